"""Test the model against values at points that did not build it."""

from __future__ import annotations

from .._jit.compiler import compiled
from .._jit.layout import Vector
from .._jit.primitives import sqrt
from .algebra import solve_upper
from .box_step import find_step
from .evaluation import has_slope, rise_along
from .host import batching, lacked_value
from .iterate import extent
from .model import predict
from .noise import is_beaten, scatter, threshold
from .pins import FREE, factorise, is_bound, list_free, pin
from .probes import WIDEST, target_difference
from .state import Run
from .vectors import clear, dot, subtract

# How far a trial falls.
LEAST_FALL = 30.0  # thresholds: the error that is allowed then stays well above the noise
# A trial at the probes' own width would agree with any model, so it falls much less or much more.
NARROWER = 32.0
WIDER = 8.0
ROOM_TO_NARROW = 16.0  # least falls: with probes that fell further, there is room below them

AGREEMENT = 0.25  # the share of that fall by which the model may be wrong
ACCURACY = 1e-3  # and of its own prediction, which can be far larger beside a bound
FIRM = 8.0  # noises: a smaller loss over a probe's width may be rounding
KEPT_LOSS = 0.5  # of the predicted loss on leaving the bounds; a kink takes away more

# Directions to try. Probes can be fooled by a kink, so their model gets more, and the last of
# those leaves the bounds too.
PATTERNS_FOR_DERIVATIVES = 1
PATTERNS_FOR_PROBES = 3


@compiled
def trial_fall(run: Run) -> float:
    """How far trials should fall: measurably, and unlike the probes that built the model."""
    least = LEAST_FALL * threshold(run)
    if has_slope(run):
        return least
    built = target_difference(run)
    if built > ROOM_TO_NARROW * least:
        return max(least, built / NARROWER)
    return max(least, WIDER * built)


@compiled
def _predicts(run: Run, direction: Vector, t: float, fall: float) -> bool:
    rise = rise_along(run, direction, t)
    if lacked_value(run):
        return True
    subtract(run.objective.trial, run.iterate.x, run.trials.move, run.n)
    expected = predict(run, run.trials.move)
    return abs(rise - expected) <= AGREEMENT * fall + ACCURACY * abs(expected)


@compiled
def model_holds(run: Run, direction: Vector, t: float, fall: float) -> bool:
    """Whether the model predicts the objective at x ± t·direction, where it should so fall."""
    return _predicts(run, direction, t, fall) and _predicts(run, direction, -t, fall)


@compiled
def pin_firmly(run: Run) -> None:
    """As `pin`, but a slope that is lost in the noise or the curvature holds nothing."""
    model, side = run.model, run.trials.side
    pin(run, side)
    for i in range(run.n):
        width = model.width[i]
        loss = abs(model.slope[i]) * width
        weak = loss <= FIRM * run.noise.level or loss <= -model.bend[i][i] * width**2
        if is_bound(side[i]) and weak:
            side[i] = FREE


@compiled
def _aim_off_bounds(run: Run) -> None:
    """Set `direction` to leave each bound that pins a coordinate, by a probe's width."""
    side, direction = run.trials.side, run.trials.direction
    for i in range(run.n):
        direction[i] = 0.0
        if is_bound(side[i]):
            direction[i] = -side[i] * run.model.width[i]


@compiled
def _aim_off_axes(run: Run, m: int, pattern: int, fall: float) -> None:
    """Set `direction` so that each of the model's conjugate directions adds about that fall."""
    trials = run.trials
    for a in range(m):
        trials.member_step[a] = sqrt(2 * fall) * scatter(a, pattern)
    solve_upper(trials.factor, trials.member_step, m)
    if pattern == PATTERNS_FOR_PROBES - 1:
        _aim_off_bounds(run)
    else:
        clear(trials.direction, run.n)
    for a in range(m):
        trials.direction[trials.members[a]] = trials.member_step[a]


@compiled
def _holds_off_axes(run: Run, m: int) -> bool:
    fall, direction = trial_fall(run), run.trials.direction
    patterns = PATTERNS_FOR_DERIVATIVES if has_slope(run) else PATTERNS_FOR_PROBES
    for pattern in range(patterns):
        _aim_off_axes(run, m, pattern, fall)
        if m > 0 and extent(run, direction) < WIDEST:
            return False  # so flat that it needs a closer look
        if not model_holds(run, direction, 1.0, fall):
            return False
    return True


@compiled
def is_plain_peak(run: Run) -> bool:
    """The usual case: the model is concave, promises nothing, and holds off the axes."""
    trials = run.trials
    if not find_step(run, 0.0) or not predict(run, run.box_step.step) <= threshold(run):
        return False
    pin_firmly(run)
    m = list_free(run, trials.side, trials.members)
    if not factorise(run, trials.members, m, 0.0, trials.factor):
        return False
    holds = False
    while batching(run):
        holds = _holds_off_axes(run, m)
    return holds and not is_beaten(run)


@compiled
def bounds_hold(run: Run) -> bool:
    """Whether leaving all firm bounds at once loses what the model says. At a kink it does not."""
    direction = run.trials.direction
    _aim_off_bounds(run)
    if dot(direction, direction, run.n) == 0:
        return True
    return rise_along(run, direction, 1.0) <= KEPT_LOSS * predict(run, direction) + threshold(run)
