"""Exploratory and rotated factors, as the ordinary models that are fitted in their place."""
