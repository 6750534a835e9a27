"""Rotating factors: the classical rotations, the analytic criteria and their search, and the rotated model."""
