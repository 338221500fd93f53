"""Keep a run out of places where the objective has lost its digits.

Noise depends on the place: gammaln(k + 1e16) has none of k left. So the noise is measured
wherever a gain is found on new ground. If it has grown until it matters, the
coordinate to blame is fenced in, as if by a bound.
"""

from __future__ import annotations

import math

from .._jit.compiler import compiled
from .._jit.layout import Vector
from .._jit.primitives import sqrt
from .box import bound_towards, move_bound, restore_bounds
from .box_step import concave_step
from .codes import CONVERGED, DIVERGING, METRIC, RUNNING, STALLED
from .evaluation import evaluate, evaluate_along, forget_best
from .host import batching, lacked_value
from .iterate import EPS, magnitude
from .model import build_model, discard_model, outdate_model
from .noise import LEAST_NOISE_STEP, NOISE_MARGIN, record_noise, scatter, threshold
from .state import Run
from .vectors import copy

# Known ground reaches this far beyond a point that has been tested.
KNOWN_MAGNITUDE = 0.25  # of a coordinate's magnitude
KNOWN_ROOM = 0.9  # and of its distance to a bound
KNOWN_IF_NOISY = 0.1  # of those, where digits are being lost
LOSING_DIGITS, LOST_DIGITS = 1e-12, 1e-8  # noise, as a share of the value
PROBES = 6  # give four third differences, in which slope and curvature cancel
NOISE_SHARE = 0.25  # of the largest of those, each of which adds up eight roundings
ROUNDINGS = 4.0  # of the value itself: the least noise, even if none shows
CLIFF = 1e3  # times the value: a larger change over so short a step is a penalty
BELIEVED = 20.0  # noises: a proposal is the best of many probes, so its luck can be large
FORESEEN = 3.0  # times the promise: a gain that an offered gradient explains is no luck
GROWN = 30.0  # times the least noise so far: two measurements of the same can differ tenfold
MANY_TIMES = 4.0  # a move by a larger factor is halved on the logarithmic scale
CAUTION = 0.01  # a penalty that keeps the noise in a level direction from promising much
NEAR_FENCE = 0.5  # of the magnitude: coordinates that run away together may stop this far short
STEEP = 1e3  # thresholds: a change that no asymptote explains
NOISE_EVERY = 20  # iterations, beside which one measurement costs little
UNSUSPECTED = 1e4  # times the noise that the probes allow for: they then have no digit left
MAX_LIFTS = 8


@compiled
def _know_ground(run: Run, x: Vector, share: float) -> None:
    low, high = run.fences.known_low, run.fences.known_high
    for i in range(run.n):
        reach = KNOWN_MAGNITUDE * max(abs(x[i]), run.iterate.reach[i])
        low[i] = min(low[i], x[i] - share * min(reach, KNOWN_ROOM * (x[i] - run.box.lower[i])))
        high[i] = max(high[i], x[i] + share * min(reach, KNOWN_ROOM * (run.box.upper[i] - x[i])))


@compiled
def begin_fences(run: Run) -> None:
    copy(run.iterate.x, run.fences.known_low, run.n)
    copy(run.iterate.x, run.fences.known_high, run.n)
    _know_ground(run, run.iterate.x, KNOWN_IF_NOISY)
    run.fences.least_noise = math.inf


@compiled
def _is_new(run: Run, i: int) -> bool:
    return not run.fences.known_low[i] <= run.proposal.x[i] <= run.fences.known_high[i]


@compiled
def _noise_at(run: Run, x: Vector, value: float) -> float:
    """From steps that change only the last bits of each coordinate."""
    step, noise = run.fences.step, 0.0
    for i in range(run.n):
        size = abs(x[i]) if x[i] != 0 else run.iterate.reach[i]
        move = LEAST_NOISE_STEP * size * scatter(i, 1)
        if not run.box.lower[i] <= x[i] + PROBES * move <= run.box.upper[i]:
            move = -move
        step[i] = (x[i] + move) - x[i]  # exact, so that its multiples are too
    while batching(run):
        noise = _noise_along(run, x, step, value)
    return max(noise, ROUNDINGS * EPS * abs(value))


@compiled
def _noise_along(run: Run, x: Vector, step: Vector, value: float) -> float:
    first = second = largest = 0.0
    largest_change = next_change = 0.0
    for k in range(1, PROBES + 1):
        found = evaluate_along(run, x, step, float(k))
        if lacked_value(run):
            continue
        change = found - value
        if not abs(change) < CLIFF * max(1.0, abs(value)):
            break
        if k >= 3:
            largest = max(largest, abs((change - first) - second))
        next_change = max(next_change, min(largest_change, abs(change)))
        largest_change = max(largest_change, abs(change))
        second = change - first
        first = change
        value = found
    # One large change is the edge of a penalty. Noise has several.
    return min(NOISE_SHARE * largest, next_change)


@compiled
def _noisiest_move(run: Run) -> int:
    """The coordinate on new ground whose return from the proposal leaves the least noise."""
    point = run.fences.point
    blamed, least = -1, math.inf
    for i in range(run.n):
        if _is_new(run, i) and run.proposal.x[i] != run.iterate.x[i]:
            copy(run.proposal.x, point, run.n)
            point[i] = run.iterate.x[i]
            value = evaluate(run, point)
            noise = _noise_at(run, point, value) if value > -math.inf else math.inf
            if blamed < 0 or noise < least:
                blamed, least = i, noise
    return blamed


