"""Follow the directions in which the model fails, to tell a flat top from an asymptote."""

from __future__ import annotations

import math

from .._jit.compiler import compiled
from .._jit.layout import Vector
from .._jit.primitives import sqrt
from .algebra import cholesky, solve_lower, solve_upper
from .box import room
from .evaluation import evaluate_along
from .iterate import extent, magnitude
from .noise import threshold
from .probes import WIDEST
from .state import Run
from .vectors import clear, copy, subtract

# How a walk ends.
FALLS = 0
FALLS_LATE = 1  # after a long level stretch
LEVEL = 2
UNDECIDED = 3

STILL_LEVEL = 10.0  # thresholds below x: no more than the corrections may leave
FALLEN = 1e3  # thresholds below x: the walk has left the top
FAR = 20.0  # magnitudes from x: the walk has gone to infinity
LONG = 2.0  # magnitudes: a fall beyond so long a level stretch may be mere overflow
NEARBY = 0.03  # magnitudes: a curved ridge that is level so far, and cannot lead out, is a flat top
MOVED = 1e-3  # of the distance: a coordinate that moves less only follows the corrections' errors
JUST_PAST = 1.01  # a step is cut to land just beyond LONG, so that the level is seen there
GROWTH = 3.0  # of the distance at each step: with more, the corrections lose a curved ridge
MAX_STEPS = 80  # these span 38 powers of ten

# Corrections, back to the ridge.
MAX_CORRECTIONS = 6  # Newton steps, which need two or three if they work at all
PROGRESS = 0.7  # a correction that leaves more than this share of the shortfall is the last
UNCOUPLED_PROGRESS = 0.02  # and one without cross terms must leave less than this
DAMPING = 1e-6  # far from x, two axes can be all but parallel
COUPLED_LIMIT = 20  # coordinates: with more, cross terms cost too many probes
# A probe's second difference, as a multiple of FALLEN: well above the noise, yet local.
LEAST_DEPTH = 0.1
AIMED_DEPTH = 3.0
MOST_DEPTH = 30.0
WIDTH_TRIES = 2  # the second is exact for a quadratic


@compiled
def set_width_across(run: Run, k: int, width: float) -> None:
    """Let corrections use an axis, with probes of this width; 0 keeps them off it."""
    run.ridge.width[k] = width


@compiled
def _probe_across(run: Run, k: int, value: float) -> tuple[float, float]:
    """The rises on both sides of the walker along an axis, whose curvature is not that at x."""
    ridge, axis = run.ridge, run.axes.basis[k]
    width = ridge.width[k]
    ahead = behind = 0.0
    for _ in range(WIDTH_TRIES):
        ridge.width[k] = width
        ahead = evaluate_along(run, ridge.walker, axis, width) - value
        behind = evaluate_along(run, ridge.walker, axis, -width) - value
        depth = -(ahead + behind) / (FALLEN * threshold(run))
        if not 0 < depth < math.inf or LEAST_DEPTH < depth < MOST_DEPTH:
            break
        width /= sqrt(depth / AIMED_DEPTH)
    return ahead, behind


@compiled
def _cross_term(run: Run, a: int, b: int, value: float) -> float:
    """The bend between two listed axes, from the second difference along their sum."""
    ridge, basis = run.ridge, run.axes.basis
    k, j = ridge.across[a], ridge.across[b]
    diagonal = ridge.diagonal
    for i in range(run.n):
        diagonal[i] = ridge.width[k] * basis[k][i] + ridge.width[j] * basis[j][i]
    both = evaluate_along(run, ridge.walker, diagonal, 1.0) - value
    both += evaluate_along(run, ridge.walker, diagonal, -1.0) - value
    return 0.5 * (ridge.second_difference[a] + ridge.second_difference[b] - both)


@compiled
def _model_across(run: Run, value: float, is_coupled: bool) -> int:
    """Model the objective at the walker along the axes that cross the ridge, and count those."""
    ridge = run.ridge
    m = 0
    for k in range(run.n):
        if ridge.width[k] == 0:
            continue
        ahead, behind = _probe_across(run, k, value)
        ridge.across[m] = k
        ridge.slope[m] = 0.5 * (ahead - behind)
        ridge.second_difference[m] = ahead + behind
        ridge.factor[m][m] = -(1 + DAMPING) * (ahead + behind)
        for b in range(m):
            ridge.factor[b][m] = 0.0
            if is_coupled:
                ridge.factor[b][m] = _cross_term(run, m, b, value)
        m += 1
    return m


