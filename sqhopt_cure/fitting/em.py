"""The EM algorithm, with α profiled over a grid: the earlier comparator."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import attrs
import numpy as np

import sqhopt

from ..model.kernel import value
from ..model.kernel.records import LOG_TIME, LOG_UPPER, WEIGHT
from .nested import has_ends
from .problem import Problem

GRID_POINTS = 11
GRID_TOLERANCE = 1e-4  # enough to rank the grid's points
MARGIN = 100  # EM runs this much tighter than the check that judges it, as its end is a forecast
_M_STEP = sqhopt.Settings(epsilon=1e-3, tolerance=1e-13, max_iterations=5)  # any ascent will do


class Iterate(NamedTuple):
    x: np.ndarray
    loglik: float


def iterates(problem: Problem, x: np.ndarray) -> Iterator[Iterate]:
    """Endless EM steps from x.

    A censored row is cured with weight 1 − w: censored at infinity. With weight w it has its event
    in (t, ∞). So the M-step maximises the same kernel, on those completed rows.
    """
    observed = problem.rows
    events, before_intervals, size = observed.ends
    censored = events + np.flatnonzero(observed.columns[WEIGHT, events:before_intervals] > 0)
    weights = observed.columns[WEIGHT, censored]
    both = np.append(np.arange(size), censored)
    columns = observed.columns.take(both, axis=1)
    columns[LOG_TIME, censored] = columns[LOG_UPPER, size:] = math.inf
    ends = (events, before_intervals, both.size)
    rows = attrs.evolve(observed, columns=columns, ends=ends, source=observed.source[both])
    completed = attrs.evolve(problem, rows=rows)
    while True:
        log_cure = value.terms(x, completed.unmerged_kernel)[censored]
        log_cured = log_cure - value.terms(x, problem.unmerged_kernel)[censored]
        columns[WEIGHT, censored] = weights * np.exp(log_cured)
        columns[WEIGHT, size:] = weights * -np.expm1(log_cured)
        x = sqhopt.maximize(completed.objective(x), settings=_M_STEP).x
        yield Iterate(x, value.loglik(x, problem.kernel))


class _Runs:
    """Runs that share one limit on their steps, and the best end among them."""

    def __init__(self, limit: float) -> None:
        self.limit, self.steps = limit, 0
        self.best = Iterate(np.empty(0), -math.inf)

    def converge(self, problem: Problem, x: np.ndarray, tolerance: float) -> Iterate:
        if self.steps >= self.limit:
            return self.best
        last, last_gain = Iterate(x, -math.inf), math.inf
        for count, current in enumerate(iterates(problem, problem.parameters.clip(x)), 1):
            self.steps += 1
            gain, last = current.loglik - last.loglik, current
            if self.steps >= self.limit or gain <= 0:
                break
            # Gains shrink geometrically, so gain/(1 − rate) is what is left (Aitken).
            if count > 2 and gain < tolerance * (1 - gain / last_gain):
                break
            last_gain = gain
        if last.loglik > self.best.loglik:
            self.best = last
        return last


def _profile_family(runs: _Runs, problem: Problem, x: np.ndarray, tolerance: float) -> None:
    """Try the family's parameter on a grid, and refine it between the best point's neighbours."""
    from scipy.optimize import minimize_scalar

    index = problem.model.family_index
    assert index is not None
    low, high = problem.parameters.box[index]
    for held in np.linspace(low, high, GRID_POINTS):
        x = runs.converge(problem.holding({index: held}), x, max(GRID_TOLERANCE, tolerance)).x

    def loss(held: float) -> float:
        return -runs.converge(problem.holding({index: held}), runs.best.x, tolerance).loglik

    centre, spacing = runs.best.x[index], (high - low) / (GRID_POINTS - 1)
    around = max(centre - spacing, low), min(centre + spacing, high)
    minimize_scalar(loss, bounds=around, method="bounded", options={"xatol": math.sqrt(tolerance)})
    for end in set(around) & {low, high}:  # which that search never reaches
        loss(end)


def em(problem: Problem, start: np.ndarray, settings: sqhopt.Settings) -> sqhopt.Result:
    """Run EM, and let the solver's stop check judge where it ends."""
    runs, tolerance = _Runs(settings.max_iterations or math.inf), settings.tolerance / MARGIN
    if has_ends(problem):
        _profile_family(runs, problem, start, tolerance)
    else:
        runs.converge(problem, start, tolerance)
    checking = attrs.evolve(settings, max_iterations=0, stop="checked")
    result = sqhopt.maximize(problem.objective(runs.best.x), settings=checking)
    status = result.status
    if status is sqhopt.Status.MAX_ITERATIONS and runs.steps < runs.limit:
        status = sqhopt.Status.SMALL_STEP  # EM's own rule ended it
    return attrs.evolve(result, nit=runs.steps, status=status)
