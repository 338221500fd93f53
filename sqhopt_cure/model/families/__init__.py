"""One module a family. Each defines `MODEL`, and is found by its name."""
