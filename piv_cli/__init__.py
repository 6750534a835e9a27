"""Structural equation models with ordinal data."""
