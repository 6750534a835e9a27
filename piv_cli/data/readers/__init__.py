"""Raw data and lists of numbers, from each kind of file."""
