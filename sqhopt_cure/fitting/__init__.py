"""From a sample and a model to the fitted model, and every refit that follows."""
