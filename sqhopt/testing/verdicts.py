"""What any solver must do, and a test of what it claims."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..objective import Objective
from ..result import Result, Status
from .calls import Calls
from .local_search import better_point
from .problem import Problem
from .promises import (
    NOISES,
    ROUNDING,
    agree,
    height,
    inside,
    is_feasible,
    naming,
    require,
    roughness,
    scatter,
    value_error,
)

TOLERANCE = 1e-4
WALL = 1e-3  # a larger change, over the last digits of x, is no rounding
AT_A_MAXIMUM = "success is claimed only at a local maximum"


def allowance(objective: Objective, x: np.ndarray, tolerance: float, noise: float = 0.0) -> float:
    """What may be left to gain at x: the tolerance, the noise, and the last digits of x and f."""
    value, tolerant = height(objective, x), objective.tolerant()
    if not math.isfinite(value):
        return tolerance
    noise = max(noise, objective.noise) if isinstance(objective, Problem) else noise
    allowed = tolerance + ROUNDING * abs(value) + value_error(objective, noise)
    if not isinstance(objective, Problem):
        allowed += NOISES * max(roughness(objective, x) - noise, 0.0)
    for step in [] if noise else np.diag(ROUNDING * x):
        sides = [np.clip(x + side * step, *objective.bounds.T) for side in (-1, 1)]
        changes = [abs(height(tolerant, y) - value) for y in sides if not np.array_equal(y, x)]
        allowed += min([change for change in changes if change < WALL], default=0.0)
    return allowed


def check_maximum(objective: Objective, x: np.ndarray, allowed: float) -> None:
    """A `Problem` knows the heights of its maxima. Any other objective is searched."""
    value = height(objective, x)
    require(math.isfinite(value), AT_A_MAXIMUM, x=x, value=value)
    require(
        is_feasible(objective, x),
        "success is claimed only where the constraints hold",
        x=x,
        violation=objective.violation(x),
    )
    if isinstance(objective, Problem):
        lower = [top for top in objective.maxima if abs(top - value) <= allowed]
        shortfall = objective.supremum - value
        require(
            shortfall <= allowed or bool(lower),
            AT_A_MAXIMUM,
            x=x,
            value=value,
            supremum=objective.supremum,
            shortfall=shortfall,
            allowed=allowed,
        )
    else:
        better, higher = better_point(objective, x, allowed)
        gain = higher - value
        require(gain <= allowed, AT_A_MAXIMUM, x=x, better=better, gain=gain, allowed=allowed)


def check_status(objective: Objective, result: Any) -> None:
    """That it contradicts nothing that is known."""
    status, is_known = getattr(result, "status", None), isinstance(objective, Problem)
    if status is Status.DIVERGING and isinstance(objective, Problem):
        promise = "a run is DIVERGING only if the supremum is not attained"
        require(not objective.maxima, promise, x=result.x, argmax=objective.argmax)
    if status is Status.INFEASIBLE:
        can_hold = is_known or is_feasible(objective, objective.start)
        promise = "a run is INFEASIBLE only if nothing satisfies the constraints"
        require(not can_hold, promise, feasible=getattr(objective, "argmax", objective.start))


def check_counts(objective: Objective, result: Any, calls: Calls) -> None:
    """Those that the result has."""
    nfev, nit = getattr(result, "nfev", None), getattr(result, "nit", None)
    if nfev is not None:
        require(nfev == len(calls), "nfev counts the evaluations", nfev=nfev, calls=len(calls))
    if nit is None or objective.gradient or objective.derivatives:
        return
    require(0 <= nit <= len(calls), "each iteration takes a call", nit=nit, calls=len(calls))
    # Another solver may count only the iterations that it has finished.
    has_finished = isinstance(result, Result) or result.success
    if has_finished and objective.constraints is None:
        has_moved = not np.array_equal(np.ravel(result.x), objective.start)
        require(nit > 0 or not has_moved, "a move takes an iteration", nit=nit, x=result.x)


def _require_true_supremum(problem: Problem, x: np.ndarray) -> None:
    value = height(problem, x)
    if value > problem.supremum + allowance(problem, x, TOLERANCE, scatter(problem, x)):
        raise ValueError(
            f"the problem's supremum, {problem.supremum!r}, is too low: its value is {value!r} at "
            f"{x.tolist()}; state the true one, and any noise as noise="
        )


def check_start(objective: Objective) -> None:
    if objective.constraints is None and not math.isfinite(height(objective, objective.start)):
        raise ValueError(
            f"the objective has no finite value at its start, {objective.start.tolist()}; start "
            "where it has one"
        )


def end_of(objective: Objective, result: Any) -> np.ndarray:
    """The result's x, which must be a point of the box."""
    if missing := [name for name in ("x", "fun", "success") if not hasattr(result, name)]:
        raise TypeError(
            f"a solver must return something with the attributes x, fun and success, as a "
            f"types.SimpleNamespace can have; {result!r} lacks .{missing[0]}"
        )
    x = np.array(result.x, dtype=float, ndmin=1)
    require(x.shape == objective.start.shape, "the result has a value for each coordinate", x=x)
    require(inside(x, objective), "the result lies in the box", x=x)
    if isinstance(objective, Problem) and objective.violation(x) == 0:
        _require_true_supremum(objective, x)
    return x


