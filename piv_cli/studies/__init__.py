"""Work that takes several fits: simulation, and comparisons of estimators and of models."""
