"""The path diagram, as an SVG that needs no other program."""
