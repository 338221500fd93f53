"""One module a baseline. Each defines `BASELINE`, and is found by its name."""
