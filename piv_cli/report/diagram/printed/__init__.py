"""`Path Diagram: Standardized`: a plain drawing for print, in which no arc crosses a path."""
