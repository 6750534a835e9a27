"""Standard errors, tests, fit indices and what else follows from an estimate."""
