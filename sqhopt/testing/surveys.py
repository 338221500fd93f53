"""Run solvers over seeded problems, and compare them."""

from __future__ import annotations

import math
import numbers
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..inference.output.plots import axes_for
from ..notices import warn
from ..objective import Objective
from ..progress import Counter
from .calls import BudgetSpent, Calls
from .generation import MAX_CONDITION, MAX_SIZE, seeded_problems
from .problem import Problem
from .promises import BrokenPromiseError, is_feasible
from .shapes import CONSTRAINED, KINDS
from .verdicts import (
    TOLERANCE,
    allowance,
    check_maximum,
    check_run,
    check_tolerance,
    end_of,
    is_solved,
)

Solver = Callable[[Objective], Any]
BUDGET = 5000
RAISED = "it raised "


class Outcome(NamedTuple):
    solved: bool
    false_success: bool
    evaluations: int
    to_solve: float
    fault: str


def _fault(check: Callable[..., Any], *arguments: Any) -> str:
    try:
        check(*arguments)
    except BrokenPromiseError as error:
        return str(error).splitlines()[0]
    return ""


def _first_to_solve(problem: Problem, calls: Calls, allowed: float) -> int:
    good = np.flatnonzero(problem.supremum - np.array(calls.values, dtype=float) <= allowed)
    return next((int(k) + 1 for k in good if is_feasible(problem, calls.points[k])), len(calls))


def _outcome(solver: Solver, problem: Problem, tolerance: float, budget: float) -> Outcome:
    calls = Calls(problem, budget * (problem.start.size + 1))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            result = solver(calls.watched())
    except BudgetSpent:
        return Outcome(False, False, len(calls), math.nan, "it ran out of the budget")
    except Exception as error:
        return Outcome(False, False, len(calls), math.nan, f"{RAISED}{error!r}")
    fault = _fault(check_run, problem, result, calls, tolerance)
    if _fault(end_of, problem, result):
        return Outcome(False, bool(result.success), len(calls), math.nan, fault)
    x = end_of(problem, result)
    allowed = allowance(problem, x, tolerance)
    is_false = bool(result.success and _fault(check_maximum, problem, x, allowed))
    solved = is_solved(problem, x, allowed)
    to_solve = _first_to_solve(problem, calls, allowed) if solved else math.nan
    return Outcome(solved, is_false, len(calls), to_solve, fault)


def _check_request(solvers: Mapping[str, Solver], count: int, budget: float) -> None:
    if not (isinstance(solvers, Mapping) and solvers and all(map(callable, solvers.values()))):
        raise TypeError(
            f"solvers must be a dict such as {{'sqhopt': sqhopt.maximize}}, not {solvers!r}"
        )
    if not (isinstance(count, numbers.Integral) and count >= 1):
        raise ValueError(f"count must be a whole number from 1 up, not {count!r}")
    if not budget > 0:
        raise ValueError(f"budget must be a positive number, not {budget!r}")


def survey(
    solvers: Mapping[str, Solver],
    count: int = 50,
    seed: int = 0,
    *,
    kinds: Sequence[str] = KINDS + CONSTRAINED,
    max_size: int = MAX_SIZE,
    max_condition: float = MAX_CONDITION,
    tolerance: float = TOLERANCE,
    budget: float = BUDGET,
    progress: bool = False,
) -> Any:
    """Run each solver on the same seeded problems. Nothing is raised for a broken promise.

    Parameters
    ----------
    solvers : dict
        By name, each as for `check_solver`. Their own warnings are not shown.
    count : int
        Of the problems in all, which take the kinds in turn.
    seed : int
    kinds, max_size, max_condition
        As for `problems`. By default every kind is drawn, with the constrained ones.
    tolerance : float
        A run has solved a problem if it ends feasible, and so near the supremum.
    budget : float
        A run is cut off after this many evaluations, times the coordinates plus one.
    progress : bool
        Show a bar.

    Returns
    -------
    pandas.DataFrame
        A row for each solver and problem: ``solver``, ``kind``, ``solved``, ``false_success`` and
        ``evaluations``; ``to_solve``, the evaluations until it first came so near; ``coordinates``;
        ``fault``, any promise that it broke or error that it raised; and ``problem``, as code.

    Examples
    --------
    >>> from sqhopt import maximize
    >>> table = survey({"sqhopt": maximize}, count=3, seed=1)
    >>> table.groupby("solver")[["solved", "false_success"]].mean().to_dict("index")
    {'sqhopt': {'solved': 1.0, 'false_success': 0.0}}
    """
    import pandas as pd

    _check_request(solvers, count, budget)
    check_tolerance(tolerance)
    drawn = seeded_problems(kinds, count, seed, max_size, max_condition)
    rows, counter = [], Counter(count * len(solvers), "runs", as_bar=progress)
    for name, solver in solvers.items():
        errors = []
        for problem in drawn:
            outcome = _outcome(solver, problem, tolerance, budget)
            about = {"coordinates": problem.start.size, "problem": repr(problem)}
            rows.append({"solver": name, "kind": problem.kind, **outcome._asdict(), **about})
            if outcome.fault.startswith(RAISED):
                errors.append(outcome.fault)
            counter.advance()
        if errors:
            warn(
                f"{name} failed with an error on {len(errors)} of {count} problems, which count as "
                f"unsolved; first {errors[0]}"
            )
    return pd.DataFrame(rows)


def plot_survey(table: Any, *, ax: Any = None) -> Any:
    """Draw data profiles: the share of the problems that each solver solves within a budget.

    Parameters
    ----------
    table : pandas.DataFrame
        From `survey`, or some of its rows.
    ax : matplotlib axes, optional
        To draw on. They are returned.

    Examples
    --------
    >>> from sqhopt import maximize
    >>> from sqhopt.testing import survey
    >>> ax = plot_survey(survey({"sqhopt": maximize}, count=3))
    """
    if not len(table):
        raise ValueError("the table has no rows; pass what survey returned")
    ax, costs = axes_for(ax), table["to_solve"].clip(lower=1) / (table["coordinates"] + 1)
    solved = costs.dropna()
    least, most = min([1.0, *solved]) / 2, 2 * max([1.0, *solved])
    lines, names = [], []
    for name, own in costs.groupby(table["solver"].to_numpy(), sort=False):
        budgets = np.array([least, *np.sort(own.dropna()), most])
        shares = [np.mean(own <= budget) for budget in budgets]
        lines += ax.step(budgets, shares, where="post", label=str(name))
        names.append(str(name))
    ax.set(xscale="log", xlim=(least, most), ylim=(0, 1.02))
    ax.set(xlabel="evaluations / (coordinates + 1)", ylabel="share of the problems solved")
    for text in ax.legend(lines, names, frameon=False, loc="upper left").get_texts():
        text.set_parse_math(False)
    return ax
