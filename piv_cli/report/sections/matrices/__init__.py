"""A model in the matrix language, matrix by matrix."""
