"""The bugs that the testing kit catches, whom it accuses, and a survey of scipy's solvers and ours.

Usage: python examples/benchmarks/testing_kit.py [planted] [correct] [survey] [--examples 2000]
"""

import argparse
import contextlib
import functools
import sys
import warnings
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import scipy.optimize
from hypothesis import HealthCheck, Phase, given, seed, settings
from hypothesis import strategies as st

import sqhopt
from sqhopt import testing
from sqhopt.testing import CONSTRAINED, KINDS, problems, solver_settings

sys.path.insert(0, str(Path(__file__).parents[2] / "tests" / "helpers"))
import planted_blind
from planted import SOLVERS, VARIANT_BUGS, random_sqh

RESTARTS = 30
SEEDS, FEW_EXAMPLES = 5, 60


def by_scipy(method, objective):
    found = scipy.optimize.minimize(
        lambda x: -objective(x),
        objective.start,
        method=method,
        bounds=objective.bounds,
        constraints=objective.constraints or (),
    )
    found.fun = -found.fun
    return found


def unit_of(objective, k):
    """A step along one coordinate that changes the value by about 1, or the box's width."""
    x, (low, high), step = objective.start, objective.bounds[k], 1e-12
    while step < min(high - low, 1e12):
        sides = [np.clip(x + s * step * np.eye(x.size)[k], *objective.bounds.T) for s in (-1, 1)]
        if max(abs(objective(y) - objective(x)) for y in sides) > 1:
            break
        step *= 10
    return step


def careful_lbfgsb(objective):
    """In the objective's own units, and again from its end until it gains no more."""
    units = np.array([unit_of(objective, k) for k in range(objective.start.size)])
    x, options = objective.start, {"ftol": 0, "gtol": 0, "maxcor": 50, "maxfun": 10**6}
    for _ in range(RESTARTS):
        before, origin = objective(x), x

        def point(u, origin=origin):
            return np.clip(origin + units * u, *objective.bounds.T)

        found = scipy.optimize.minimize(
            lambda u, point=point: -objective(point(u)),
            np.zeros(x.size),
            method="L-BFGS-B",
            jac="3-point",
            bounds=(objective.bounds - x[:, None]) / units[:, None],
            options=options,
        )
        x = point(found.x)
        if objective(x) <= before + 1e-12:
            return SimpleNamespace(x=x, fun=objective(x), success=True)
    return SimpleNamespace(x=x, fun=objective(x), success=False)


def ours(objective, chosen):
    return sqhopt.maximize(objective, settings=chosen)


def trials():
    """By name, a check and the strategies of its arguments."""
    every, variant = problems(KINDS + CONSTRAINED), testing.check_variant
    for scheme in ("metric", "sequential", "jacobi"):
        chosen = solver_settings([scheme])
        yield f"{scheme}, any settings", functools.partial(variant, ours), every, chosen
    yield "our defaults", testing.check_guarantees, every
    chosen = solver_settings(["metric"])
    yield "the random variant", functools.partial(variant, random_sqh), problems(KINDS), chosen
    smooth = problems(["quadratic", "boundary"], max_condition=1e3)
    yield "L-BFGS-B", functools.partial(testing.check_solver, careful_lbfgsb), smooth


def accusations(examples, check, *strategies):
    found = []

    @settings(
        max_examples=examples,
        deadline=None,
        derandomize=True,
        suppress_health_check=list(HealthCheck),
    )
    @given(st.tuples(*strategies))
    def run(arguments):
        try:
            check(*arguments)
        except AssertionError as error:
            found.append(str(error))

    run()
    return found


def is_caught(number, check, *strategies):
    @seed(number)
    @settings(
        max_examples=FEW_EXAMPLES,
        deadline=None,
        database=None,
        phases=[Phase.generate],
        report_multiple_bugs=False,
        suppress_health_check=list(HealthCheck),
    )
    @given(st.tuples(*strategies))
    def run(arguments):
        # A planted solver that crashes gives itself away, which is no credit to the kit.
        with contextlib.suppress(ValueError):
            check(*arguments)

    try:
        run()
    except AssertionError:
        return True
    return False


def planted():
    variants = {bug: functools.partial(random_sqh, bug=bug) for bug in VARIANT_BUGS}
    halves = {
        "known": (SOLVERS, variants),
        "blind": (planted_blind.SOLVERS, planted_blind.VARIANTS),
    }
    for half, (solvers, variants) in halves.items():
        searches = {
            bug: (functools.partial(testing.check_solver, solver, must_solve=True), problems())
            for bug, solver in solvers.items()
        }
        for bug, variant in variants.items():
            check = functools.partial(testing.check_variant, variant)
            searches[bug] = check, problems(), solver_settings(["metric"])
        caught = {bug: [is_caught(k, *one) for k in range(SEEDS)] for bug, one in searches.items()}
        print(f"{half}: of {len(caught)}, by seed", np.sum(list(caught.values()), axis=0))
        print({bug: sum(found) for bug, found in caught.items() if not all(found)})


def correct(examples):
    for name, *trial in trials():
        found = accusations(examples, *trial)
        print(f"{name}: {len(found)} accusations in {examples} examples", *found, sep="\n")


def compare():
    methods = ["L-BFGS-B", "SLSQP", "Nelder-Mead", "Powell"]
    solvers = {name: functools.partial(by_scipy, name) for name in methods}
    table = testing.survey({"sqhopt": sqhopt.maximize, **solvers}, 240, seed=1, kinds=KINDS)
    summary = {"solved": "sum", "false_success": "sum", "evaluations": "median"}
    print(table.groupby("solver", sort=False).agg(summary))
    print(table[(table.solver == "sqhopt") & ~table.solved].kind.value_counts())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["planted", "correct", "survey"])
    parser.add_argument("--examples", type=int, default=2000)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    if "planted" in options.parts:
        planted()
    if "correct" in options.parts:
        correct(options.examples)
    if "survey" in options.parts:
        compare()
