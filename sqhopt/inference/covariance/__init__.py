"""Standard errors: the observed information, the sandwich, and the delta method."""
