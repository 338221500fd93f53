"""The measurements of speed.py that need no other process."""

import functools
import math
import time

import numba
import numpy as np
import pandas as pd
import scipy.optimize

import sqhopt
import sqhopt_cure as sc
from sqhopt_cure.results.fit import fitted_model
from sqhopt_cure.results.training import solution_of

SAME = 1e-5  # every solver must come this near the same log-likelihood
bct_weibull = sqhopt.registry.get("bct-weibull")


def best_times(*tasks, repeats=5):
    """Each task's least time, measured in turns so that a slow spell hits all alike."""
    times = np.empty((repeats + 1, len(tasks)))
    for row in times:
        for k, task in enumerate(tasks):
            began = time.perf_counter()
            task()
            row[k] = time.perf_counter() - began
    return times[1:].min(axis=0)


def require_same(*logliks):
    if np.ptp(logliks) > SAME:
        raise RuntimeError(f"the solvers disagree: {logliks}")


def stand_in():
    rng = np.random.default_rng(0)
    rows = {
        "nodule": rng.integers(1, 5, 417),
        "trt": rng.integers(2, size=417),
        "age": rng.normal(48, 13, 417),
    }
    truth = {
        "Intercept": -1.3,
        "nodule": 0.37,
        "trt": 0,
        "age": 0,
        "gamma1": 0.58,
        "gamma2": 0.39,
        "alpha": 0,
    }
    return sc.simulate(
        sc.Design(rows, truth, sc.Censoring(uniform=(2, 7)), formula="nodule + trt + age"), 0
    )


def objective_of(data):
    return bct_weibull(data["time"], data["event"], np.c_[np.ones(len(data)), data["x"]])


@numba.njit
def repeat(function, count, x, *args):
    total = 0.0  # used, or the compiler would drop the work
    for _ in range(count):
        total += function(x, *args)
    return total


def solve_all(solver, objectives):
    return [solver(objective) for objective in objectives]


def one_solve(_):
    from iminuit import Minuit

    objectives = [objective_of(sc.simulate(sc.BinaryDesign(), seed)) for seed in range(500)]
    kernel, slopes = objectives[0].function, objectives[0].derivatives
    bounds = [(None, None), (None, None), (0.01, None), (0.01, None), (0, 1)]

    def migrad(objective):
        minuit = Minuit(lambda x: -kernel(x, *objective.args), objective.start)
        minuit.errordef, minuit.limits, minuit.strategy, minuit.tol = 0.5, bounds, 0, 1e-3
        return -minuit.migrad().fval

    def scipys(method, tolerance, objective):
        def loss(x):
            return -kernel(x, *objective.args)

        return -scipy.optimize.minimize(
            loss, objective.start, method=method, bounds=bounds, tol=tolerance
        ).fun

    solvers = {
        "sqhopt": lambda objective: sqhopt.maximize(objective).fun,
        "Migrad": migrad,
        "SLSQP": functools.partial(scipys, "SLSQP", 1e-7),
        "L-BFGS-B": functools.partial(scipys, "L-BFGS-B", 1e-11),
    }
    ours, cells = solvers.pop("sqhopt"), []
    for name, peer in solvers.items():  # each on the samples where it reaches the same maximum
        agreed = [one for one in objectives[:100] if abs(ours(one) - peer(one)) < SAME]
        a, b = best_times(*(functools.partial(solve_all, s, agreed) for s in (ours, peer)))
        cells.append(f"{name} {b / a:.1f}× ({len(agreed)} of 100 samples)")
    measured = f"{', '.join(cells)}; {a / len(agreed) * 1e6:.0f} µs"
    yield "one BCT solve, n = 200", "each on our kernel, from the same start", "8×", measured

    results = [sqhopt.maximize(one) for one in objectives]
    nfev, njev = np.array([(result.nfev, result.njev) for result in results]).T
    first_slope = numba.njit(lambda x, data: slopes(x, data)[0][0])
    middle = results[0].x, *objectives[0].args
    whole, value, slope = best_times(
        lambda: [sqhopt.maximize(one) for one in objectives],
        lambda: repeat(kernel, int(nfev.sum()), *middle),
        lambda: repeat(first_slope, int(njev.sum()), *middle),
    )
    yield (
        "500 such solves: time outside the kernel",
        "",
        "≤ 25%",
        f"{1 - (value + slope) / whole:.0%}",
    )
    counts = f"{np.median(nfev):.0f} values and {np.median(njev):.0f} derivative calls of 15 passes"
    yield "median evaluations a solve", "", "≤ 200", f"{np.median(nfev + 15 * njev):.0f} ({counts})"


