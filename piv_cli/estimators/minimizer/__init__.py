"""The search for a fit function's minimum, and the reasons why it may find none."""
