"""The level of every test and interval whose level the user does not set."""

LEVEL = 0.05
Z_95 = 1.959963984540054  # the normal quantile of a two-sided 95% interval
