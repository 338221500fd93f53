"""The Hock-Schittkowski problems of S2MPJ with at most 10 variables, beside COBYQA and SLSQP.

Usage: python examples/benchmarks/hock_schittkowski.py [NAME ...]

No solver gets derivatives, and each has its default settings, but for 500 evaluations a variable.
A run that needs the nonlinear constraints at over 10,000 points is cut off, and has failed.
It has solved a problem if it ends within 1e-6 of feasibility and of the best feasible value that
any of them found, as a share of that value if this is over 1. A success is false if its point is
infeasible, or if SLSQP with exact derivatives finds a better one within 1% of it.
"""

import functools
import re
import sys
import warnings
from typing import NamedTuple

import numpy as np
import scipy.optimize
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import sqhopt

MOST_VARIABLES, BUDGET = 10, 500
MOST_POINTS = 10_000
ACCURACY = 1e-6
NEARBY, BETTER = 0.01, 1e-5


class End(NamedTuple):
    value: float
    is_feasible: bool
    is_false_success: bool
    evaluations: int
    points: int  # at which nonlinear constraints were evaluated

    def __str__(self):
        faults = ", infeasible" * (not self.is_feasible) + ", false" * self.is_false_success
        return f"{self.value:.9g} ({self.evaluations}, {self.points}{faults})"


def problems(names):
    from optiprofiler.problem_libs.s2mpj import s2mpj_load, s2mpj_select

    if not names:
        small = s2mpj_select({"ptype": "ubln", "maxdim": MOST_VARIABLES})
        names = [name for name in small if re.fullmatch(r"HS\d{1,3}", name)]
    return {name: s2mpj_load(name) for name in sorted(names, key=lambda name: int(name[2:]))}


class TooDear(BaseException):
    """No solver catches it."""


def remembered(function, points):
    """S2MPJ's functions are slow, and COBYQA asks for the same constraints many times."""

    @functools.cache
    def at(point):
        points.add(point)
        if len(points) > MOST_POINTS:
            raise TooDear
        return function(np.array(point))

    return lambda x: at(tuple(x)).copy()


def constraints_of(problem, points, exact=False):
    found = []
    if problem.m_linear_ub:
        found.append(LinearConstraint(problem.aub, -np.inf, problem.bub))
    if problem.m_linear_eq:
        found.append(LinearConstraint(problem.aeq, problem.beq, problem.beq))
    if problem.m_nonlinear_ub:
        jacobian = problem.jcub if exact else "2-point"
        found.append(NonlinearConstraint(remembered(problem.cub, points), -np.inf, 0, jacobian))
    if problem.m_nonlinear_eq:
        jacobian = problem.jceq if exact else "2-point"
        found.append(NonlinearConstraint(remembered(problem.ceq, points), 0, 0, jacobian))
    return found


def is_beaten_nearby(problem, x):
    reach = NEARBY * np.maximum(np.abs(x), 1.0)
    box = Bounds(np.maximum(problem.xl, x - reach), np.minimum(problem.xu, x + reach))
    polished = scipy.optimize.minimize(
        problem.fun,
        x,
        jac=problem.grad,
        method="SLSQP",
        bounds=box,
        constraints=constraints_of(problem, set(), exact=True),
        options={"ftol": 1e-14},
    )
    value = problem.fun(x)
    is_feasible = problem.maxcv(polished.x) <= max(problem.maxcv(x), 1e-10)
    return is_feasible and polished.fun < value - BETTER * max(abs(value), 1.0)


def by_scipy(method, limit, f, start, **arguments):
    options = {limit: BUDGET * start.size if limit == "maxfev" else BUDGET}
    return scipy.optimize.minimize(f, start, method=method, options=options, **arguments)


SOLVERS = {
    "sqhopt": functools.partial(by_scipy, sqhopt.sqh, "maxfev"),
    "COBYQA": functools.partial(by_scipy, "COBYQA", "maxfev"),
    "SLSQP": functools.partial(by_scipy, "SLSQP", "maxiter"),  # each of n evaluations or more
}


def run(solver, problem):
    start, calls, points = np.clip(problem.x0, problem.xl, problem.xu), [], set()

    def counted(x):
        calls.append(None)
        return problem.fun(x)

    box = Bounds(problem.xl, problem.xu)
    try:
        result = solver(counted, start, bounds=box, constraints=constraints_of(problem, points))
    except TooDear:
        return End(np.inf, False, False, len(calls), len(points))
    is_feasible = problem.maxcv(result.x) <= ACCURACY
    is_false = result.success and (not is_feasible or is_beaten_nearby(problem, result.x))
    return End(problem.fun(result.x), is_feasible, bool(is_false), len(calls), len(points))


def solved(ends):
    best = min((end.value for end in ends if end.is_feasible), default=-np.inf)
    return [end.is_feasible and end.value <= best + ACCURACY * max(abs(best), 1.0) for end in ends]


def main(names):
    warnings.simplefilter("ignore")
    table = {}
    for name, problem in problems(names).items():
        table[name] = [run(solver, problem) for solver in SOLVERS.values()]
        print(name, *table[name], flush=True)
    print(f"\n| of {len(table)} | solved | false successes | evaluations | points | not solved |")
    print("|---|---|---|---|---|---|")
    for k, solver in enumerate(SOLVERS):
        missed = [name for name, ends in table.items() if not solved(ends)[k]]
        false = [name for name, ends in table.items() if ends[k].is_false_success]
        median = np.median([ends[k].evaluations for ends in table.values()])
        points = np.median([ends[k].points for ends in table.values() if ends[k].points])
        print(
            f"| {solver} | {len(table) - len(missed)} | {len(false)} {' '.join(false)} | "
            f"{median:.0f} | {points:.0f} | {' '.join(missed)} |"
        )


if __name__ == "__main__":
    main(sys.argv[1:])
