"""The Cox baseline: its speed, and the coverage of its intervals.

Usage: python examples/benchmarks/cox.py speed e1684.csv | scale | strata | alpha | cure
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd

import sqhopt_cure as sc

INTERCEPT, EFFECT = -0.3, 1.5


def cure_rate(eta, alpha):
    if alpha == 0:
        return np.exp(-np.exp(eta))
    return (1 + alpha * np.exp(eta)) ** (-1 / alpha)


def trial(rows, alpha, seed, end=20.0):
    """A Box-Cox model whose baseline has two humps, at about 1 and 4."""
    rng = np.random.default_rng(seed)
    x, level = rng.normal(size=rows), rng.random(rows)
    theta = np.exp(INTERCEPT + EFFECT * x)
    if alpha == 0:
        failure = -np.log(level) / theta
    else:
        failure = (1 - level**alpha) * (1 + alpha * theta) / (alpha * theta)
    grid = np.linspace(0, 7, 7001)
    baseline = 1 - 0.5 * np.exp(-(grid**3)) - 0.5 * np.exp(-((grid / 4) ** 6))
    event_time = np.where(failure < 1, np.interp(failure, baseline, grid), np.inf)
    limit = rng.uniform(0, end, rows)
    return pd.DataFrame(
        {"time": np.minimum(event_time, limit), "event": event_time < limit, "x": x}
    )


def seconds(work):
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def speed(path):
    import lifelines

    data, terms = pd.read_csv(path).dropna(), "TRT + SEX + AGE"
    outcome = (data, "FAILTIME", "FAILCENS")
    works = [
        lambda: sc.fit(*outcome, formula=terms, latency=terms, model="mixture", baseline="cox").cov,
        lambda: lifelines.CoxPHFitter().fit(*outcome),
    ]
    times = np.array([[seconds(work) for work in works] for _ in range(31)])[1:]
    ours, theirs = 1e3 * np.median(times, axis=0)
    ratio = np.median(times[:, 1] / times[:, 0])
    print(f"{ours:.0f} ms beside CoxPHFitter's {theirs:.0f} ms: {ratio:.1f} times as fast")


def scale():
    def fit(data):
        return sc.fit(data, formula="x", latency="x", model="mixture", baseline="cox").stderr

    small, large = trial(100_000, 1.0, 0), trial(1_000_000, 1.0, 0)
    fit(small)
    times = np.array([[seconds(lambda d=d: fit(d)) for d in (small, large)] for _ in range(3)])
    a, b = np.median(times, axis=0)
    print(f"1e5 rows {a:.2f} s, 1e6 rows {b:.2f} s: {b / a:.1f} times as long")


def strata():
    data = trial(4000, 0.0, 0).assign(centre=np.arange(4000) % 200)

    def fit(column):
        return sc.fit(data, formula="x", strata=column, model="promotion", baseline="cox").stderr

    times = np.array([[seconds(lambda c=c: fit(c)) for c in (None, "centre")] for _ in range(11)])
    a, b = np.median(times[1:], axis=0)
    print(f"200 strata of 20 rows {1e3 * b:.0f} ms: {b / a:.1f} times as long as without strata")


def alpha(runs=200, truth=0.5):
    limits = []
    for seed in range(runs):
        fit = sc.fit(trial(5000, truth, seed), formula="x", baseline="cox")
        limits.append(fit.conf_int().loc["alpha"])
    lower, upper = np.array(limits).T
    covered = np.mean((lower <= truth) & (truth <= upper))
    print(
        f"alpha = {truth}: covered in {covered:.1%}, median length {np.median(upper - lower):.2f}"
    )


def cure(runs=500):
    at = np.array([-0.5, 0.5])
    for model, truth in [("promotion", 0.0), ("bct", 0.5), ("mixture", 1.0)]:
        rates, covered = cure_rate(INTERCEPT + EFFECT * at, truth), []
        for seed in range(runs):
            fit = sc.fit(trial(300, truth, seed), formula="x", model=model, baseline="cox")
            table = fit.cure_rate({"x": at})
            covered.append((table["lower"] <= rates) & (rates <= table["upper"]))
        shares = np.mean(covered, axis=0)
        print(model, ", ".join(f"{r:.2f}: {s:.1%}" for r, s in zip(rates, shares, strict=True)))


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    {"speed": speed, "scale": scale, "strata": strata, "alpha": alpha, "cure": cure}[sys.argv[1]](
        *sys.argv[2:]
    )
