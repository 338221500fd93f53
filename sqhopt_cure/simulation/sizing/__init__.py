"""The power and the size of a planned trial."""
