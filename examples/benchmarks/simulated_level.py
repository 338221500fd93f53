"""How often `simulated_test` and the χ² test reject a true null hypothesis at the 5% level.

Usage: python examples/benchmarks/simulated_level.py [means] [bump] [--samples 1000]

With 19 replicates, the simulated test rejects when the data's statistic is the largest of 20.
"""

import argparse
import warnings

import numpy as np

import sqhopt

REPLICATES, LEVEL = 19, 0.05
CORRELATION = np.array([[1, 0.9], [0.9, 1]])
PRECISION = np.linalg.inv(CORRELATION)
BINS, WIDTH = np.arange(20), 1.5


def means_loglik(x, y):
    return -(y - x) @ PRECISION @ (y - x) / 2


def draw_means(x, rng):
    return (x + np.linalg.cholesky(CORRELATION) @ rng.normal(size=2),)


def bounded_means(y):
    """Two normal means, which are both at least 0."""
    return sqhopt.mle(means_loglik, [1, 1], [(0, None)] * 2, args=(y,))


def signal(p):
    return p["height"] * np.exp(-(((BINS - p["place"]) / WIDTH) ** 2) / 2)


def bump_loglik(p, y):
    return -((y - signal(p)) ** 2) / 2


def draw_bump(p, rng):
    return (rng.normal(signal(p)),)


def bump(y):
    """A bump of unknown place in white noise."""
    start = {"height": sqhopt.Between(1.0, 0, np.inf), "place": sqhopt.Between(9.5, 0, 19)}
    others = [{"place": place} for place in (2.0, 6.0, 13.0, 17.0)]
    return sqhopt.mle(bump_loglik, start, args=(y,), starts=others)


MODELS = {
    "means": (bounded_means, draw_means, np.zeros(2), {"x0": 0}),
    "bump": (bump, draw_bump, {"height": 0.0, "place": 0.0}, {"height": 0}),
}


def one_sample(name, seed):
    """The two p-values, and the refits that failed."""
    fit, draw, truth, null = MODELS[name]
    estimate = fit(*draw(truth, np.random.default_rng([1_000_000, seed])))
    simulated = estimate.simulated_test(null, draw, REPLICATES, seed=seed)
    return simulated.pvalue, estimate.test(null).pvalue, simulated.n_failed


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=list(MODELS))
    parser.add_argument("--samples", type=int, default=1000)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    print("| null | simulated | χ² | failed refits |\n|---|---|---|---|")
    for name in options.models:
        found = np.array([one_sample(name, seed) for seed in range(options.samples)])
        simulated, plain = np.mean(found[:, :2] <= LEVEL, axis=0)
        print(f"| {name} | {simulated:.1%} | {plain:.1%} | {found[:, 2].sum():.0f} |", flush=True)


if __name__ == "__main__":
    main()
