"""The compiled likelihood: rows in blocks, through the baseline and then the family."""