def check_end(objective: Objective, result: Any, x: np.ndarray) -> None:
    """Its value is reported truly, and is no worse than a feasible start's."""
    if getattr(result, "status", None) is Status.INFEASIBLE:
        return
    value, error = height(objective, x), value_error(objective, scatter(objective, x))
    shown = objective(x) if math.isinf(value) else value  # which may be NaN
    if objective.violation(objective.start) == 0 and is_feasible(objective, x):
        first = height(objective, objective.start)
        # Constraints hold only to their rounding, which moves the value too.
        slack = 0.0 if objective.constraints is None else allowance(objective, x, 0.0)
        holds = value >= first - slack or agree(value, first, error)
        require(holds, "the result is no worse than the start", x=x, value=shown, at_start=first)
    is_true = agree(result.fun, value, error)
    require(is_true, "fun is the objective's value at x", x=x, fun=result.fun, value=shown)


def is_solved(problem: Problem, x: np.ndarray, allowed: float) -> bool:
    return is_feasible(problem, x) and problem.supremum - height(problem, x) <= allowed


def check_run(objective: Objective, result: Any, calls: Calls, tolerance: float) -> None:
    """All that `check_solver` asks of every run."""
    calls.check_box()
    x = end_of(objective, result)
    check_end(objective, result, x)
    if result.success:
        check_maximum(objective, x, allowance(objective, x, tolerance, scatter(objective, x)))
    check_status(objective, result)
    check_counts(objective, result, calls)


def check_tolerance(tolerance: float) -> None:
    if not 0 <= tolerance < math.inf:
        raise ValueError(f"tolerance must be a number from 0 up, not {tolerance!r}")


def check_solver(
    solver: Callable[[Objective], Any],
    objective: Objective,
    *,
    tolerance: float = TOLERANCE,
    must_solve: bool = False,
) -> Any:
    """Put any maximiser through what applies to all, and raise an AssertionError if it fails.

    It must evaluate and end in the box, end no worse than its start, report the objective's true
    value there, and claim success only at a feasible local maximum.

    Parameters
    ----------
    solver : callable
        ``solver(objective)`` maximises, and returns anything with ``x``, ``fun`` and ``success``.
        Any ``nfev`` and ``nit`` are compared with its calls.
    objective : Objective or Problem
    tolerance : float
        What may be left to gain at a success, beyond the objective's noise.
    must_solve : bool
        It must also reach the supremum, which only a `Problem` knows.

    Returns
    -------
    What the solver returned.

    Examples
    --------
    >>> from sqhopt import maximize
    >>> check_solver(maximize, Objective(lambda x: -(x @ x), [1, 2], [(-3, 3), (1, 3)])).success
    True
    """
    if not isinstance(objective, Objective):
        raise TypeError("check_solver needs a sqhopt.Objective")
    if must_solve and not isinstance(objective, Problem):
        raise TypeError("must_solve needs the supremum; pass Problem(objective, supremum=...)")
    check_tolerance(tolerance)
    check_start(objective)
    calls = Calls(objective)
    result = solver(calls.watched())
    with naming(problem=objective):
        check_run(objective, result, calls, tolerance)
        if must_solve and isinstance(objective, Problem):
            x = end_of(objective, result)
            allowed = allowance(objective, x, tolerance, scatter(objective, x))
            require(
                is_solved(objective, x, allowed),
                "it reaches the supremum (must_solve)",
                x=x,
                value=height(objective, x),
                supremum=objective.supremum,
                allowed=allowed,
                **({} if objective.constraints is None else {"violation": objective.violation(x)}),
            )
    return result