@compiled
def _find_correction(run: Run, value: float, is_coupled: bool) -> bool:
    """Put in `correction` a Newton step from the walker. Fails unless the ridge is concave."""
    ridge = run.ridge
    m = _model_across(run, value, is_coupled)
    if m == 0 or not cholesky(run, ridge.factor, m):
        return False
    newton, correction = ridge.newton, ridge.correction
    copy(ridge.slope, newton, m)
    solve_lower(ridge.factor, newton, m)
    solve_upper(ridge.factor, newton, m)
    clear(correction, run.n)
    for a in range(m):
        k = ridge.across[a]
        for i in range(run.n):
            correction[i] += newton[a] * ridge.width[k] * run.axes.basis[k][i]
    return True


@compiled
def _step_to_ridge(run: Run, share: float) -> float:
    """Put the walker at x + share·step, correct it, and return its value.

    A straight walk slides off a curved ridge, and would seem to fall.
    """
    ridge, top = run.ridge, run.iterate.value
    value = evaluate_along(run, run.iterate.x, ridge.step, share)
    copy(run.objective.trial, ridge.walker, run.n)
    # Near x the axes are still conjugate, so cross terms are probed only once they are missed.
    is_coupled, corrections = False, 0
    while corrections < MAX_CORRECTIONS:
        shortfall = top - value
        if not (threshold(run) < shortfall < math.inf and _find_correction(run, value, is_coupled)):
            break
        found = evaluate_along(run, ridge.walker, ridge.correction, 1.0)
        is_poor = not top - found < UNCOUPLED_PROGRESS * shortfall
        misses_coupling = is_poor and not is_coupled and run.n <= COUPLED_LIMIT
        if found > value and not misses_coupling:
            value = found
            copy(run.objective.trial, ridge.walker, run.n)
        if misses_coupling:
            is_coupled = True
        elif top - value > PROGRESS * shortfall:
            break
        else:
            corrections += 1
    return value


@compiled
def _has_fallen(run: Run, value: float) -> bool:
    return value < run.iterate.value - FALLEN * threshold(run)


@compiled
def _falls_in_box(run: Run) -> bool:
    """Whether the objective has fallen at the end of `step`, or where that leaves the box."""
    share = min(1.0, room(run, run.ridge.step, 1.0))
    return _has_fallen(run, _step_to_ridge(run, share))


@compiled
def _set_step(run: Run, direction: Vector, t: float) -> None:
    step = run.ridge.step
    for i in range(run.n):
        step[i] = t * direction[i]


@compiled
def _may_lead_out(run: Run, distance: float) -> bool:
    """Whether `step` moves any coordinate that has the room to go to infinity."""
    for i in range(run.n):
        size = magnitude(run, i)
        is_open = run.box.upper[i] - run.box.lower[i] > FAR * size
        if is_open and abs(run.ridge.step[i]) > MOVED * distance * size:
            return True
    return False


@compiled
def _walk(run: Run, direction: Vector, t: float) -> int:
    """Go ever further from x, until the objective falls or the walk is far away."""
    step, top = run.ridge.step, run.iterate.value
    _set_step(run, direction, t)
    last_distance = 0.0
    kind_of_fall = FALLS
    for _ in range(MAX_STEPS):
        before = run.objective.nfev
        value = _step_to_ridge(run, 1.0)
        is_curved = run.objective.nfev > before + 1
        if _has_fallen(run, value):
            # A step that the box has bent may have fallen for that reason alone.
            if room(run, step, 1.0) >= 1 or _falls_in_box(run):
                return kind_of_fall
            break
        if run.best.value > top + threshold(run) and value < run.best.value:
            break  # past a better point

        subtract(run.ridge.walker, run.iterate.x, step, run.n)
        distance = 1 / extent(run, step)
        is_level = value >= top - STILL_LEVEL * threshold(run)
        if distance >= FAR:
            return LEVEL if is_level else UNDECIDED
        if distance >= LONG and is_level:
            kind_of_fall = FALLS_LATE
        if distance >= NEARBY and is_level and is_curved and not _may_lead_out(run, distance):
            break
        if distance <= last_distance:
            break  # against the box
        last_distance = distance

        growth = GROWTH
        if distance < LONG:
            growth = min(GROWTH, JUST_PAST * LONG / distance)
        _set_step(run, step, growth)
    return UNDECIDED


@compiled
def runs_away(run: Run, direction: Vector, t: float) -> bool:
    """Whether the objective stays level for ever on one side of x, and falls on the other."""
    t = min(t, WIDEST * extent(run, direction))
    if not 0 < t < math.inf:
        return False
    ahead = _walk(run, direction, t)
    behind = _walk(run, direction, -t)
    return ahead != behind and ahead != UNDECIDED and behind != UNDECIDED


@compiled
def came_up_ridge(run: Run, travel: Vector) -> bool:
    """Whether the objective rose over `travel`, which ends at x, and stays level beyond."""
    t = WIDEST * extent(run, travel)
    if not t < math.inf:
        return False
    _set_step(run, travel, -1.0)
    return _falls_in_box(run) and _walk(run, travel, t) in (FALLS_LATE, LEVEL)
