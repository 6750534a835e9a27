"""Thresholds and polychoric correlations, and the normal probabilities behind them."""
