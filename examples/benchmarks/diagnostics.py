"""How often `ph_test` rejects proportional hazards that hold, and the time that `influence` takes.

Usage: python examples/benchmarks/diagnostics.py [level] [influence] [--samples 1000]
"""

import argparse
import time
import warnings

import numpy as np
import pandas as pd

import sqhopt_cure as sc

ROWS = 400
MIXTURE = {"formula": "x + z", "latency": "x + z", "model": "mixture"}


def trial(seed, size=ROWS):
    """A mixture with about 40% cured, whose uncured have proportional Weibull hazards."""
    rng = np.random.default_rng(seed)
    x, z = np.arange(size) % 2, rng.normal(size=size)
    is_uncured = rng.logistic(size=size) < 0.7 - 0.6 * x + 0.4 * z
    latent = (rng.exponential(size=size) / np.exp(0.5 * x - 0.3 * z)) ** (1 / 1.5)
    times, ends = np.where(is_uncured, latent, np.inf), rng.uniform(0.5, 8, size)
    return pd.DataFrame({"time": np.minimum(times, ends), "event": times < ends, "x": x, "z": z})


def level(samples):
    print("| baseline | x | z | global | not tested |\n|---|---|---|---|---|")
    for baseline in "cox", "weibull":
        fits = (sc.fit(trial(seed), baseline=baseline, **MIXTURE) for seed in range(samples))
        p = pd.DataFrame([fit.ph_test()["p"] for fit in fits if fit.converged]).dropna()
        shares = " | ".join(f"{share:.1%}" for share in (p < 0.05).mean())
        print(f"| {baseline} | {shares} | {samples - len(p)} |")


def influence():
    for baseline in "weibull", "cox":
        seconds = []
        for size in 1000, 10_000, 100_000:
            fit = sc.fit(trial(0, size), baseline=baseline, **MIXTURE)
            began = time.perf_counter()
            fit.influence()
            seconds.append(time.perf_counter() - began)
        print(baseline, "at 1,000, 10,000 and 100,000 rows:", np.round(seconds, 2), "s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["level", "influence"])
    parser.add_argument("--samples", type=int, default=1000)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    if "level" in options.parts:
        level(options.samples)
    if "influence" in options.parts:
        influence()
