"""The last accepted point, and what counts as a long or a short way from it."""

from __future__ import annotations

import math

from .._jit.compiler import compiled
from .._jit.layout import Vector
from .box import find_free_coordinates
from .evaluation import evaluate, forget_best
from .state import Run
from .vectors import copy

EPS = 2.0**-52  # the spacing of floats near 1
ALL_BUT_ZERO = 1e-100  # a smaller start says nothing of a coordinate's units
FINEST = 2000 * EPS  # of a coordinate: the rounding of a probe's position then hardly matters
FINEST_AT_ZERO = 1e-140  # its square is still a normal float


@compiled
def begin(run: Run) -> bool:
    """Make the start the iterate, and say whether its value is finite."""
    find_free_coordinates(run)
    iterate, box = run.iterate, run.box
    for i in range(run.n):
        start = run.given.start[box.free[i]]
        iterate.x[i] = start
        iterate.start[i] = start
        reach = 1.0
        if abs(start) > ALL_BUT_ZERO:
            reach = abs(start)
        iterate.reach[i] = min(reach, box.upper[i] - box.lower[i])
    iterate.value = evaluate(run, iterate.x)
    iterate.start_value = iterate.value
    forget_best(run)
    return iterate.value > -math.inf


@compiled
def move_to(run: Run, x: Vector, value: float) -> None:
    """Accept a point."""
    copy(x, run.iterate.x, run.n)
    run.iterate.value = value
    run.iterate.nit += 1


@compiled
def total_gain(run: Run) -> float:
    return run.iterate.value - run.iterate.start_value


@compiled
def extend_reach(run: Run, i: int, distance: float) -> None:
    """Note that a coordinate's units are at least this large."""
    run.iterate.reach[i] = max(run.iterate.reach[i], distance)


@compiled
def magnitude(run: Run, i: int) -> float:
    """A large move for a coordinate: its reach, or its own size if that is more."""
    return max(run.iterate.reach[i], abs(run.iterate.x[i]))


@compiled
def extent(run: Run, direction: Vector) -> float:
    """The multiple of a direction that first moves a coordinate by its whole magnitude."""
    largest = 0.0
    for i in range(run.n):
        largest = max(largest, abs(direction[i]) / magnitude(run, i))
    if largest == 0:
        return math.inf
    return 1 / largest


@compiled
def finest(run: Run, direction: Vector) -> float:
    """The least multiple of a direction that rounding does not distort."""
    t = math.inf
    for i in range(run.n):
        if direction[i] != 0:
            t = min(t, max(FINEST * abs(run.iterate.x[i]), FINEST_AT_ZERO) / abs(direction[i]))
    return t
