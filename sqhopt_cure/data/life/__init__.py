"""Life tables: the general population's mortality, and the rows that are matched to it."""
