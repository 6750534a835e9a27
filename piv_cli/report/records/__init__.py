"""The JSON result. docs/json.md has its keys."""
