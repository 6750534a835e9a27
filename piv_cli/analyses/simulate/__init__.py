"""Data drawn from a population, and Monte Carlo studies."""
