"""Rows of sums, means and the like, which are not cases."""
