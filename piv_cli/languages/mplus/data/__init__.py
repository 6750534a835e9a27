"""The commands DATA, VARIABLE and DEFINE."""
