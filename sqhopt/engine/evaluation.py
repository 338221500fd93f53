"""The only door to the objective: it keeps the box, the budget and the count."""

from __future__ import annotations

import math

from ..native import call
from .compiler import compiled
from .host import call_python, nanoseconds
from .state import POLL, Run
from .workspace import Vector

POLL_NANOSECONDS = 50_000_000  # often enough for Ctrl-C to feel immediate


@compiled
def copy(source: Vector, target: Vector, n: int) -> None:
    for i in range(n):
        target[i] = source[i]


@compiled
def notify(run: Run, event: int) -> float:
    run.event = event
    return call_python(run.hook)


@compiled
def poll(run: Run) -> None:
    """Let Python handle its signals now and then."""
    now = nanoseconds()
    if now > run.next_poll:
        run.next_poll = now + POLL_NANOSECONDS
        notify(run, POLL)


@compiled
def expand(run: Run, x: Vector, full: Vector) -> None:
    """Put the free coordinates `x` among the fixed ones."""
    copy(run.full_lower, full, run.size)
    for i in range(run.n):
        full[run.free[i]] = x[i]


@compiled
def ask(run: Run, x: Vector, derivatives: bool) -> float:
    """Call the objective for its value, or to write `full_slope` and, in `scratch`, its Hessian."""
    expand(run, x, run.point)
    run.wants_derivatives = derivatives
    code = run.derivative_code if derivatives else run.value_code
    value = call(code, run.payload, run.point, run.size, run.full_slope, run.scratch[0])
    poll(run)
    return value


@compiled
def evaluate(run: Run, x: Vector) -> float:
    """Clip `x` to the box, in place, and return its value: -inf for anything unusable."""
    for i in range(run.n):
        if not math.isfinite(x[i]):
            return -math.inf
        x[i] = min(max(x[i], run.lower[i]), run.upper[i])
    if run.nfev >= run.max_evaluations:
        run.exhausted = True
        return -math.inf
    run.nfev += 1
    value = run.sign * ask(run, x, False)
    if not math.isfinite(value):
        run.unbounded = run.unbounded or value > 0
        return -math.inf
    if value > run.best_value:
        run.best_value = value
        copy(x, run.best, run.n)
    return value


@compiled
def evaluate_along(run: Run, base: Vector, direction: Vector, t: float) -> float:
    """Evaluate base + t·direction, leaving the clipped point in ``run.trial``."""
    for i in range(run.n):
        run.trial[i] = base[i] + t * direction[i]
    return evaluate(run, run.trial)


@compiled
def begin(run: Run) -> bool:
    """Set the fixed coordinates aside and evaluate the start; say if its value is finite."""
    for j in range(run.size):
        low, high = run.full_lower[j], run.full_upper[j]
        if low < high:
            i = run.n
            run.n += 1
            run.free[i], run.lower[i], run.upper[i] = j, low, high
            run.x[i] = run.start[i] = run.full_x[j]
            run.reach[i] = min(abs(run.x[i]) if abs(run.x[i]) > 1e-100 else 1.0, high - low)
            run.stride[i] = 0.1 * run.reach[i]
    run.next_poll = nanoseconds() + POLL_NANOSECONDS
    run.value = run.start_value = evaluate(run, run.x)
    return run.value > -math.inf


@compiled
def publish(run: Run) -> None:
    """Write the current point where Python reads it."""
    expand(run, run.x, run.full_x)
    for j in range(run.size):
        at_lower, at_upper = run.full_x[j] == run.full_lower[j], run.full_x[j] == run.full_upper[j]
        run.at_bound[j] = -1.0 if at_lower else 1.0 if at_upper else 0.0
