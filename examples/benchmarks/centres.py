"""A frailty's coverage and level, and how its cost grows.

Usage: python examples/benchmarks/centres.py coverage [--samples 300] | scale
"""

import argparse
import functools
import tracemalloc
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from scipy.special import expit
from timing import as_long, in_turn

import sqhopt_cure as sc

EFFECT = -0.7
PLAIN = {"formula": "treated", "model": "mixture"}


def trial(centres, sd, rng):
    """By hand, with 5 to 40 rows in each centre."""
    centre = np.repeat(np.arange(centres), rng.integers(5, 41, centres))
    treated, rows = rng.integers(2, size=centre.size), centre.size
    is_uncured = rng.random(rows) < expit(
        0.5 + EFFECT * treated + rng.normal(0, sd, centres)[centre]
    )
    time, end = np.where(is_uncured, rng.weibull(1.4, rows), np.inf), rng.uniform(1, 6, rows)
    return pd.DataFrame(
        {"time": np.minimum(time, end), "event": time < end, "treated": treated, "centre": centre}
    )


def outcome(sd, seed):
    warnings.simplefilter("ignore")
    fit = sc.fit(trial(30, sd, np.random.default_rng(seed)), frailty="centre", **PLAIN)
    limits = fit.conf_int().loc[["treated", "frailty_sd"]]
    covers = (limits["lower"] <= [EFFECT, sd]) & (limits["upper"] >= [EFFECT, sd])
    return [*covers, fit.frailty_test().pvalue < 0.05, fit.converged]


def coverage(samples):
    with ProcessPoolExecutor(2) as pool:
        shares = {
            sd: np.mean(list(pool.map(functools.partial(outcome, sd), range(samples))), axis=0)
            for sd in (0, 0.5, 1)
        }
    print(pd.DataFrame(shares, ["effect covered", "sd covered", "rejected", "converged"]).round(3))


def scale():
    for centres in 30, 100, 1000:
        rows = trial(centres, 0.7, np.random.default_rng(1))
        with_frailty = functools.partial(sc.fit, rows, frailty="centre", **PLAIN)
        times = in_turn(with_frailty, functools.partial(sc.fit, rows, **PLAIN), repeats=5)
        tracemalloc.start()
        with_frailty()
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        print(f"{centres} centres, beside a plain fit: {as_long(times)}; {peak:.1f} MB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["coverage", "scale"])
    parser.add_argument("--samples", type=int, default=300)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    if options.part == "coverage":
        coverage(options.samples)
    else:
        scale()
