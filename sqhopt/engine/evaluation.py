"""The only door to the objective: it keeps the box, the budget and the count."""

from __future__ import annotations

import math

from .._jit.compiler import compiled
from .._jit.layout import Vector
from .._jit.primitives import call
from .box import expand
from .host import poll
from .state import Run
from .vectors import copy


@compiled
def connect_objective(run: Run, value_code: int, derivative_code: int, payload: int) -> None:
    """Note the addresses to call. That of the derivatives is 0 if none are offered."""
    objective = run.objective
    objective.value_code = value_code
    objective.derivative_code = derivative_code
    objective.payload = payload
    objective.is_smooth = derivative_code != 0 and not run.settings.slope_only
    objective.has_derivatives = objective.is_smooth
    objective.has_gradient = run.settings.slope_only and not run.offer.made


@compiled
def _ask(run: Run, code: int, x: Vector) -> float:
    """Call one of the objective's two routines, which take the same arguments."""
    objective = run.objective
    point = objective.point
    expand(run, x, point)
    value = call(code, objective.payload, point, run.size, objective.slope, objective.curvature[0])
    poll(run)
    return value


@compiled
def evaluate(run: Run, x: Vector) -> float:
    """Clip `x` to the box, in place, and return its value: -inf for anything unusable."""
    objective = run.objective
    lower, upper = run.box.lower, run.box.upper
    for i in range(run.n):
        if not math.isfinite(x[i]):
            return -math.inf
        x[i] = min(max(x[i], lower[i]), upper[i])
    if objective.nfev >= run.settings.max_evaluations:
        objective.exhausted = True
        return -math.inf
    objective.nfev += 1
    value = run.settings.sign * _ask(run, objective.value_code, x)
    if not math.isfinite(value):
        if value > 0:
            objective.unbounded = True
        return -math.inf
    if value > run.best.value:
        run.best.value = value
        copy(x, run.best.x, run.n)
    return value


@compiled
def evaluate_along(run: Run, base: Vector, direction: Vector, t: float) -> float:
    """Evaluate base + t·direction, leaving the clipped point in ``objective.trial``."""
    trial = run.objective.trial
    for i in range(run.n):
        trial[i] = base[i] + t * direction[i]
    return evaluate(run, trial)


@compiled
def rise_along(run: Run, direction: Vector, t: float) -> float:
    """How much higher the objective is at x + t·direction than at the iterate x."""
    return evaluate_along(run, run.iterate.x, direction, t) - run.iterate.value


@compiled
def ask_for_derivatives(run: Run, x: Vector) -> None:
    """Have the objective write its `slope` at x, and its `curvature` if it has one."""
    objective = run.objective
    objective.njev += 1
    objective.wants_derivatives = True
    _ask(run, objective.derivative_code, x)
    objective.wants_derivatives = False


@compiled
def ask_for_slope(run: Run, x: Vector, slope: Vector) -> bool:
    """Clip `x` to the box, fill `slope` with the offered gradient, and say if that is finite."""
    for i in range(run.n):
        x[i] = min(max(x[i], run.box.lower[i]), run.box.upper[i])
    ask_for_derivatives(run, x)
    total = 0.0
    for i in range(run.n):
        slope[i] = run.settings.sign * run.objective.slope[run.box.free[i]]
        total += slope[i]
    return math.isfinite(total)


@compiled
def drop_derivatives(run: Run) -> None:
    """Rely on values alone for the rest of the run."""
    run.objective.has_derivatives = run.objective.has_gradient = False


@compiled
def has_slope(run: Run) -> bool:
    """Whether the model's slope is offered, and not probed."""
    return run.objective.has_derivatives or run.objective.has_gradient


@compiled
def take_offer(run: Run) -> None:
    """Count a second look's evaluations, and make what it found the best point."""
    run.objective.nfev += run.offer.nfev
    run.best.value = run.offer.value
    for i in range(run.n):
        run.best.x[i] = run.offer.x[run.box.free[i]]


@compiled
def forget_best(run: Run) -> None:
    """Begin a new look for points that beat the iterate."""
    run.best.value = run.iterate.value
