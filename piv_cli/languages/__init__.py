"""The command languages: text in, a `Problem` out."""
