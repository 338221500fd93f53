"""Mixtures, hidden Markov models and zero-inflated counts."""

import numba
import numpy as np
from scipy.special import expit, gammaln, xlogy

from .case import FREE, POSITIVE, UNIT, Case, case, column, normal


def poisson(y, mean):
    return np.exp(xlogy(y, mean) - mean - gammaln(y + 1))


@case("mixtures")
def two_normals(rng):
    y = column("datasets", "faithful", "waiting")

    def loglik(p):
        return np.log(p[0] * normal(y, p[1], p[3]) + (1 - p[0]) * normal(y, p[2], p[4])).sum()

    return Case(loglik, [0.5, 43, 51, 5, 5], [UNIT, FREE, FREE, POSITIVE, POSITIVE])


@case("mixtures")
def three_normals(rng):
    """The weights' sum is a wall."""
    y = rng.normal(rng.choice([10, 16, 25], 400, p=[0.3, 0.5, 0.2]), 1.8)

    def loglik(p):
        weights = np.array([p[0], p[1], 1 - p[0] - p[1]])
        if weights[2] < 0:
            return -np.inf
        return np.log(normal(y[:, None], p[2:5], p[5]) @ weights).sum()

    return Case(loglik, [0.33, 0.33, 12, 15, 18, 5], [UNIT] * 2 + [FREE] * 3 + [POSITIVE])


@case("mixtures")
def two_poissons(rng):
    y = column("datasets", "discoveries", "value")

    def loglik(p):
        return np.log(p[0] * poisson(y, p[1]) + (1 - p[0]) * poisson(y, p[2])).sum()

    return Case(loglik, [0.5, 1, 2], [UNIT, POSITIVE, POSITIVE])


@case("mixtures")
def two_exponentials(rng):
    y = rng.exponential(rng.choice([20, 400], 300))

    def loglik(p):
        density = p[0] * np.exp(-y / p[1]) / p[1] + (1 - p[0]) * np.exp(-y / p[2]) / p[2]
        return np.log(density).sum()

    return Case(loglik, [0.5, 50, 100], [UNIT, POSITIVE, POSITIVE])


@numba.njit(error_model="numpy")
def forward(stay, first, second):
    """The log-likelihood of two states, from each observation's density in each."""
    in_first, total = 0.5, 0.0
    for k in range(first.size):
        a, b = in_first * first[k], (1 - in_first) * second[k]
        total += np.log(a + b)
        in_first = (a * stay[0] + b * (1 - stay[1])) / (a + b)
    return total


@case("hidden Markov")
def poisson_states(rng):
    y = rng.poisson(np.where(np.cumsum(rng.random(200) < 0.08) % 2, 26, 15))

    def loglik(p):
        return forward(p[:2], poisson(y, p[2]), poisson(y, p[3]))

    return Case(loglik, [0.5, 0.5, 10, 20], [UNIT, UNIT, POSITIVE, POSITIVE])


@case("hidden Markov")
def geyser_states(rng):
    """The times are whole minutes, so a spread near 0 would make the likelihood infinite."""
    y = column("MASS", "geyser", "waiting")

    def loglik(p):
        return forward(p[:2], normal(y, p[2], p[4]), normal(y, p[3], p[5]))

    return Case(loglik, [0.5, 0.5, 60, 70, 10, 10], [UNIT] * 2 + [FREE] * 2 + [(1, np.inf)] * 2)


def articles():
    y, mentor = (column("pscl", "bioChemists", name) for name in ("art", "ment"))
    return y[::2], mentor[::2]


@case("zero-inflated counts")
def zero_inflated_poisson(rng):
    y, x = articles()

    def loglik(p):
        zero = expit(p[0] + p[1] * x)
        return np.log(zero * (y == 0) + (1 - zero) * poisson(y, np.exp(p[2] + p[3] * x))).sum()

    return Case(loglik, [0, 0, 0, 0], [FREE] * 4)


@case("zero-inflated counts")
def zero_inflated_negative_binomial(rng):
    x = rng.uniform(20, 70, 400)
    y = rng.negative_binomial(2, 2 / (2 + np.exp(0.5 + 0.03 * x))) * (rng.random(400) > 0.3)

    def loglik(p):
        mean, size = np.exp(p[1] + p[2] * x), p[3]
        log_count = gammaln(y + size) - gammaln(size) - gammaln(y + 1)
        log_count += size * np.log(size / (size + mean)) + y * np.log(mean / (size + mean))
        return np.log(p[0] * (y == 0) + (1 - p[0]) * np.exp(log_count)).sum()

    return Case(loglik, [0.5, 0, 0, 1], [UNIT, FREE, FREE, POSITIVE])
