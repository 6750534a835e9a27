"""Mplus input files."""