def whole_fits(path):
    import lifelines
    import surpyval

    data = pd.read_csv(path)

    def theirs():
        return lifelines.MixtureCureFitter(lifelines.WeibullFitter()).fit(
            data["time"], data["event"]
        )

    ours, full = functools.partial(sc.fit, data, model="mixture"), sc.fit(data, formula="nodule")
    require_same(ours().loglik, theirs().log_likelihood_)
    a, b, c = best_times(
        lambda: [ours() for _ in range(20)], theirs, lambda: full.bootstrap(500, seed=0)
    )
    yield (
        "whole `fit()`, n = 417, mixture",
        "lifelines",
        "100×",
        f"{20 * b / a:.0f}×; {a * 50:.1f} ms",
    )
    yield (
        "500 bootstrap refits, BCT",
        "one lifelines fit",
        "≤ 2× its time",
        f"{c / b:.2f}×; {c * 1e3:.0f} ms",
    )

    names = ["nodule", "trt", "age"]
    parts = {"alpha": [0, 1, 2], "lfp_p": [0, 1, 2]}

    def surpyvals():
        fitter = surpyval.MixtureCure(surpyval.Weibull)
        return fitter.fit(
            data["time"].to_numpy(),
            data[names].to_numpy(),
            1 - data["event"].to_numpy(),
            covariates=parts,
        )

    ours = functools.partial(
        sc.fit, data, formula="+".join(names), latency="+".join(names), model="mixture"
    )
    require_same(ours().loglik, -surpyvals().neg_ll())
    a, b = best_times(ours, surpyvals, repeats=3)
    yield (
        "whole `fit()`, three covariates in both parts",
        "surpyval",
        "30×",
        f"{b / a:.1f}×; {a * 1e3:.0f} ms",
    )


@numba.njit
def plain_loop(p, log_t, event, x):
    total, shape, log_rate, alpha = 0.0, 1 / p[2], math.log(p[3]), p[4]
    log_shape = math.log(shape)
    for i in range(log_t.size):
        eta, log_hazard = p[0] + p[1] * x[i], shape * (log_t[i] + log_rate)
        hazard, u = math.exp(log_hazard), alpha * math.exp(eta)
        q = -math.expm1(-hazard) * u / (1 + u)
        top = math.log1p(u * math.exp(-hazard)) if event[i] or q >= 0.5 else 0.0
        total += (math.log1p(-q) if q < 0.5 else top - math.log1p(u)) / alpha
        if event[i]:
            total += eta - top + log_shape + log_hazard - log_t[i] - hazard
    return total


