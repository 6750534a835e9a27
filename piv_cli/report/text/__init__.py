"""The renderer of `.out` reports. All of their layout is here."""
