"""From a sample and a model to the maximum."""
