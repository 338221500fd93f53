"""Predictions: from a request to a quantity for some rows, and on to its table."""
