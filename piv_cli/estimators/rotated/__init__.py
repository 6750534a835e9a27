"""Analytic rotation: its criteria, the search for their minima, and the rotated model."""
