"""Exploratory and rotated factors: how many there are, and their solutions."""
