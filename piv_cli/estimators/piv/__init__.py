"""The polychoric instrumental variable estimator (Bollen & Maydeu-Olivares, 2007; Fisher & Bollen, 2020)."""
