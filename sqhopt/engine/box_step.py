"""Maximise the penalised quadratic model over the box, by an active-set method."""

from __future__ import annotations

import math

from .._jit.compiler import compiled
from .._jit.layout import Vector
from .._jit.primitives import sqrt
from .algebra import solve_lower, solve_upper
from .box import bound_towards
from .model import predict
from .pins import AT_LOWER, AT_UPPER, FREE, factorise, is_bound, list_free, pin
from .state import Run
from .vectors import clear, copy, dot

# A limit on changes of the active set, against cycling: each coordinate may be pinned, released
# and pinned again.
CHANGES_A_COORDINATE = 3
EXTRA_CHANGES = 10

LONGEST_APPROACH = 0.6  # of the way to a bound, in one step
ARRIVED = 0.1  # of the start's distance from a bound: from there, one step may reach it

# The search for a penalty that makes the model concave.
MAX_PENALTIES = 200  # fourfold steps then span 120 powers of ten
PENALTY_GROWTH = 4.0  # so it overshoots by no more than this
LEAST_PENALTY = 1e-12  # beside curvatures near 1, less would be lost in their rounding
RESUMED_SHARE = 1e-3  # of the last penalty: the next is seldom smaller, so skip what lies below
CONCAVE_MARGIN = 1.5  # barely concave is nearly singular: keep clear of it
# The search for one that keeps the step within the radius.
LEAST_GROWTH = 1.3  # so that it ends, however poor the estimate
OVERSHOOT = 1.1  # the estimate is never too large, so aim a little inside


@compiled
def _squared_length(run: Run, step: Vector) -> float:
    metric = run.model.metric
    total = 0.0
    for i in range(run.n):
        total += metric[i] * step[i] * step[i]
    return total


@compiled
def _penalised_gain(run: Run, step: Vector, penalty: float) -> float:
    return predict(run, step) - penalty * _squared_length(run, step)


@compiled
def _pull(run: Run, i: int, penalty: float) -> float:
    """The slope of the penalised model at the step so far."""
    model, step = run.model, run.box_step.step
    return (
        model.slope[i] - dot(model.bend[i], step, run.n) - 2 * penalty * model.metric[i] * step[i]
    )


@compiled
def _clip_move(run: Run, m: int) -> tuple[int, float]:
    """Fill `clipped`. Returns the member that meets a bound first, or -1, and at what share."""
    own = run.box_step
    step, clipped = own.step, own.clipped
    copy(step, clipped, run.n)
    first, share = -1, 1.0
    for a in range(m):
        i = own.members[a]
        x = run.iterate.x[i]
        wanted = step[i] + own.move[a]
        clipped[i] = min(max(wanted, run.box.lower[i] - x), run.box.upper[i] - x)
        if clipped[i] != wanted:
            allowed = (clipped[i] - step[i]) / own.move[a]
            if allowed < share:
                first, share = a, allowed
    return first, share


@compiled
def _advance(run: Run, m: int, penalty: float) -> bool:
    """Make the members' move as far as the box allows, and say whether they all got there."""
    own = run.box_step
    step, clipped = own.step, own.clipped
    first, share = _clip_move(run, m)
    # Clipping the whole move finds many bounds at once, but is not always a gain.
    clip_all = True
    if first >= 0:
        clip_all = _penalised_gain(run, clipped, penalty) > _penalised_gain(run, step, penalty)
    for a in range(m):
        i, move = own.members[a], own.move[a]
        if clip_all or a == first:
            if clipped[i] != step[i] + move:
                own.side[i] = AT_UPPER if move > 0 else AT_LOWER
            step[i] = clipped[i]
        else:
            step[i] += share * move
    return first < 0


@compiled
def _release(run: Run, penalty: float) -> bool:
    """Free the coordinates that are pulled back into the box, and say whether there were any."""
    side = run.box_step.side
    released = False
    for i in range(run.n):
        if is_bound(side[i]) and side[i] * _pull(run, i, penalty) < 0:
            side[i] = FREE
            released = True
    return released


