"""Exploratory and rotated factors."""