def kernel_rows(_):
    cells, vector = [], bct_weibull().function
    for n in (200, 10_000, 1_000_000):
        design = sc.BinaryDesign(n // 2, n // 2)
        data, x, count = sc.simulate(design, 0), design.truth.to_numpy(copy=True), 1_000_000 // n
        columns = (
            np.log(data["time"].to_numpy()),
            data["event"].to_numpy(),
            data["x"].to_numpy(float),
        )
        args = objective_of(data).args
        require_same(vector(x, *args), plain_loop(x, *columns))
        a, b = best_times(
            functools.partial(repeat, vector, count, x, *args),
            functools.partial(repeat, plain_loop, count, x, *columns),
            repeats=9,
        )
        cells.append(f"{b / a:.1f}× ({a * 1e3:.1f} ns)")
    yield "kernel a row, n = 200, 1e4, 1e6", "a plain numba loop", "6×", ", ".join(cells)

    costs, data = [], sc.simulate(sc.BinaryDesign(1000, 1000), 0)
    for name in (
        "exponential",
        "lognormal",
        "loglogistic",
        "gompertz",
        "piecewise",
        "spline",
        "gamma",
        "gengamma",
    ):
        fit = sc.fit(data, formula="x", model="mixture", baseline=name)
        # The public API has no door to one evaluation.
        objective = solution_of(fitted_model(fit), "timing").estimate.objective
        (cost,) = best_times(
            functools.partial(repeat, vector, 50, objective.start.copy(), *objective.args)
        )
        costs.append(f"{name} {cost * 1e4:.0f}")
    yield "other baselines, ns a row", "", "", ", ".join(costs)


def wide_data(n, p, shared=0.0):
    """`shared` is the correlation between covariates."""
    rng = np.random.default_rng(0)
    common = shared**0.5 * rng.normal(size=n)
    columns = {f"x{k}": common + (1 - shared) ** 0.5 * rng.normal(size=n) for k in range(p)}
    truth = {
        "Intercept": 0.3,
        **dict(zip(columns, rng.normal(0, p**-0.5, p), strict=True)),
        "gamma1": 0.6,
        "gamma2": 0.5,
        "alpha": 0.5,
    }
    formula = " + ".join(columns)
    return sc.simulate(
        sc.Design(columns, truth, sc.Censoring(rate=0.1), formula=formula), 0
    ), formula


def many_covariates(_):
    for shared in (0.0, 0.5):
        yield beside_lbfgsb(*wide_data(100_000, 50, shared), shared)


def beside_lbfgsb(data, formula, shared):

    def lbfgsb():
        X = np.c_[np.ones(len(data)), data.iloc[:, 2:]]
        log_t, event = np.log(data["time"].to_numpy()), data["event"].to_numpy(float)

        def loss(p):
            eta, shape, alpha = X @ p[:-3], math.exp(-p[-3]), p[-1]
            w, u = shape * (log_t + p[-2]), alpha * np.exp(eta)
            hazard = np.exp(w)
            us = u * np.exp(-hazard)
            top, bottom, r, s, k = (
                np.log1p(us),
                np.log1p(u),
                us / (1 + us),
                u / (1 + u),
                1 / alpha - event,
            )
            by_eta = k * r - s / alpha
            by_w = event * (1 - hazard) - k * r * hazard
            value = np.sum(k * top - bottom / alpha + event * (eta + w - p[-3] - log_t - hazard))
            shared = [
                -by_w @ w - event.sum(),
                shape * by_w.sum(),
                np.sum(by_eta - (top - bottom) / alpha) / alpha,
            ]
            return -value, -np.r_[(by_eta + event) @ X, shared]

        start, bounds = np.r_[np.zeros(52), -0.5, 0.5], [(None, None)] * 53 + [(1e-3, 1)]
        return -scipy.optimize.minimize(
            loss, start, jac=True, bounds=bounds, options={"ftol": 1e-12}
        ).fun

    ours = functools.partial(sc.fit, data, formula=formula)
    require_same(ours().loglik, lbfgsb())
    a, b = best_times(ours, lbfgsb, repeats=3)
    return (
        f"whole `fit()`, n = 100,000, 50 covariates of correlation {shared:g}",
        "L-BFGS-B with a numpy gradient",
        "3×",
        f"{b / a:.1f}×; {a:.2f} s",
    )


def overhead(_):
    def f(x):
        return (
            100 * (x[1] - x[0] ** 2) ** 2
            + (1 - x[0]) ** 2
            + (x[2] - x[3]) ** 2
            + (x[3] - x[0]) ** 2
        )

    start = np.array([-1.2, 1, 0.5, 2])
    runs = [
        functools.partial(sqhopt.minimize, f, start),
        functools.partial(scipy.optimize.minimize, f, start, method="Nelder-Mead"),
    ]
    *times, bare = best_times(*runs, lambda: [f(start) for _ in range(1000)], repeats=30)
    a, b = (1e6 * (t / run().nfev - bare / 1000) for t, run in zip(times, runs, strict=True))
    yield (
        "solver's own time an evaluation, Python objective",
        "Nelder-Mead",
        "lower",
        f"{a:.1f} µs against {b:.1f} µs",
    )


MEASURES = (one_solve, whole_fits, kernel_rows, many_covariates, overhead)
