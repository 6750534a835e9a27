"""The estimates, and what follows from them."""
