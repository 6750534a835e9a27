"""A manuscript as Word, LaTeX, HTML or Markdown. `sections/manuscript` says what it holds."""
