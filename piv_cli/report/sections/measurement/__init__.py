"""Invariance and reliability."""
