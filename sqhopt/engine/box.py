"""The box of the free coordinates."""

from __future__ import annotations

import math

from .._jit.compiler import compiled
from .._jit.layout import Vector
from .state import Run
from .vectors import copy


@compiled
def find_free_coordinates(run: Run) -> None:
    """Set aside the coordinates that equal bounds fix."""
    given, box = run.given, run.box
    n = 0
    for j in range(run.size):
        if given.lower[j] < given.upper[j]:
            box.free[n] = j
            box.lower[n] = given.lower[j]
            box.upper[n] = given.upper[j]
            n += 1
    run.n = n


@compiled
def expand(run: Run, x: Vector, full: Vector) -> None:
    """Put the free coordinates `x` among the fixed ones."""
    copy(run.given.lower, full, run.size)
    free = run.box.free
    for i in range(run.n):
        full[free[i]] = x[i]


@compiled
def bound_towards(run: Run, i: int, sign: float) -> float:
    """A coordinate's upper bound if `sign` is positive, and else its lower bound."""
    if sign > 0:
        return run.box.upper[i]
    return run.box.lower[i]


@compiled
def move_bound(run: Run, i: int, sign: float, position: float) -> None:
    """Narrow the box on the side that `sign` names."""
    if sign > 0:
        run.box.upper[i] = position
    else:
        run.box.lower[i] = position


@compiled
def restore_bounds(run: Run, i: int) -> None:
    run.box.lower[i] = run.given.lower[run.box.free[i]]
    run.box.upper[i] = run.given.upper[run.box.free[i]]


@compiled
def room(run: Run, direction: Vector, sign: float) -> float:
    """The multiple of sign·direction that leads from x to the edge of the box."""
    t = math.inf
    for i in range(run.n):
        move = sign * direction[i]
        if move != 0:
            t = min(t, (bound_towards(run, i, move) - run.iterate.x[i]) / move)
    return t
