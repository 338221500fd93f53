"""Maximise the penalised quadratic model over the box, by an active-set method."""

from __future__ import annotations

import math

from .algebra import dot, factorise, solve_lower, solve_upper
from .compiler import compiled
from .state import Run
from .workspace import Vector

HELD = 2  # a value of `side`, beside -1 and 1 for the two bounds


@compiled
def predict(run: Run, step: Vector) -> float:
    """The model's gain for a step: slope·step − step′·bend·step/2."""
    gain = 0.0
    for i in range(run.n):
        gain += step[i] * (run.slope[i] - 0.5 * dot(run.bend[i], step, run.n))
    return gain


@compiled
def squared_length(run: Run, step: Vector) -> float:
    total = 0.0
    for i in range(run.n):
        total += run.metric[i] * step[i] * step[i]
    return total


@compiled
def pin(run: Run) -> None:
    """Set `side` for the coordinates on a kink, or pressed against a bound."""
    for i in range(run.n):
        run.side[i] = 0
        if run.held[i] > 0:
            run.side[i] = HELD
        elif run.x[i] == run.lower[i] and run.slope[i] < 0:
            run.side[i] = -1
        elif run.x[i] == run.upper[i] and run.slope[i] > 0:
            run.side[i] = 1


@compiled
def list_members(run: Run) -> int:
    m = 0
    for i in range(run.n):
        if run.side[i] == 0:
            run.members[m] = i
            m += 1
    return m


@compiled
def _pull(run: Run, i: int, penalty: float) -> float:
    """The slope of the penalised model at the step so far."""
    bent = dot(run.bend[i], run.step, run.n)
    return run.slope[i] - bent - 2 * penalty * run.metric[i] * run.step[i]


@compiled
def _advance(run: Run, m: int, penalty: float) -> bool:
    """Move the members along `residual` as far as the box allows; say if they all got there."""
    share, first = 1.0, -1
    for i in range(run.n):
        run.direction[i] = run.step[i]
    for a in range(m):
        i, move = run.members[a], run.residual[a]
        low, high = run.lower[i] - run.x[i], run.upper[i] - run.x[i]
        run.direction[i] = min(max(run.step[i] + move, low), high)
        if (
            run.direction[i] != run.step[i] + move
            and (run.direction[i] - run.step[i]) / move < share
        ):
            share, first = (run.direction[i] - run.step[i]) / move, a
    # Clipping the whole move finds many bounds at once, but is not always a gain.
    clip = first < 0 or (
        predict(run, run.direction) - penalty * squared_length(run, run.direction)
        > predict(run, run.step) - penalty * squared_length(run, run.step)
    )
    for a in range(m):
        i, move = run.members[a], run.residual[a]
        if clip or a == first:
            if run.direction[i] != run.step[i] + move:
                run.side[i] = 1 if move > 0 else -1
            run.step[i] = run.direction[i]
        else:
            run.step[i] += share * move
    return first < 0


@compiled
def box_step(run: Run, penalty: float) -> bool:
    """Find `step`. Fails if the penalised model is not concave where it is free to move."""
    pin(run)
    for i in range(run.n):
        run.step[i] = 0.0
    for _ in range(3 * run.n + 10):
        m = list_members(run)
        if not factorise(run, m, penalty):
            return False
        for a in range(m):
            run.residual[a] = _pull(run, run.members[a], penalty)
        solve_lower(run.factor, run.residual, m)
        solve_upper(run.factor, run.residual, m)
        if not _advance(run, m, penalty):
            continue
        released = False
        for i in range(run.n):
            if abs(run.side[i]) == 1 and run.side[i] * _pull(run, i, penalty) < 0:
                run.side[i], released = 0, True
        if not released:
            break
    return True


@compiled
def concave_step(run: Run, penalty: float, radius: float) -> float:
    """Find `step` with the least penalty, from this one up, that makes the model concave and
    keeps the step's squared length within `radius`. Returns the model's gain, or NaN."""
    concave = True
    for _ in range(200):
        if not box_step(run, penalty):
            penalty, concave = max(4 * penalty, max(1e-12, 1e-3 * run.penalty)), False
        elif not concave:  # barely concave is nearly singular: keep clear of it
            penalty, concave = 1.5 * penalty, True
        else:
            length = squared_length(run, run.step)
            gain = predict(run, run.step)
            if not length > radius:
                run.penalty = penalty
                for i in range(run.n):
                    bound = run.lower[i] if run.side[i] < 0 else run.upper[i]
                    run.proposal[i] = bound if abs(run.side[i]) == 1 else run.x[i] + run.step[i]
                return gain
            # Exact if the model bends equally in all directions, and too little otherwise.
            stiffness = 0.5 * dot(run.slope, run.step, run.n) / length
            penalty = max(
                1.3 * penalty, penalty + stiffness * (1.1 * math.sqrt(length / radius) - 1)
            )
    return math.nan
