"""Many values of a fit's predictions: draws, the bootstrap and an ensemble."""
