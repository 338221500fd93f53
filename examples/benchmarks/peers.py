"""Other minimisers behind one signature, each with its default settings."""

import warnings

import numpy as np
import scipy.optimize

import sqhopt


def _scipy(method):
    def solve(f, x0, bounds=None):
        return scipy.optimize.minimize(f, x0, method=method, bounds=bounds).x

    return solve


def migrad(f, x0, bounds=None):
    from iminuit import Minuit

    minuit = Minuit(f, x0)
    minuit.errordef = Minuit.LIKELIHOOD
    if bounds is not None:
        minuit.limits = bounds
    return np.array(minuit.migrad().values)


SOLVERS = {
    "sqhopt": lambda f, x0, bounds=None: sqhopt.minimize(f, x0, bounds).x,
    "L-BFGS-B": _scipy("L-BFGS-B"),
    "Nelder-Mead": _scipy("Nelder-Mead"),
    "COBYQA": _scipy("COBYQA"),
    "Migrad": migrad,
    "SLSQP": _scipy("SLSQP"),
}


class BudgetSpentError(Exception):
    pass


def history(solver, f, x0, bounds, budget):
    """The least value so far after each evaluation. Points outside the box do not count."""
    values = []
    lower, upper = np.array(bounds, dtype=float).T if bounds is not None else (-np.inf, np.inf)

    def counted(x):
        if len(values) >= budget:
            raise BudgetSpentError
        value = f(x)
        values.append(value if np.all((lower <= x) & (x <= upper)) else np.inf)
        return value

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:  # noqa: SIM105
            solver(counted, x0, bounds)
        except BudgetSpentError:
            pass
    return np.fmin.accumulate(values)
