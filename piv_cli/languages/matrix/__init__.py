"""LISREL's matrix language."""
