"""What a model says of its scales: reliability, factor scores and invariance."""
