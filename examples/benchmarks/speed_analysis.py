"""The measurements of speed.py that follow a whole analysis, from a fit to its plots."""

import functools

import numpy as np
import pandas as pd
from speed_in_process import wide_data
from timing import as_fast, as_long, in_turn, require_same

import sqhopt_cure as sc

NAMES = ["nodule", "trt", "age"]
TERMS = " + ".join(NAMES)
SHAPE = {"gamma1": 0.6, "gamma2": 0.5, "alpha": 0.5}


def lifelines_fit(data):
    import lifelines

    return lifelines.MixtureCureFitter(lifelines.WeibullFitter()).fit(data["time"], data["event"])


def after_a_fit(fit, work, repeats):
    """The times of the work and of its fit. Each turn has a new fit, since results are kept."""
    fits = []
    times = in_turn(lambda: fits.append(fit()), lambda: work(fits.pop()), repeats=repeats)
    return times[:, ::-1]


def analysis(path):
    data = pd.read_csv(path)
    fit, theirs = functools.partial(sc.fit, data, formula=TERMS), lambda: lifelines_fit(data)
    times = in_turn(lambda: [fit().summary() for _ in range(5)], theirs, repeats=9) / [5, 1]
    yield "`fit` and `summary()`, E1690, three covariates", "one lifelines fit", as_fast(times)
    times = in_turn(lambda: sc.select(data, formula=TERMS), theirs)
    yield "the default `select`, three covariates", "one lifelines fit", as_long(times)


def inference(path):
    data = pd.read_csv(path)
    fit = functools.partial(sc.fit, data, formula=TERMS)
    row = {"nodule": 2, "trt": 1, "age": 50}
    times = after_a_fit(fit, lambda one: one.survival(3, row, method="profile"), repeats=15)
    yield "a profile interval of one prediction", "its `fit`", as_long(times)
    full = sc.fit(data, formula="nodule")
    times = in_turn(lambda: full.bootstrap(500, seed=0), lambda: lifelines_fit(data))
    yield "500 bootstrap refits, Box-Cox", "one lifelines fit", as_long(times)


def whole_fits(path):
    import surpyval

    data = pd.read_csv(path)
    ours = functools.partial(sc.fit, data, model="mixture")
    require_same(ours().loglik, lifelines_fit(data).log_likelihood_)
    times = in_turn(lambda: [ours() for _ in range(20)], lambda: lifelines_fit(data), repeats=7)
    yield "whole `fit()`, E1690, mixture", "lifelines", as_fast(times / [20, 1])

    def theirs():
        return surpyval.MixtureCure(surpyval.Weibull).fit(
            data["time"].to_numpy(),
            data[NAMES].to_numpy(),
            1 - data["event"].to_numpy(),
            covariates={"alpha": [0, 1, 2], "lfp_p": [0, 1, 2]},
        )

    ours = functools.partial(ours, formula=TERMS, latency=TERMS)
    require_same(ours().loglik, -theirs().neg_ll())
    times = in_turn(lambda: [ours() for _ in range(10)], theirs)
    yield "with three covariates in both parts", "surpyval", as_fast(times / [10, 1])


def centres(levels):
    """30 rows a level."""
    rng = np.random.default_rng(0)
    effects = np.repeat(rng.normal(0, 0.3, levels), 30)
    truth = {"Intercept": 0.0, "effect": 1.0, **SHAPE}
    design = sc.Design({"effect": effects}, truth, sc.Censoring(uniform=(4, 9)), formula="effect")
    return sc.simulate(design, 0).assign(centre=np.repeat([f"c{k}" for k in range(levels)], 30))


def small_centres(seed=0):
    """600 rows in 30 centres, of which 12 have one to three rows."""
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 4, 12)
    sizes = np.append(rng.multinomial(600 - sizes.sum(), np.full(18, 1 / 18)), sizes)
    rows = {"effect": np.repeat(rng.normal(0, 0.3, 30), sizes), "arm": rng.integers(2, size=600)}
    truth = {"Intercept": 0.0, "effect": 1.0, "arm": -0.4, **SHAPE}
    design = sc.Design(rows, truth, sc.Censoring(uniform=(4, 9)), formula="effect + arm")
    return sc.simulate(design, seed).assign(
        centre=np.repeat([f"c{k:02}" for k in range(30)], sizes)
    )


def factors(_):
    many = centres(300)
    eventless = many.assign(event=many["event"].where(many["centre"] != "c7", 0))
    samples = many, eventless, centres(30)
    times = in_turn(*(functools.partial(sc.fit, data, formula="centre") for data in samples))
    yield "a factor of 300 levels, 30 rows each", "30 levels", as_long(times[:, [0, 2]])
    yield "the same, with no events in one level", "30 levels", as_long(times[:, [1, 2]])


def cox_rows(_):
    def work(rows):
        data, formula = wide_data(rows, 2)
        fit = functools.partial(sc.fit, data, formula=formula, baseline="cox")
        return after_a_fit(fit, lambda one: one.restricted_mean(5), repeats=3)[:, 0]

    times = np.column_stack([work(4000), work(1000)])
    yield "Cox `restricted_mean` of 4,000 rows, with intervals", "1,000 rows", as_long(times)


def registry(_):
    (distinct, formula), rows = wide_data(1_000_000, 5), np.random.default_rng(0).permutation(10**6)
    few = distinct[:10_000]
    repeated = few.iloc[rows % 10_000].reset_index(drop=True)
    fits = [functools.partial(sc.fit, data, formula=formula) for data in (repeated, distinct)]
    require_same(fits[0]().loglik / 100, sc.fit(few, formula=formula).loglik)
    times = in_turn(*fits, repeats=3)
    yield "1e6 rows, of which 1e4 are distinct", "1e6 distinct rows", as_fast(times)


def many_rows(_):
    data, formula = wide_data(200_000, 5)
    times = after_a_fit(lambda: sc.fit(data, formula=formula), sc.Fit.summary, repeats=3)
    yield "`summary()`, 200,000 rows", "its `fit`", as_long(times)

    data = data[:100_000]
    times = after_a_fit(
        lambda: sc.fit(data, formula=formula), lambda fit: fit.restricted_mean(5), repeats=3
    )
    yield "`restricted_mean` of every row, 100,000 rows", "its `fit`", as_long(times)

    def plot(fit):
        from matplotlib.figure import Figure

        fit.plot_survival(ax=Figure().subplots())

    rng = np.random.default_rng(0)
    before, after = rng.uniform(0, 0.4, (2, len(data))) * data["event"].to_numpy()
    ends = (data["time"] + after).where(data["event"] == 1)
    visits = data.assign(time=(data["time"] - before).clip(lower=0), end=ends).drop(columns="event")
    times = after_a_fit(lambda: sc.fit(visits, time2="end", formula=formula), plot, repeats=3)
    yield "the survival plot of 100,000 interval-censored rows", "its `fit`", as_long(times)


MEASURES = (analysis, factors, whole_fits, inference, cox_rows, registry, many_rows)
