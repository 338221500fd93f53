"""A third-party objective. After `pip install ./examples/plugin`, the registry knows "cauchy"."""

import numpy as np

import sqhopt


def loglik(x, y):
    location, scale = x
    return -np.sum(np.log(np.pi * scale) + np.log1p(((y - location) / scale) ** 2))


def cauchy(y=None):
    y = np.random.default_rng(0).standard_cauchy(200) if y is None else np.asarray(y, dtype=float)
    bounds = [(None, None), (1e-9, None)]
    return sqhopt.Objective(loglik, [np.median(y), 1], bounds, (y,), names=["location", "scale"])
