"""The command MODEL, and those on its labels."""
