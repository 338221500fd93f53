"""Distributions of one sample."""

import math

import numpy as np
from scipy.special import gammaln, log_ndtr

from .case import FREE, POSITIVE, Case, case, column, log_normal


@case("extreme values")
def generalised_extreme_value(rng):
    y = 3.9 + 0.2 * (rng.exponential(size=65) ** 0.1 - 1) / -0.1

    def loglik(p):
        z = 1 + p[2] * (y - p[0]) / p[1]
        if z.min() <= 0:
            return -1e6
        return -np.sum(np.log(p[1]) + (1 + 1 / p[2]) * np.log(z) + z ** (-1 / p[2]))

    return Case(loglik, [3, 1, 0.1], [FREE, POSITIVE, (-1, np.inf)])


@case("extreme values")
def generalised_pareto(rng):
    y = column("datasets", "rivers", "dat")
    y = y[y > 500] - 500

    def loglik(p):
        return -np.sum(np.log(p[0]) + (1 + 1 / p[1]) * np.log1p(p[1] * y / p[0]))

    return Case(loglik, [1, 0.1], [POSITIVE, (-1, np.inf)])


@case("one sample")
def student(rng):
    y = column("MASS", "newcomb", "dat")

    def loglik(p):
        constant = gammaln((p[2] + 1) / 2) - gammaln(p[2] / 2) - 0.5 * np.log(np.pi * p[2])
        tail = (p[2] + 1) / 2 * np.log1p(((y - p[0]) / p[1]) ** 2 / p[2])
        return np.sum(constant - np.log(p[1]) - tail)

    return Case(loglik, [0, 1, 10], [FREE, POSITIVE, POSITIVE])


@case("one sample")
def skew_normal(rng):
    y = 20 + 5 * (0.95 * np.abs(rng.normal(size=200)) + 0.31 * rng.normal(size=200))

    def loglik(p):
        return np.sum(log_normal(y, p[0], p[1]) + log_ndtr(p[2] * (y - p[0]) / p[1]))

    return Case(loglik, [20, 1, 1], [FREE, POSITIVE, FREE])


@case("one sample")
def gamma_of_incomes(rng):
    y = rng.gamma(3, 15_000, 300)

    def loglik(p):
        constant = -math.lgamma(p[0]) - p[0] * np.log(p[1]) if p[0] > 0 else -np.inf
        return np.sum(constant + (p[0] - 1) * np.log(y) - y / p[1])

    return Case(loglik, [1, 1], [POSITIVE] * 2)