@compiled
def find_step(run: Run, penalty: float) -> bool:
    """Find `step`. Fails if the penalised model is not concave where it is free to move."""
    own = run.box_step
    pin(run, own.side)
    clear(own.step, run.n)
    for _ in range(CHANGES_A_COORDINATE * run.n + EXTRA_CHANGES):
        m = list_free(run, own.side, own.members)
        if not factorise(run, own.members, m, penalty, own.factor):
            return False
        for a in range(m):
            own.move[a] = _pull(run, own.members[a], penalty)
        solve_lower(own.factor, own.move, m)
        solve_upper(own.factor, own.move, m)
        if _advance(run, m, penalty) and not _release(run, penalty):
            break
    return True


@compiled
def _set_target(run: Run) -> None:
    """x + step could miss a bound by rounding, so a pinned coordinate takes the bound itself."""
    own = run.box_step
    for i in range(run.n):
        if is_bound(own.side[i]):
            own.target[i] = bound_towards(run, i, float(own.side[i]))
        else:
            own.target[i] = run.iterate.x[i] + own.step[i]


@compiled
def _is_leap(run: Run, i: int, step: float) -> bool:
    """Whether the step takes a coordinate most of the way to a bound that is still far off."""
    bound = bound_towards(run, i, step)
    left = abs(bound - run.iterate.x[i])
    is_far = left > ARRIVED * abs(bound - run.iterate.start[i])
    return is_far and abs(step) > LONGEST_APPROACH * left


@compiled
def leaps(run: Run, multiple: float) -> bool:
    """Whether this multiple of the step would."""
    for i in range(run.n):  # noqa: SIM110
        if _is_leap(run, i, multiple * run.box_step.step[i]):
            return True
    return False


@compiled
def approach_bounds(run: Run, promised: float) -> float:
    """Cut each leap towards a bound short, and return the model's gain for what is left.

    On a bound, other coordinates may lose their effect, as a mixture's do at a weight of 0. They
    must have had their chance before that.
    """
    own = run.box_step
    copy(own.step, own.clipped, run.n)
    share = 1.0
    for i in range(run.n):
        if _is_leap(run, i, own.step[i]):
            own.clipped[i] = LONGEST_APPROACH * (
                bound_towards(run, i, own.step[i]) - run.iterate.x[i]
            )
            share = min(share, own.clipped[i] / own.step[i])
    if share == 1:
        return promised
    for i in range(run.n):
        own.step[i] *= share
    if predict(run, own.clipped) > predict(run, own.step):
        copy(own.clipped, own.step, run.n)
    for i in range(run.n):
        own.target[i] = run.iterate.x[i] + own.step[i]
    return predict(run, own.step)


@compiled
def concave_step(run: Run, penalty: float, radius: float) -> float:
    """Find `step` and `target`, and return the model's gain; NaN if there is no step.

    The penalty is raised as far as it takes to make the model concave, and to keep the step's
    squared length within `radius`.
    """
    own = run.box_step
    just_made_concave = False
    for _ in range(MAX_PENALTIES):
        if not find_step(run, penalty):
            least = max(LEAST_PENALTY, RESUMED_SHARE * own.last_penalty)
            penalty = max(PENALTY_GROWTH * penalty, least)
            just_made_concave = True
        elif just_made_concave:
            penalty *= CONCAVE_MARGIN
            just_made_concave = False
        else:
            length = _squared_length(run, own.step)
            if not length > radius:
                own.last_penalty = penalty
                _set_target(run)
                return predict(run, own.step)
            # Exact if the model bends equally in all directions, and too little otherwise.
            stiffness = 0.5 * dot(run.model.slope, own.step, run.n) / length
            needed = penalty + stiffness * (OVERSHOOT * sqrt(length / radius) - 1)
            penalty = max(LEAST_GROWTH * penalty, needed)
    copy(run.iterate.x, own.target, run.n)
    return math.nan
