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

# The end of each arm's follow-up, and one more censored time. 30% and 45% are cured, and the
# others' median is 1.6.
DESIGNS = {
    "one arm followed for 1.5, the other for 10": ((10, 1.5), None),
    "one arm followed for 2.5, the other for 10": ((10, 2.5), None),
    "both followed for 2, and one time of 99": ((2, 2), 99),
    "both followed for 10": ((10, 10), None),
    "both followed for 10, and one time of 99": ((10, 10), 99),
}


def trial(name, rows, seed):
    cured, draw, censoring = TRUTHS[name]
    rng = np.random.default_rng([seed, rows])
    time = np.where(rng.random(rows) < cured, np.inf, draw(rng, rows))
    limit = rng.uniform(*censoring, rows)
    return {"time": np.minimum(time, limit), "event": time <= limit}


def two_arms(name, rows, seed):
    ends, far = DESIGNS[name]
    rng, arm = np.random.default_rng([seed, rows]), np.arange(rows) % 2
    time = np.where(rng.random(rows) < 0.3 + 0.15 * arm, np.inf, 2 * rng.weibull(1.5, rows))
    limit = np.array(ends)[arm] * rng.uniform(0.6, 1, rows)
    if far is not None:
        time[0], limit[0] = np.inf, far
    return {"time": np.minimum(time, limit), "event": time <= limit, "arm": arm}


def share_sufficient(name, rows, runs, **formulas):
    draw = trial if name in TRUTHS else two_arms
    trials = (draw(name, rows, seed) for seed in range(int(runs)))
    fits = (sqhopt_cure.fit(one, model="mixture", **formulas) for one in trials)
    return np.mean([fit.follow_up().sufficient for fit in fits])


def print_row(label, name, runs, **formulas):
    shares = (share_sufficient(name, rows, runs, **formulas) for rows in (150, 500))
    print("|", label, "|", " | ".join(f"{share:.1%}" for share in shares), "|", flush=True)


def main(runs=200):
    warnings.simplefilter("ignore")
    print("| truth | 150 rows | 500 rows |\n|---|---|---|")
    for name in TRUTHS:
        print_row(name, name, runs)
    print("\n| two arms | latency | 150 rows | 500 rows |\n|---|---|---|---|")
    for name in DESIGNS:
        for latency in ("1", "arm"):
            print_row(f"{name} | {latency}", name, runs, formula="arm", latency=latency)


if __name__ == "__main__":
    main(*sys.argv[1:])
