"""Confidence limits of predictions: the delta method, the profile, and the rule between them."""
