"""What a model that does not fit would need, and what becomes of its conclusions when it gets that."""
