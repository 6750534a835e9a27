"""Answers that were saved as words."""
