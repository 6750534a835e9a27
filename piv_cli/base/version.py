"""The release number, kept apart so that reading it imports nothing."""

VERSION = "1.0.0"
