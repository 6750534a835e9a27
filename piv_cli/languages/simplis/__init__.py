"""SIMPLIS: equations and sentences."""