@compiled
def _halfway(run: Run, i: int) -> float:
    """Between the iterate and the proposal."""
    x, y = run.iterate.x[i], run.proposal.x[i]
    if x * y > 0 and not 1 / MANY_TIMES < y / x < MANY_TIMES:
        return math.copysign(sqrt(abs(x)) * sqrt(abs(y)), x)
    return 0.5 * (x + y)


@compiled
def _needs_testing(run: Run) -> bool:
    """Offered derivatives vouch for smoothness, and the sweeps' promises allow no refusal."""
    if run.settings.scheme != METRIC or run.objective.is_smooth:
        return False
    if run.objective.has_gradient and run.proposal.gain < FORESEEN * run.trust.promised:
        return False
    count = 0
    for i in range(run.n):
        if _is_new(run, i):
            count += 1
    return count > 0 and run.proposal.gain > 0


@compiled
def _has_grown(run: Run, noise: float) -> bool:
    """Beside the least noise that the run has met. The start's is measured only when needed."""
    fences = run.fences
    if not fences.measured_start:
        start, value = run.iterate.start, run.iterate.start_value
        fences.least_noise = min(fences.least_noise, _noise_at(run, start, value))
        fences.measured_start = True
    return noise > GROWN * fences.least_noise


@compiled
def gain_is_rounding(run: Run) -> bool:
    """Whether the proposal must be withdrawn. A fence then keeps the next one nearer."""
    if not _needs_testing(run):
        return False
    fences, proposal = run.fences, run.proposal
    noise = _noise_at(run, proposal.x, proposal.value)
    size = abs(proposal.value)
    # Even a true gain must not lead to where the next ones could not be told.
    matters = proposal.gain < BELIEVED * noise or noise > LOST_DIGITS * size
    blamed = -1
    if matters and _has_grown(run, noise):
        blamed = _noisiest_move(run)
    if blamed < 0:
        fences.least_noise = min(fences.least_noise, noise)
        fences.losing_digits = noise > LOSING_DIGITS * size
        _know_ground(run, proposal.x, KNOWN_IF_NOISY if fences.losing_digits else 1.0)
        return False
    side = 1 if proposal.x[blamed] > run.iterate.x[blamed] else -1
    move_bound(run, blamed, float(side), _halfway(run, blamed))
    fences.side[blamed] = side
    fences.count += 1
    record_noise(run, _noise_at(run, run.iterate.x, run.iterate.value))
    forget_best(run)
    outdate_model(run)
    return True


@compiled
def watch_noise(run: Run) -> None:
    """After an acceptance. Noise can pass for curvature, and keep every step tiny yet gainful."""
    is_due = run.iterate.nit % NOISE_EVERY == 0 or run.fences.losing_digits
    is_probed = not (run.objective.is_smooth or run.objective.has_gradient)
    if is_due and run.settings.scheme == METRIC and is_probed:
        noise = _noise_at(run, run.iterate.x, run.iterate.value)
        run.fences.losing_digits = noise > LOSING_DIGITS * abs(run.iterate.value)
        if noise > UNSUSPECTED * run.noise.level:
            discard_model(run)
        if noise > NOISE_MARGIN * run.noise.level:
            record_noise(run, noise)


@compiled
def _rise_at(run: Run, i: int, position: float) -> float:
    point = run.fences.point
    copy(run.iterate.x, point, run.n)
    point[i] = position
    return evaluate(run, point) - run.iterate.value


@compiled
def _is_in_the_way(run: Run, i: int) -> bool:
    """Whether the iterate presses on a fence, beyond which the model promises a large gain."""
    side = float(run.fences.side[i])
    fence = bound_towards(run, i, side)
    if side == 0 or run.iterate.x[i] != fence:
        return False
    record_noise(run, _noise_at(run, run.iterate.x, run.iterate.value))
    restore_bounds(run, i)
    build_model(run, True)
    promised = concave_step(run, CAUTION, math.inf)
    move_bound(run, i, side, fence)
    outdate_model(run)
    return promised > STEEP * threshold(run)


@compiled
def judge_fences(run: Run, status: int) -> int:
    """The status of a run that would end so. It is RUNNING again if a fence was taken away."""
    fences = run.fences
    if fences.count == 0 or status not in (CONVERGED, STALLED):
        return status
    for i in range(run.n):
        if _is_in_the_way(run, i):
            if fences.lifts == MAX_LIFTS:
                return STALLED
            restore_bounds(run, i)
            fences.side[i] = 0
            fences.lifts += 1
            fences.least_noise = GROWN * max(fences.least_noise, run.noise.level)
            return RUNNING
    # Would it have gone on, had the objective kept its digits?
    for i in range(run.n):
        side = float(fences.side[i])
        if side != 0:
            fence = bound_towards(run, i, side)
            is_near = abs(fence - run.iterate.x[i]) < NEAR_FENCE * magnitude(run, i)
            if (is_near and not run.check.plain) or _rise_at(run, i, fence) > -STEEP * threshold(
                run
            ):
                return DIVERGING
    return status
