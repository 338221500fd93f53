"""The calibration of the Box-Cox posterior, its speed, and that of monthly draws.

Usage: python examples/benchmarks/bayes.py calibration [--samples 200] | speed E1690.csv | monthly
"""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from speed_analysis import lifelines_fit
from timing import as_long, in_turn, seconds

import sqhopt_cure as sc

EXAMPLES = Path(__file__).parents[1]
ROWS, DRAWS, BINS = 100, 99, 10
PRIORS = {
    "cure_rate": stats.beta(3, 4),
    "alpha": stats.beta(1, 1),
    "gamma1": stats.lognorm(0.25, scale=0.7),
    "gamma2": stats.lognorm(0.3),
}


def ranks(seed):
    """Of each true value among the draws, for a trial that is drawn from the priors by hand."""
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(seed)
    cure, alpha, gamma1, gamma2 = truth = [one.rvs(random_state=rng) for one in PRIORS.values()]
    survival = rng.random(ROWS)
    share = np.minimum((1 - survival**alpha) / (1 - cure**alpha), 1.0)  # S^α = 1 − (1 − cure^α)·F
    times, ends = (-np.log1p(-share)) ** gamma1 / gamma2, rng.uniform(1, 5, ROWS)
    trial = pd.DataFrame({"time": np.minimum(times, ends), "event": times < ends})
    fit = sc.fit(trial, prior=[sc.Prior(name, one) for name, one in PRIORS.items()])
    posterior = fit.posterior(DRAWS, seed=seed)
    draws = posterior.params.assign(cure_rate=posterior.draws.cure_rate().to_numpy())[list(PRIORS)]
    is_doubted = any(text.startswith(("the chains", "the sampler")) for text in posterior.warnings)
    return [*(draws < truth).sum(), is_doubted]


def calibration(samples):
    with ProcessPoolExecutor(2) as pool:
        *columns, doubted = np.transpose(list(pool.map(ranks, range(samples))))
    for name, column in zip(PRIORS, columns, strict=True):
        counts = np.bincount(column * BINS // (DRAWS + 1), minlength=BINS)
        print(f"{name}: ranks by tenth {counts}, p = {stats.chisquare(counts).pvalue:.2f}")
    print(f"{doubted.sum()} of {samples} had a warning about the chains")


def speed(path):
    data = pd.read_csv(path)
    fit = sc.fit(data, formula="trt + age + female", model="mixture")
    times = in_turn(lambda: fit.posterior(4000, seed=1), lambda: lifelines_fit(data))
    print(f"beside one lifelines fit: {as_long(times)}")
    print(f"fewest effective draws: {fit.posterior(4000, seed=1).table()['ess'].min():.0f}")


def monthly():
    table = sc.LifeTable(EXAMPLES / "gompertz_life_table.csv", age="age", sex="sex")
    usual = {"model": "mixture", "background": table, "unit": "years"}
    asked = {"at": np.arange(481) / 12, "scale": "all-cause"}
    waned = {"waning": (5, 10), "towards": {"arm": "control"}}
    for formula in "arm", "arm + age":
        fit = sc.fit(EXAMPLES / "lifetime_trial.csv", "years", "died", formula=formula, **usual)
        draws = fit.draws(1000, seed=1)
        tasks = [
            lambda d=draws, more=more: d.average("survival", {"arm": "treated"}, **asked, **more)
            for more in ({}, waned)
        ]
        plain, with_waning = np.median(in_turn(*tasks, repeats=3), axis=0)
        print(f"{formula}: {seconds(plain)}; with waning {seconds(with_waning)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["calibration", "speed", "monthly"])
    parser.add_argument("trial", nargs="?")
    parser.add_argument("--samples", type=int, default=200)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    if options.part == "calibration":
        calibration(options.samples)
    elif options.part == "speed":
        speed(options.trial)
    else:
        monthly()
