"""The steps that the analyses share, from a problem's statements to its moments."""
