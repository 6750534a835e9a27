"""What a model that does not fit would need."""
