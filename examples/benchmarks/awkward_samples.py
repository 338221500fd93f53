"""Seeded small samples of the kinds on which cure models go wrong, drawn with numpy alone."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

KINDS = (
    "tied",
    "short follow-up",
    "separated",
    "nobody cured",
    "extreme units",
    "intervals",
    "plain",
)
FAMILIES = ("mixture", "promotion", "bct", "negbin", "compoisson")
COMMON_BASELINES = ("weibull", "lognormal", "piecewise")
OTHER_BASELINES = ("exponential", "loglogistic", "gamma", "gengamma", "gompertz", "spline")
COMMON_SHARE = 0.6
FEWEST_ROWS, MOST_ROWS = 15, 120


@dataclass(frozen=True)
class Case:
    """A sample, the model to fit to it, and what to predict.

    `options` are the keyword arguments of `sqhopt_cure.fit`. Predictions are for the covariates
    in `row` (None without covariates), at the time `at`, and of the quantile `probability`.
    """

    name: str
    data: pd.DataFrame
    options: dict
    row: dict | None
    at: float
    probability: float


def sample(seed):
    """The case of this seed. The kinds come in rotation, and the rest is random."""
    rng = np.random.default_rng(seed)
    kind = KINDS[seed % len(KINDS)]
    # Even on the log scale, as the smallest samples are the hardest.
    n = round(np.exp(rng.uniform(np.log(FEWEST_ROWS), np.log(MOST_ROWS))))
    options = draw_model(rng, kind)
    data = draw_rows(rng, kind, n)
    if kind == "intervals":
        options["time2"] = "time2"

    row = None
    if options["formula"] != "1":
        row = {name: [float(data[name].iloc[0])] for name in options["formula"].split(" + ")}
    # Just off a quantile of the times, where a piecewise hazard may have its jump.
    at = 0.97 * data["time"][data["time"] > 0].quantile(rng.choice([0.25, 0.5, 0.9]))

    name = f"{kind}, {n} rows, {options['model']} {options['baseline']} ~ {options['formula']}"
    if "latency" in options:
        name += f", latency ~ {options['latency']}"
    return Case(name, data, options, row, float(at), float(rng.choice([0.25, 0.5])))


def draw_model(rng, kind):
    """The family, baseline and formulas to fit, which need not be those of the truth."""
    baselines = COMMON_BASELINES if rng.random() < COMMON_SHARE else OTHER_BASELINES
    formulas = ["1", "arm", "arm + age"]
    if kind == "separated":
        formulas.remove("1")
    options = {
        "model": str(rng.choice(FAMILIES)),
        "baseline": str(rng.choice(baselines)),
        "formula": str(rng.choice(formulas)),
    }
    if options["formula"] != "1" and rng.random() < 0.3:
        options["latency"] = str(rng.choice(options["formula"].split(" + ")))
    return options


def draw_latent_times(rng, n):
    """Event times of the uncured with a median of 1: Weibull, log-normal or log-logistic."""
    spread = rng.uniform(0.4, 1.2)
    shapes = (
        np.log(rng.exponential(size=n) / np.log(2)),
        rng.normal(size=n),
        0.6 * rng.logistic(size=n),
    )
    return np.exp(spread * shapes[rng.integers(len(shapes))])


def draw_rows(rng, kind, n):
    """A two-arm trial from a mixture model, made awkward in the way that `kind` names."""
    arm = rng.permutation(np.arange(n) % 2)
    age = rng.normal(55, 10, n)
    log_odds = rng.uniform(-0.5, 1.5) + rng.normal(0, 0.8) * arm + rng.normal(0, 0.04) * (age - 55)
    cured = rng.logistic(size=n) > log_odds
    latent = draw_latent_times(rng, n) * np.exp(rng.normal(0, 0.3) * arm)
    followed = rng.uniform(2, 8, n)

    if kind == "short follow-up":
        followed = rng.uniform(0.5, 1.3, n)
    elif kind == "nobody cured":
        cured[:] = False
        followed *= rng.uniform(0.4, 1)
    elif kind == "separated":
        if rng.random() < 0.5:
            cured[arm == 1] = True
        else:
            cured[arm == 1] = False
            followed[arm == 1] = np.inf
    latent[cured] = np.inf

    if kind == "intervals":
        return pd.DataFrame({**seen_at_visits(rng, latent, followed), "arm": arm, "age": age})
    time = np.minimum(latent, followed)
    if kind == "tied":
        step = rng.choice([0.25, 0.5, 1.0])
        time = step * np.ceil(time / step)
    elif kind == "extreme units":
        time *= 10.0 ** rng.choice([-6, -3, 4, 8])
        age *= 10.0 ** rng.choice([-6, -3, 3, 6])
    event = (latent <= followed).astype(int)
    return pd.DataFrame({"time": time, "event": event, "arm": arm, "age": age})


def seen_at_visits(rng, latent, followed):
    """The visits on either side of each event. Some samples have exact times as well."""
    gap = rng.uniform(0.3, 1.0) * rng.uniform(0.8, 1.2, latent.size)
    last_visit = gap * np.floor(followed / gap)
    seen = latent <= last_visit
    lower = np.where(seen, gap * np.floor(latent / gap), last_visit)
    upper = np.where(seen, lower + gap, np.inf)
    exact = seen & (rng.random(latent.size) < rng.choice([0.0, 0.3]))
    return {"time": np.where(exact, latent, lower), "time2": np.where(exact, latent, upper)}
