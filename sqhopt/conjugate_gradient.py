"""Nonlinear conjugate gradients in a box: the published comparator, compiled like SQH."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import attrs
import numba
import numpy as np
from numpy.typing import ArrayLike

from .engine.algebra import dot
from .engine.compiler import compiled
from .engine.driver import Driver
from .engine.evaluation import begin, copy, evaluate, evaluate_along, publish
from .engine.state import BAD_START, DIVERGING, LAYOUT, MAX_ITERATIONS, SMALL_STEP, STALLED, Run
from .engine.workspace import open_workspace
from .native import cached
from .objective import Objective, as_objective
from .result import Result
from .settings import Settings
from .solve import maximize

ARMIJO = 0.1
PUBLISHED_TOLERANCE = 1e-3
HALVINGS = 14  # at that tolerance, and one more each time that it is halved
DIFFERENCE = 6e-6  # the cube root of the machine epsilon, best for central differences


@compiled
def _gradient(run: Run) -> None:
    """Central differences inside the box. A slope that presses on a bound is left out."""
    for i in range(run.n):
        h = DIFFERENCE * max(abs(run.x[i]), min(run.reach[i], 1.0))
        copy(run.x, run.trial, run.n)
        run.trial[i] = run.x[i] + h
        above, high = evaluate(run, run.trial), run.trial[i]
        run.trial[i] = run.x[i] - h
        below, low = evaluate(run, run.trial), run.trial[i]
        if above == -math.inf:
            above, high = run.value, run.x[i]
        if below == -math.inf:
            below, low = run.value, run.x[i]
        slope = (above - below) / (high - low) if high > low else 0.0
        pressed = run.x[i] == (run.upper[i] if slope > 0 else run.lower[i])
        run.slope[i], run.side[i] = (0.0, 1) if pressed else (slope, 0)


@compiled
def _next_direction(run: Run) -> None:
    """Hager and Zhang's d ← g + βd, or g alone when that would not go uphill."""
    n, d, y = run.n, run.direction, run.residual
    for i in range(n):
        y[i] = run.last_slope[i] - run.slope[i]
    dy = dot(d, y, n)
    beta = (2 * dot(y, y, n) * dot(d, run.slope, n) / dy - dot(y, run.slope, n)) / dy
    for i in range(n):
        d[i] = run.slope[i] + beta * d[i] if run.side[i] == 0 else 0.0
    if not 0 < dot(d, run.slope, n) < math.inf:
        copy(run.slope, d, n)


@compiled
def _armijo(run: Run) -> bool:
    """Halve the step from 1 until its projection gains enough; leave that point in `trial`."""
    further = max(0, int(math.log2(PUBLISHED_TOLERANCE / run.tolerance)))
    for halving in range(HALVINGS + further + 1):
        run.proposal_value = evaluate_along(run, run.x, run.direction, 0.5**halving)
        for i in range(run.n):
            run.step[i] = run.trial[i] - run.x[i]
        if run.proposal_value - run.value >= ARMIJO * max(dot(run.slope, run.step, run.n), 0.0):
            return True
    return False


@cached
@numba.njit(error_model="numpy", _nrt=False, no_cfunc_wrapper=True)
def _loop(
    work: np.ndarray, value_code: int, derivative_code: int, payload: int, hook: int
) -> float:
    run: Run = open_workspace(work)
    run.value_code, run.payload, run.hook = value_code, payload, hook
    if not begin(run):
        return float(BAD_START)
    status = MAX_ITERATIONS
    while run.nit < run.max_iterations and status == MAX_ITERATIONS:
        copy(run.slope, run.last_slope, run.n)
        _gradient(run)
        _next_direction(run)
        if not _armijo(run):
            status = STALLED
            break
        status = SMALL_STEP
        for i in range(run.n):
            if abs(run.step[i]) > run.tolerance * abs(run.x[i]):
                status = MAX_ITERATIONS
        copy(run.trial, run.x, run.n)
        run.value = run.proposal_value
        run.nit += 1
    publish(run)
    return float(DIVERGING if run.unbounded else status)


def ncg(
    f: Callable[..., Any] | Objective,
    x0: ArrayLike | None = None,
    bounds: Any = None,
    args: Any = (),
    *,
    tolerance: float = 1e-3,
    max_iterations: int = 500,
) -> Result:
    """Maximise by projected Hager-Zhang conjugate gradients, on a numerical gradient.

    The end point then faces the stop check of `maximize`, which alone decides ``success``.

    Parameters
    ----------
    f, x0, bounds, args
        As for `maximize`.
    tolerance : float
        Stop when no coordinate changes by more than this share of itself. The default is the
        published one, which usually stops short.
    max_iterations : int

    Examples
    --------
    >>> result = ncg(lambda x: -((x[0] - 1) ** 2) - 3 * (x[1] - 2) ** 2, [0, 0], tolerance=1e-10)
    >>> result.x.round(5).tolist()
    [1.0, 2.0]
    """
    objective = as_objective(f, x0, bounds, args)
    Settings(tolerance=tolerance, max_iterations=max_iterations)  # refuses bad values
    header = LAYOUT.header(
        sign=1.0, tolerance=tolerance, max_iterations=int(max_iterations), max_evaluations=2**62
    )
    result = Driver(objective, header).run(_loop)
    check = maximize(objective, result.x, settings=Settings(max_iterations=0))
    return attrs.evolve(
        result,
        status=check.status if check.status.at_supremum else result.status,
        nfev=result.nfev + check.nfev,
        njev=check.njev,
        check_nfev=check.nfev,
    )
