"""How often the verdict on follow-up is "sufficient", with and without a cured fraction.

Usage: python examples/benchmarks/verdicts.py [RUNS]

Each trial is fitted by the Weibull mixture model, whatever its truth.
"""

import sys
import warnings

import numpy as np

import sqhopt_cure

# The share who are cured, the others' times, and the range of the uniform censoring times.
TRUTHS = {
    "log-normal": (0, lambda rng, n: rng.lognormal(0, 1, n), (3, 8)),
    "log-normal, wide": (0, lambda rng, n: rng.lognormal(0.5, 1.5, n), (5, 10)),
    "log-logistic": (0, lambda rng, n: np.exp(rng.logistic(0, 1 / 1.5, n)), (3, 8)),
    "Lomax, shape 1": (0, lambda rng, n: rng.pareto(1, n), (5, 10)),
    "Lomax, shape 0.7": (0, lambda rng, n: rng.pareto(0.7, n), (4, 12)),
    "Lomax, shape 2": (0, lambda rng, n: 2 * rng.pareto(2, n), (3, 8)),
    "30% cured, Weibull": (0.3, lambda rng, n: rng.weibull(1.5, n), (3, 8)),
    "30% cured, exponential": (0.3, lambda rng, n: rng.exponential(1, n), (6, 12)),
    "30% cured, log-normal": (0.3, lambda rng, n: rng.lognormal(0, 0.6, n), (5, 10)),
}


def trial(name, rows, seed):
    cured, draw, censoring = TRUTHS[name]
    rng = np.random.default_rng([seed, rows])
    time = np.where(rng.random(rows) < cured, np.inf, draw(rng, rows))
    limit = rng.uniform(*censoring, rows)
    return {"time": np.minimum(time, limit), "event": time <= limit}


def share_sufficient(name, rows, runs):
    fits = (sqhopt_cure.fit(trial(name, rows, seed), model="mixture") for seed in range(runs))
    return np.mean([fit.follow_up().sufficient for fit in fits])


def main(runs=200):
    warnings.simplefilter("ignore")
    print("| truth | 150 rows | 500 rows |\n|---|---|---|")
    for name in TRUTHS:
        shares = (f"{share_sufficient(name, rows, int(runs)):.1%}" for rows in (150, 500))
        print("|", name, "|", " | ".join(shares), "|", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
