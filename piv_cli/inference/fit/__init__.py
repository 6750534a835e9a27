"""How well a model fits: its tests, indices and residuals, and the tests between models."""
