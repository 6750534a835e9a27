"""The sections of the text reports."""
