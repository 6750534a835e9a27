"""Models in lavaan's syntax, within a SIMPLIS file."""
