"""The changes that a diagnosis can propose, each with the lines that make it."""
