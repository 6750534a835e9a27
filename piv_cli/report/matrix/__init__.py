"""Results by LISREL's matrices, for a model that was written in them."""
