"""Comparing results with reference results, number by number."""
