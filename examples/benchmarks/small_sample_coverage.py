"""Coverage of the default 95% intervals for the cure rate and for survival, in small trials.

Usage: python examples/benchmarks/small_sample_coverage.py [RUNS]

The uncured have Weibull times of shape 1.5 and scale 1, and censoring is uniform from 2 to 6.
"""

import math
import sys
import warnings

import numpy as np

import sqhopt_cure as sc

AT = 1.0


def covers(table, truth):
    return table["lower"][0] <= truth <= table["upper"][0]


def coverage(rows, cure, runs):
    """The percentages for the cure rate and for survival, and the trials that can be fitted."""
    hits = []
    for run in range(runs):
        rng = np.random.default_rng([rows, run])
        time = np.where(rng.random(rows) < cure, np.inf, rng.weibull(1.5, rows))
        limit = rng.uniform(2, 6, rows)
        try:
            fit = sc.fit({"time": np.minimum(time, limit), "event": time < limit}, model="mixture")
        except sc.DataError:  # fewer events than parameters
            continue
        survival = cure + (1 - cure) * math.exp(-(AT**1.5))
        hits.append((covers(fit.cure_rate(), cure), covers(fit.survival(AT), survival)))
    return *(100 * np.mean(hits, axis=0)), len(hits)


def main(runs=1000):
    warnings.simplefilter("ignore")
    print("| rows | cured | cure rate | survival at 1 | trials fitted |\n|---|---|---|---|---|")
    for rows in (30, 60):
        for cure in (0.02, 0.3, 0.8):
            rate, survival, fitted = coverage(rows, cure, int(runs))
            print(f"| {rows} | {cure} | {rate:.1f} | {survival:.1f} | {fitted} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
