"""From an outline to a `Model`: SIMPLIS's defaults, the stated rules and the levels of invariance."""
