"""Comparisons of estimators, and of nested models."""
