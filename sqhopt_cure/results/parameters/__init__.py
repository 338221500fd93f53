"""The parameters: their estimates, intervals and effects, and the comparison of fits."""
