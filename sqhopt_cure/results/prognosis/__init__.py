"""How well a fit predicts: scores, their optimism, and a penalty's path."""
