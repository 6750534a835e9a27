"""Parameters, implied moments and model-implied instruments."""
