"""Tables in text files, with separators between their cells."""
