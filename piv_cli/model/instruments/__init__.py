"""The equations in observed variables, and their model-implied instruments."""
