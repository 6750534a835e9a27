"""Resistant PIV: instruments that are weighted sums of items, and weights that distrust an item that misfits."""
