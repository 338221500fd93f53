"""Free functions of a fitted model, and the thin `Fit` that users hold."""
