"""A first command file for a data file: which columns are items, and which model they suggest."""
