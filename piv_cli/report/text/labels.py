"""The Summary's fixed words, kept apart so that `piv diff` can know them without loading the analyses."""

SUMMARY = "Summary"
LABELS = ("Data:", "Method:", "Fit:", "Failure:", "Cautions:")
ATTENTION = "What most needs attention:"
