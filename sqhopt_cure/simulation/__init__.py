"""Simulated trials, and Monte Carlo studies of estimators."""
