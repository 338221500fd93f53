"""What a fit and all its profile intervals cost beside Migrad and Minos, on awkward likelihoods.

Usage: python examples/benchmarks/skewed_costs.py
"""

import warnings
from typing import NamedTuple

import numpy as np
from own_likelihood import Counted, minuit_at_maximum
from scipy import special, stats

import sqhopt

FREE, POSITIVE, UNIT = (None, None), (1e-6, None), (0, 1)


def capture_recapture(occasions=5, released=120):
    """Cormack, Jolly and Seber's: the last survival and capture rates enter only as a product."""
    periods = occasions - 1

    def first_recaptures(p):
        """One row for each release; the last column is for those never seen again."""
        survival, capture, table = p[:periods], p[periods:], np.zeros((periods, occasions))
        for i in range(periods):
            unseen = np.append(1, np.cumprod(1 - capture[i:-1]))
            table[i, i:-1] = np.cumprod(survival[i:]) * unseen * capture[i:]
        table[:, -1] = 1 - table.sum(axis=1)
        return table

    truth = np.repeat([0.7, 0.5], periods)
    counts = np.random.default_rng(0).multinomial(released, first_recaptures(truth))

    def loglik(p):
        return special.xlogy(counts, first_recaptures(p)).sum()

    return loglik, [0.5] * truth.size, [UNIT] * truth.size


def hidden_markov():
    rng = np.random.default_rng(1)
    y = rng.poisson(np.where(np.cumsum(rng.random(100) < 0.1) % 2, 26, 15))

    def loglik(p):
        in_first, total = 0.5, 0.0
        for first, second in stats.poisson.pmf(y[:, None], p[2:]).tolist():
            a, b = in_first * first, (1 - in_first) * second
            total += np.log(a + b)
            in_first = (a * p[0] + b * (1 - p[1])) / (a + b) if a + b else 0.5
        return total

    return loglik, [0.5, 0.5, 10, 20], [UNIT, UNIT, POSITIVE, POSITIVE]


def one_factor(rows=100):
    rng, loadings = np.random.default_rng(2), np.array([0.9, 0.7, 0.6, 0.5])
    y = np.outer(rng.normal(size=rows), loadings) + rng.normal(0, 0.7, (rows, 4))
    scatter = y.T @ y

    def loglik(p):
        covariance = np.outer(p[:4], p[:4]) + np.diag(p[4:])
        spread = np.trace(np.linalg.solve(covariance, scatter))
        return -(rows * np.linalg.slogdet(covariance)[1] + spread) / 2

    return loglik, [0.5] * 8, [POSITIVE] + [FREE] * 3 + [POSITIVE] * 4


def zero_inflated(rows=400):
    rng = np.random.default_rng(3)
    x = rng.normal(size=rows)
    y = rng.negative_binomial(2, 2 / (2 + np.exp(1.2 + 0.5 * x))) * (rng.random(rows) > 0.3)

    def loglik(p):
        count = stats.nbinom.pmf(y, p[3], p[3] / (p[3] + np.exp(p[1] + p[2] * x)))
        return np.log(p[0] * (y == 0) + (1 - p[0]) * count).sum()

    return loglik, [0.5, 0, 0, 1], [UNIT, FREE, FREE, POSITIVE]


MODELS = {
    "capture-recapture, with a flat ridge": capture_recapture,
    "hidden Markov": hidden_markov,
    "one factor": one_factor,
    "zero-inflated negative binomial": zero_inflated,
}


class Costs(NamedTuple):
    """Calls, and the largest distance between the limits that both find, in standard errors."""

    fit: int
    migrad: int
    profiles: int
    minos: int
    apart: float


def costs(loglik, start, bounds):
    ours, theirs = Counted(loglik), Counted(loglik)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        estimate, fit = sqhopt.mle(ours, start, bounds), ours.calls
        limits = estimate.conf_int()
        minuit, migrad = minuit_at_maximum(theirs, start, bounds), theirs.calls
        errors = minuit.minos(cl=0.95).merrors.values()
    peer = np.array(minuit.values)[:, None] + [[error.lower, error.upper] for error in errors]
    apart = np.max(np.abs(limits - peer) / estimate.stderr[:, None])
    return Costs(fit, migrad, ours.calls - fit, theirs.calls - migrad, float(apart))


if __name__ == "__main__":
    print("| calls | fit | Migrad | profiles | Minos | apart |\n|---|---|---|---|---|---|")
    for name, model in MODELS.items():
        *calls, apart = costs(*model())
        print(f"| {name} |", *(f"{count:,} |" for count in calls), f"{apart:.4f} |")
