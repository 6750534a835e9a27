"""What a report says. Each section returns blocks of a `Document`, and knows nothing of layout."""
