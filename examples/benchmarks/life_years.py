"""Life-years with a life table: the coverage of their interval, and its cost on many rows.

Usage: python examples/benchmarks/life_years.py coverage | scale
"""

import sys
import time
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import sqhopt_cure as sc

TABLE = sc.LifeTable(Path(__file__).parents[1] / "gompertz_life_table.csv", age="age", sex="sex")
TRUTH = {"Intercept": 0.7, "arm": -0.6, "gamma1": 0.75, "gamma2": 0.6}
MODEL = {"formula": "arm", "model": "mixture", "background": TABLE, "unit": "years"}
ARMS, ASKED = ("life_years", {"arm": 1}, {"arm": 0}), {"at": np.inf, "discount": 0.035}


def design(rows):
    rng = np.random.default_rng(0)
    covariates = {
        "arm": np.arange(rows) % 2,
        "age": rng.normal(64, 9, rows).clip(20, 95),
        "sex": rng.choice(["F", "M"], rows),
    }
    return sc.Design(covariates, TRUTH, sc.Censoring(rate=0.02, uniform=(6, 9)), **MODEL)


def coverage(runs=500):
    trial = design(400)
    true_model = sc.fit(sc.simulate(trial, seed=0), fixed=TRUTH, **MODEL)
    truth = true_model.contrast(*ARMS, **ASKED, level=None)["estimate"].item()
    limits = []
    for seed in range(runs):
        fit = sc.fit(sc.simulate(trial, seed=seed), **MODEL)
        interval = fit.contrast(*ARMS, **ASKED).loc[0, ["lower", "upper"]]
        drawn = fit.draws(1000, seed=seed).contrast(*ARMS, **ASKED)
        limits.append([*interval, *np.quantile(drawn, [0.025, 0.975])])
    lower, upper, low_draw, high_draw = np.transpose(limits)
    apart = np.maximum(abs(low_draw - lower), abs(high_draw - upper)) / (upper - lower)
    print(f"the interval covers in {np.mean((lower < truth) & (truth < upper)):.1%}")
    print(f"the draws' covers in {np.mean((low_draw < truth) & (truth < high_draw)):.1%}")
    print(f"their ends differ by a median {np.median(apart):.1%} of its length")


def timed(work):
    began = time.perf_counter()
    result = work()
    return result, time.perf_counter() - began


def cost(data, formula):
    fit, fitting = timed(lambda: sc.fit(data, **MODEL | {"formula": formula}))
    _, predicting = timed(lambda: fit.average("life_years", {"arm": 1}, **ASKED))
    tracemalloc.start()
    fit.average("life_years", {"arm": 1}, **ASKED)
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return len(data), formula, fitting, predicting, predicting / fitting, peak


def scale():
    trials = [sc.simulate(design(rows), seed=1) for rows in (500, 100_000, 200_000)]
    costs = [cost(data, formula) for data in trials for formula in ("arm", "arm + age")]
    columns = ["rows", "formula", "fit, s", "life-years, s", "ratio", "peak, MB"]
    print(pd.DataFrame(costs[2:], columns=columns).round(2).to_string(index=False))


if __name__ == "__main__":
    warnings.simplefilter("ignore", sc.CureWarning)
    {"coverage": coverage, "scale": scale}[sys.argv[1]]()
