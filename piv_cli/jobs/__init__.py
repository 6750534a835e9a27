"""One command file, a batch of them, and writing their outputs whole."""
