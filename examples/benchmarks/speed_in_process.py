"""The measurements of speed.py about the solver and the kernel."""

import functools
import math

import numba
import numpy as np
import scipy.optimize
from timing import SAME, as_fast, in_turn, require_same

import sqhopt
import sqhopt_cure as sc
from sqhopt_cure.results.fit import fitted_model
from sqhopt_cure.results.training import solution_of

bct_weibull = sqhopt.registry.get("bct-weibull")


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

    objectives = [objective_of(sc.simulate(sc.BinaryDesign(), seed)) for seed in range(100)]
    kernel = objectives[0].function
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
    ours = solvers.pop("sqhopt")
    for name, peer in solvers.items():  # each on the samples where it reaches the same maximum
        agreed = [one for one in objectives if abs(ours(one) - peer(one)) < SAME]
        times = in_turn(*(functools.partial(solve_all, s, agreed) for s in (ours, peer)))
        yield "one Box-Cox solve, n = 200", f"{name} on our kernel", as_fast(times / len(agreed))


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
    vector, design = bct_weibull().function, sc.BinaryDesign(1000, 1000)
    data, x = sc.simulate(design, 0), design.truth.to_numpy(copy=True)
    columns = np.log(data["time"].to_numpy()), data["event"].to_numpy(), data["x"].to_numpy(float)
    args = objective_of(data).args
    require_same(vector(x, *args), plain_loop(x, *columns))
    times = in_turn(
        functools.partial(repeat, vector, 500, x, *args),
        functools.partial(repeat, plain_loop, 500, x, *columns),
    )
    yield "the kernel, on a million Weibull rows", "a plain numba loop", as_fast(times)

    def evaluations(**model):
        fit = sc.fit(data, formula="x", **model)
        # The public API has no door to one evaluation.
        objective = solution_of(fitted_model(fit), "timing").estimate.objective
        return functools.partial(repeat, vector, 100, objective.start.copy(), *objective.args)

    others = {name: evaluations(baseline=name) for name in ("gamma", "gengamma", "spline")}
    others["COM-Poisson"] = evaluations(model="compoisson")
    weibull, *times = in_turn(evaluations(), *others.values(), repeats=9).T
    ratios = np.median(np.divide(times, weibull), axis=1)
    yield (
        f"a row of the {', '.join(others)}",
        "a Box-Cox Weibull row",
        f"{', '.join(f'{ratio:.1f}' for ratio in ratios)} times its time",
    )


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
    return (
        f"whole `fit()`, 100,000 rows, 50 covariates of correlation {shared:g}",
        "L-BFGS-B with a numpy gradient",
        as_fast(in_turn(ours, lbfgsb)),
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
    times = in_turn(*runs, lambda: [f(start) for _ in range(1000)], repeats=30)
    own = times[:, :2] / [run().nfev for run in runs] - times[:, 2:] / 1000
    yield "the solver's own time an evaluation, Python objective", "Nelder-Mead", as_fast(own)


MEASURES = (one_solve, kernel_rows, many_covariates, overhead)
