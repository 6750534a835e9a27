"""Weights, frequencies, clusters and strata."""
