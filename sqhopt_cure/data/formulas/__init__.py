"""From the text of a formula to the terms of a design matrix, as data."""
