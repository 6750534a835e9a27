"""Matrices and symmetric operators, with no statistics in them."""
