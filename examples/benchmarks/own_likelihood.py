"""What profiles, gradients and workers cost, beside Minos, L-BFGS-B and one worker.

Usage: python examples/benchmarks/own_likelihood.py [profiles] [gradients] [workers]
"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import scipy.optimize
from scipy import special

import sqhopt


class Counted:
    def __init__(self, function):
        self.function, self.calls = function, 0

    def __call__(self, x):
        self.calls += 1
        return self.function(x)


def multinomial_logit(covariates, classes, rows):
    rng = np.random.default_rng(0)
    design = np.column_stack([np.ones(rows), rng.normal(size=(rows, covariates - 1))])
    truth = np.column_stack([np.zeros(covariates), rng.normal(0, 0.3, (covariates, classes - 1))])
    chosen = np.argmax(design @ truth + rng.gumbel(size=(rows, classes)), axis=1)
    totals = design.T @ np.eye(classes)[chosen][:, 1:]

    def loglik(x):
        b = x.reshape(covariates, classes - 1)
        return np.sum(totals * b) - np.log1p(np.exp(design @ b).sum(axis=1)).sum()

    return loglik, np.zeros(covariates * (classes - 1)), None


def two_normals(rows):
    rng = np.random.default_rng(1)
    y = np.where(rng.random(rows) < 0.35, rng.normal(54, 6, rows), rng.normal(80, 6, rows))

    def loglik(p):
        first = p[0] * np.exp(-0.5 * ((y - p[1]) / p[3]) ** 2) / p[3]
        return np.log(first + (1 - p[0]) * np.exp(-0.5 * ((y - p[2]) / p[4]) ** 2) / p[4]).sum()

    free, positive = (None, None), (1e-3, None)
    return loglik, [0.5, 50, 85, 5, 5], [(0, 1), free, free, positive, positive]


def t_regression(rows):
    rng = np.random.default_rng(2)
    design = np.column_stack([np.ones(rows), rng.normal(size=(rows, 2))])
    y = design @ [1, 2, -1] + 0.5 * rng.standard_t(4, rows)

    def loglik(p):
        scale, df = p[3:]
        constant = special.gammaln((df + 1) / 2) - special.gammaln(df / 2) - np.log(scale * df**0.5)
        residuals = (y - design @ p[:3]) / scale
        return rows * constant - (df + 1) / 2 * np.log1p(residuals**2 / df).sum()

    return loglik, [0, 0, 0, 1, 5], [(None, None)] * 3 + [(1e-3, None), (0.5, 100)]


def minuit_at_maximum(loglik, start, bounds):
    from iminuit import Minuit

    minuit = Minuit(lambda x: -loglik(x), np.array(start, dtype=float))
    minuit.errordef = Minuit.LIKELIHOOD
    if bounds is not None:
        minuit.limits = bounds
    return minuit.migrad().hesse()


def interval_costs(loglik, start, bounds, k):
    """Our evaluations for one 95% interval, Minos's, and the limits' distance in errors."""
    counted = Counted(loglik)
    estimate = sqhopt.mle(counted, start, bounds)
    counted.calls = 0
    limits, ours = estimate.conf_int(names=[k])[0], counted.calls
    minuit = minuit_at_maximum(counted, start, bounds)
    counted.calls = 0
    error = minuit.minos(k, cl=0.95).merrors[f"x{k}"]
    theirs = minuit.values[k] + np.array([error.lower, error.upper])
    return ours, counted.calls, np.abs(limits - theirs).max() / estimate.stderr[k]


def profiles():
    models = [
        ("multinomial logit, 60 parameters", multinomial_logit(15, 5, 1500), [7]),
        ("logistic regression, 5", multinomial_logit(5, 2, 200), range(5)),
        ("two normals, 5", two_normals(272), range(5)),
        ("Student's t regression, 5", t_regression(300), range(5)),
    ]
    print(f"{'one profile interval':34}{'of':>4}{'sqhopt':>8}{'Minos':>8}{'apart, in s.e.':>16}")
    for name, model, indices in models:
        for k in indices:
            ours, theirs, apart = interval_costs(*model, k)
            print(f"{name:34}{k:4}{ours:8}{theirs:8}{apart:16.4f}")


def logistic_loss(rows, size, correlation=0.0, units=0.0):
    """Minus the log-likelihood, its gradient and a start."""
    rng = np.random.default_rng(1)
    shared = np.sqrt(correlation / (1 - correlation)) * rng.normal(size=(rows, 1))
    design = rng.normal(size=(rows, size)) + shared
    signs = np.where(rng.logistic(size=rows) < design @ rng.normal(0, 0.1, size), 1.0, -1.0)
    signed = signs[:, None] * design * np.exp(units * rng.normal(size=size))
    return (
        lambda b: np.logaddexp(0, -signed @ b).sum(),
        lambda b: -signed.T @ special.expit(-signed @ b),
        np.zeros(size),
    )


def gradients():
    """Calls are those of the function and of the gradient together."""
    print(f"{'200 parameters':26}{'sqhopt':>8}{'L-BFGS-B':>10}{'short by':>10}{'tightened':>11}")
    for name, (f, gradient, start) in {
        "2,000 rows": logistic_loss(2000, 200),
        "1,000 rows": logistic_loss(1000, 200),
        "10,000 rows": logistic_loss(10_000, 200),
        "correlated covariates": logistic_loss(2000, 200, correlation=0.5),
        "covariates in many units": logistic_loss(2000, 200, units=1.0),
    }.items():
        ours = sqhopt.minimize(f, start, gradient=gradient)
        loose, tight = (
            scipy.optimize.minimize(f, start, jac=gradient, method="L-BFGS-B", options=options)
            for options in ({}, {"ftol": 1e-14, "gtol": 0})
        )
        print(
            f"{name:26}{ours.nfev + ours.njev:8}{loose.nfev + loose.njev:10}"
            f"{loose.fun - ours.fun:10.0e}{tight.nfev + tight.njev:11}  {ours.status.name}"
        )


EIGHT = multinomial_logit(8, 2, 300)[0]


def sleepy(x):
    time.sleep(0.02)
    return EIGHT(x)


def timed(executor):
    began = time.perf_counter()
    result = sqhopt.maximize(sleepy, np.zeros(8), executor=executor)
    middle = time.perf_counter()
    estimate = sqhopt.mle(sleepy, np.zeros(8), executor=executor)
    fitted = time.perf_counter()
    numbers = np.concatenate([result.x, estimate.stderr, estimate.conf_int().ravel()])
    return np.diff([began, middle, fitted, time.perf_counter()]), numbers


def workers():
    from distributed import Client

    alone, numbers = timed(None)
    print(f"{'8 workers, times as fast':26}{'maximize':>9}{'mle':>6}{'conf_int':>10}  identical")
    cluster = {"host": "127.0.0.1", "dashboard_address": None}
    with (
        ThreadPoolExecutor(8) as threads,
        ProcessPoolExecutor(8) as processes,
        Client(n_workers=2, threads_per_worker=4, **cluster) as client,
    ):
        executors = {"threads": threads, "processes": processes, "Dask": client.get_executor()}
        for name, executor in executors.items():
            sqhopt.parallel_map(sleepy, np.eye(8), executor=executor)  # the workers' imports
            seconds, same = timed(executor)
            a, b, c = alone / seconds
            print(f"{name:26}{a:9.1f}{b:6.1f}{c:10.1f}  {np.array_equal(same, numbers)}")


if __name__ == "__main__":
    sqhopt.maximize(lambda x: -x @ x, [1.0])  # compile
    for part in sys.argv[1:] or ["profiles", "gradients", "workers"]:
        {"profiles": profiles, "gradients": gradients, "workers": workers}[part]()
