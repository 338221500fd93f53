"""One answer from the fits of several imputations."""
