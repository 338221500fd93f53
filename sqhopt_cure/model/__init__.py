"""Families, baselines and the likelihood kernel."""
