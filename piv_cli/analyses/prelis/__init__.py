"""Running PRELIS: transform the data, screen them, and save matrices or a system file."""
