"""Priors on predictions, the defaults of a posterior, and each prior beside the data alone."""
