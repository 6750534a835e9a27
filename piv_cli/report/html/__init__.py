"""A document as one HTML page, which needs no other file, no network and no script."""
