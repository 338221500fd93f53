"""Uncertainty for any likelihood: curvature, profiles, tests and the bootstrap."""
