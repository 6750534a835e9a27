"""The steps of an analysis, from a problem's statements to its moments. `analysis` strings them together."""
