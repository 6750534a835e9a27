"""Labels, defined values and constraints, and the parameter values that satisfy them."""
