"""The SIMPLIS and PRELIS languages: text in, statements out."""
