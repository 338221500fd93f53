"""Regressions with ordered, censored, selected, grouped and broken responses."""

import numpy as np
from scipy.special import betaln, expit, log_ndtr, logsumexp, ndtr

from .case import FREE, POSITIVE, Case, case, column, log_normal

RESPONSES = "ordered and censored responses"


@case(RESPONSES)
def ordered_probit(rng):
    """Cuts out of order give the logarithm of a negative number."""
    x = np.c_[rng.normal(50, 12, 400), rng.integers(0, 2, 400)]
    y = np.searchsorted([1.5, 2.2, 3.1], x @ [0.04, 0.5] + rng.normal(size=400))

    def loglik(p):
        cuts, mean = np.r_[-np.inf, p[2:], np.inf], x @ p[:2]
        return np.log(ndtr(cuts[y + 1] - mean) - ndtr(cuts[y] - mean)).sum()

    return Case(loglik, [0, 0, -1, 0, 1], [FREE] * 5)


@case(RESPONSES)
def tobit(rng):
    y, *x = (column("survival", "tobin", name) for name in ("durable", "age", "quant"))

    def loglik(p):
        mean = p[0] + p[1:3] @ x
        return np.where(y > 0, log_normal(y, mean, p[3]), log_ndtr(-mean / p[3])).sum()

    return Case(loglik, [0, 0, 0, 1], [FREE] * 3 + [POSITIVE])


@case(RESPONSES)
def weibull_in_intervals(rng):
    x = rng.integers(0, 2, 250)
    lower = 90 * np.floor(rng.weibull(1.6, 250) * 700 * np.exp(0.4 * x) / 90)

    def loglik(p):
        scale = p[1] * np.exp(p[2] * x)
        before, after = (np.exp(-((t / scale) ** p[0])) for t in (lower, lower + 90))
        return np.log(before - after).sum()

    return Case(loglik, [1, 100, 0], [POSITIVE, POSITIVE, FREE])


@case("selection")
def heckman(rng):
    school, children = rng.normal(12, 2.5, 500), rng.poisson(0.8, 500)
    errors = rng.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], 500, method="cholesky").T
    works = -1 + 0.15 * school - 0.6 * children + errors[0] > 0
    wage = 2 + 0.9 * school + 3 * errors[1]

    def loglik(p):
        index, residual = p[0] + p[1] * school + p[2] * children, wage - p[3] - p[4] * school
        chosen = log_ndtr((index + p[6] * residual / p[5]) / np.sqrt(1 - p[6] ** 2))
        return np.where(works, log_normal(residual, 0, p[5]) + chosen, log_ndtr(-index)).sum()

    return Case(loglik, [0, 0, 0, 0, 0, 1, 0], [FREE] * 5 + [POSITIVE, (-1, 1)])


@case("selection")
def truncated_normal(rng):
    y = rng.normal(170, 8, 900)
    y = y[y > 168]

    def loglik(p):
        return np.sum(log_normal(y, p[0], p[1]) - log_ndtr((p[0] - 168) / p[1]))

    return Case(loglik, [150, 1], [FREE, POSITIVE])


@case("random effects")
def random_intercepts(rng):
    y = column("lme4", "sleepstudy", "Reaction").reshape(18, 10)

    def loglik(p):
        residual, whole = y - p[0] - p[1] * np.arange(10), p[3] + 10 * p[2]
        squares = (residual**2).sum() - p[2] / whole * (residual.sum(axis=1) ** 2).sum()
        return -0.5 * (18 * (9 * np.log(p[3]) + np.log(whole)) + squares / p[3])

    return Case(loglik, [0, 0, 1, 1], [FREE, FREE, POSITIVE, POSITIVE])


@case("random effects")
def logistic_with_quadrature(rng):
    x = rng.normal(30, 8, (60, 5))
    y = rng.random((60, 5)) < expit(-3 + 0.1 * x + rng.normal(0, 1.2, (60, 1)))
    nodes, weights = np.polynomial.hermite_e.hermegauss(15)

    def loglik(p):
        chance = expit((p[0] + p[1] * x)[..., None] + p[2] * nodes)
        each = np.where(y[..., None], chance, 1 - chance).prod(axis=1)
        return np.log(each @ weights / weights.sum()).sum()

    return Case(loglik, [0, 0, 1], [FREE, FREE, POSITIVE])


@case("random effects")
def beta_binomial(rng):
    y, size = (column("lme4", "cbpp", name) for name in ("incidence", "size"))

    def loglik(p):
        return np.sum(betaln(y + p[0], size - y + p[1]) - betaln(p[0], p[1]))

    return Case(loglik, [1, 1], [POSITIVE] * 2)


@case("change points")
def broken_stick(rng):
    x = np.arange(1950.0, 2021)
    y = 14 + 0.03 * np.maximum(x - 1978, 0) + rng.normal(0, 0.12, x.size)

    def loglik(p):
        curve = p[0] + p[1] * (x - 1950) + p[2] * np.maximum(x - p[3], 0)
        return log_normal(y, curve, p[4]).sum()

    return Case(loglik, [10, 0, 0.01, 1990, 1], [FREE] * 3 + [(1950, 2020), POSITIVE])


@case("change points")
def gradual_change(rng):
    years = np.arange(1851, 1963)
    y = np.bincount(column("boot", "coal", "date").astype(int) - 1851)

    def loglik(p):
        rate = p[0] + (p[1] - p[0]) * expit((years - p[2]) / p[3])
        return np.sum(y * np.log(rate) - rate)

    return Case(loglik, [2, 1, 1900, 10], [POSITIVE, POSITIVE, (1851, 1962), POSITIVE])


@case("many parameters")
def multinomial_logit(rng):
    x = np.c_[np.ones(500), rng.normal(size=(500, 11)) * np.geomspace(1, 30, 11)]
    truth = np.c_[np.zeros(12), rng.normal(0, 0.4, (12, 5)) / np.abs(x).mean(axis=0)[:, None]]
    y = np.argmax(x @ truth + rng.gumbel(size=(500, 6)), axis=1)

    def loglik(p):
        scores = np.c_[np.zeros(500), x @ p.reshape(12, 5)]
        return np.sum(scores[np.arange(500), y] - logsumexp(scores, axis=1))

    return Case(loglik, [0] * 60, [FREE] * 60)


@case("many parameters")
def paired_comparisons(rng):
    first, second = rng.integers(0, 61, (2, 1500))
    strength = rng.lognormal(0, 0.7, 61)
    won = rng.random(1500) < strength[first] / (strength[first] + strength[second])
    winner = np.where(won, first, second)

    def loglik(p):
        s = np.r_[1, p]
        return np.log(s[winner] / (s[first] + s[second])).sum()

    return Case(loglik, [1] * 60, [POSITIVE] * 60)
