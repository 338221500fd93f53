"""Imputation's coverage, the correction for optimism, and the speed of the lasso and of scores.

Usage: python examples/benchmarks/prognosis.py coverage | optimism | speed E1690.csv
"""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from scipy.special import expit
from speed_analysis import lifelines_fit
from timing import as_long, in_turn, seconds

import sqhopt_cure as sc

SLOPES = {"arm": -0.7, "marker": 0.6, "age": 0.4}


def with_outcome(table, logit, rng):
    """By hand: a mixture model, with this logit of being uncured."""
    rows = len(table)
    time = np.where(rng.random(rows) < expit(logit), rng.weibull(1.4, rows), np.inf)
    end = rng.uniform(1, 6, rows)
    return table.assign(time=np.minimum(time, end), event=time < end)


def covers(seed):
    """A category and a skewed number each miss about 30%, depending on the outcome and on age."""
    warnings.simplefilter("ignore")
    rng, rows = np.random.default_rng(seed), 400
    age = rng.normal(size=rows)
    arm = 1.0 * (rng.random(rows) < expit(0.5 * age))
    table = pd.DataFrame({"arm": arm, "marker": rng.gamma(2, 0.7, rows) + 0.3 * age, "age": age})
    trial = with_outcome(table, table @ pd.Series(SLOPES) - 0.3, rng)
    for name, logit in ("arm", trial["event"] * (1.2 + age) - 1.7), ("marker", 0.6 * age - 0.9):
        trial[name] = trial[name].mask(rng.random(rows) < expit(logit))
    model = {"formula": " + ".join(SLOPES), "model": "mixture"}
    tables = sc.impute(trial, "time", "event", list(SLOPES), count=10, seed=seed)
    found = [sc.pool(sc.fit(one, **model) for one in tables), sc.fit(trial, **model)]
    limits = [one.conf_int().loc[list(SLOPES)] for one in found]
    return [
        (one["lower"] < pd.Series(SLOPES)) & (pd.Series(SLOPES) < one["upper"]) for one in limits
    ]


def coverage(samples):
    with ProcessPoolExecutor(2) as pool:
        shares = np.mean(list(pool.map(covers, range(samples))), axis=0)
    print(pd.DataFrame(shares, ["imputed", "complete rows alone"], list(SLOPES)).round(3))


def normal_trial(rows, columns, slopes, rng):
    table = pd.DataFrame(rng.normal(size=(rows, columns))).add_prefix("v")
    return with_outcome(table, table.iloc[:, : len(slopes)] @ slopes + 0.4, rng), " + ".join(table)


def optimism(samples):
    for name, slopes in ("noise", [0.0]), ("signal", [1.0, -0.7, 0.5]):
        found = []
        for rng in map(np.random.default_rng, range(samples)):
            trial, formula = normal_trial(200, 20, slopes, rng)
            fit = sc.fit(trial, formula=formula, model="mixture")
            new = fit.score(normal_trial(20_000, 20, slopes, rng)[0], 3)["estimate"][0]
            found.append([*fit.validate(3, 50).loc[0, ["apparent", "corrected"]], new])
        print(
            "{}: apparent {:.3f}, corrected {:.3f}, new rows {:.3f}".format(
                name, *np.mean(found, 0)
            )
        )


def speed(path):
    rng, data = np.random.default_rng(1), pd.read_csv(path)
    trial, formula = normal_trial(500, 200, [1.0, -0.7, 0.5, 0.5, -0.5], rng)
    for baseline in "weibull", "cox":
        model = {"formula": formula, "model": "mixture", "baseline": baseline, "penalty": "lasso"}
        times = in_turn(lambda m=model: sc.fit(trial, **m), lambda: lifelines_fit(data), repeats=3)
        print(f"a lasso path, {baseline}, beside one lifelines fit: {as_long(times)}")
    many, formula = normal_trial(1_000_000, 3, [1.0, -0.7], rng)
    fit, fewer = sc.fit(many[:1000], formula=formula, model="mixture"), many[:100_000]
    times = in_turn(lambda: fit.score(many, [1, 3]), lambda: fit.score(fewer, [1, 3]), repeats=3)
    print(f"scoring 1e6 rows beside 1e5 ({seconds(np.median(times[:, 1]))}): {as_long(times)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["coverage", "optimism", "speed"])
    parser.add_argument("trial", nargs="?")
    parser.add_argument("--samples", type=int)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    if options.part == "coverage":
        coverage(options.samples or 300)
    elif options.part == "optimism":
        optimism(options.samples or 30)
    else:
        speed(options.trial)
