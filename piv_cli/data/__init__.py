"""Tables of cases, and the files that they come from."""
