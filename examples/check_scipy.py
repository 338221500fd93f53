"""Look for problems on which scipy's minimisers break a promise, and shrink each to a small one.

Usage: python examples/check_scipy.py
"""

import warnings

import scipy.optimize
from hypothesis import find, settings
from hypothesis.errors import NoSuchExample

from sqhopt.testing import check_solver, problems

TRIALS = [("L-BFGS-B", "saddle"), ("L-BFGS-B", "wall"), ("Nelder-Mead", "boundary")]
TRIALS += [("SLSQP", "noise")]


def fault(method, problem):
    def solver(objective):
        found = scipy.optimize.minimize(
            lambda x: -objective(x), objective.start, method=method, bounds=objective.bounds
        )
        found.fun = -found.fun
        return found

    try:
        check_solver(solver, problem)
    except AssertionError as error:
        return str(error)
    return None


def smallest(method, kind):
    search = settings(max_examples=100, derandomize=True, database=None)
    try:
        problem = find(
            problems([kind], max_size=2), lambda one: fault(method, one), settings=search
        )
    except NoSuchExample:
        return "no fault found"
    return fault(method, problem)


warnings.simplefilter("ignore")
for method, kind in TRIALS:
    print(f"{method}, {kind}: {smallest(method, kind)}", flush=True)
