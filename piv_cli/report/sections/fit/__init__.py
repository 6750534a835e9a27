"""How well the model fits, and where it does not."""
