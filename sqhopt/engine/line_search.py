"""The search along one coordinate: bracket, then parabolic and golden-section steps."""

from __future__ import annotations

import math

from .._jit.compiler import compiled
from .._jit.layout import Vector
from .._jit.primitives import sqrt
from .evaluation import evaluate
from .iterate import EPS
from .state import Run

# The first step of a search.
FIRST_STRIDE = 0.1  # of the coordinate's reach: a few steps then cross it
STRIDE_MEMORY = 0.1  # of the last stride: one search that stays put must not cripple the next
LEAST_STRIDE = 1e-9  # of the reach: from there, twenty steps regain it
LEAST_MOVE = 8 * EPS  # of the coordinate's value, so that rounding does not undo the step

GROWTH = 3.0  # of each step over the last: fast, yet the bracket stays fit for a parabola
MAX_GROWTHS = 40  # one search travels at most 1e19 first steps

GOLDEN = 0.3819660112501051  # (3 − √5)/2
MAX_REFINEMENTS = 120  # golden sections alone shrink a bracket by 1e-25 in as many
PRECISION = 1e-13  # of the search's gain: a few hundred roundings, below which more is not sought
PROGRESS = 0.5  # parabolas are trusted while two steps shrink the bracket to this share
TOWARDS_BOUND = 0.01  # of the bracket: a peak so near a bound is rare, so close in quickly
LEVEL_LOOKS = 2  # beside a bound; one level look could be the far side of a peak
SLOW = 6  # refinements: parabolas have found a smooth peak by then


@compiled
def set_first_strides(run: Run) -> None:
    for i in range(run.n):
        run.line_search.stride[i] = FIRST_STRIDE * run.iterate.reach[i]


@compiled
def stride_past_probes(run: Run) -> None:
    """Start the next searches no nearer than the model's probes have already looked."""
    stride = run.line_search.stride
    for i in range(run.n):
        stride[i] = max(stride[i], run.model.width[i])


@compiled
def _gain_at(run: Run, y: Vector, t: float) -> float:
    """l(y with y[i] = t) − base − penalty·(t − x[i])², or -inf if that is no number."""
    line = run.line_search
    i = line.coordinate
    y[i] = t
    value = evaluate(run, y)
    gain = (value - line.base) - line.penalty * (t - run.iterate.x[i]) ** 2
    if not gain > -math.inf:
        return -math.inf
    if gain > line.gain_b:  # so b is about to move here
        line.value_b = value
    return gain


@compiled
def _set_end(run: Run, upper: bool, t: float, gain: float) -> None:
    line = run.line_search
    if upper:
        line.c = t
        line.gain_c = gain
    else:
        line.a = t
        line.gain_a = gain


@compiled
def _set_middle(run: Run, t: float, gain: float) -> None:
    """Move b to a better position. The old one becomes the end that lies behind."""
    line = run.line_search
    _set_end(run, t < line.b, line.b, line.gain_b)
    line.b = t
    line.gain_b = gain


@compiled
def _climb(run: Run, y: Vector, upward: bool, stride: float) -> bool:
    """Take growing steps one way until the gain falls or a bound is met. Says whether b moved."""
    line = run.line_search
    low, high = run.box.lower[line.coordinate], run.box.upper[line.coordinate]
    step = stride if upward else -stride
    moved = False
    for _ in range(MAX_GROWTHS):
        t = min(max(line.b + step, low), high)
        gain = line.gain_b
        if t != line.b:
            gain = _gain_at(run, y, t)
        _set_end(run, upward, t, gain)
        if gain <= line.gain_b:
            break
        _set_middle(run, t, gain)
        step *= GROWTH
        moved = True
    return moved


@compiled
def _could_rise(run: Run) -> float:
    """How far a concave function could rise above b: no further than its chords do."""
    line = run.line_search
    ratio = (line.c - line.b) / (line.b - line.a)
    return max((line.gain_b - line.gain_a) * ratio, (line.gain_b - line.gain_c) / ratio)


@compiled
def _inner_point(run: Run, precision: float, trust_parabola: bool) -> float:
    """Where to look next in a bracket a < b < c: at the parabola's top, or a golden section."""
    line = run.line_search
    left = line.b - line.a
    right = line.c - line.b
    wider_side = right if right > left else -left
    left_slope = (line.gain_b - line.gain_a) / left
    bend = (left_slope + (line.gain_b - line.gain_c) / right) / (left + right)
    if not (trust_parabola and 0 < bend < math.inf):
        return line.b + GOLDEN * wider_side
    step = 0.5 * (left_slope / bend - left)
    # Closer than this to b, a value would differ by rounding alone.
    shortest = 0.5 * min(sqrt(precision / bend), abs(wider_side))
    if abs(step) > shortest:
        return line.b + step
    return line.b + math.copysign(shortest, wider_side)


@compiled
def _refine(run: Run, y: Vector) -> None:
    """Shrink the bracket until nothing worth having can lie in it."""
    line = run.line_search
    last_length = length_before = math.inf
    level_looks = 0
    tried_zero = False
    for count in range(MAX_REFINEMENTS):
        a = line.a
        b = line.b
        c = line.c
        precision = max(run.noise.level, PRECISION * line.gain_b)
        if a == b or b == c:  # on a bound: look ever closer to it
            if line.gain_b - min(line.gain_a, line.gain_c) <= precision:
                level_looks += 1
            if level_looks == LEVEL_LOOKS:
                break
            t = b + TOWARDS_BOUND * (a + c - 2 * b)
        elif _could_rise(run) <= precision:
            break
        elif count > SLOW and a < 0 < c and b != 0 and not tried_zero:
            t = 0.0  # slow progress means a kink, and most lie at zero
            tried_zero = True
        else:
            t = _inner_point(run, precision, c - a < PROGRESS * length_before)
        if not a < t < c or t == b or run.objective.exhausted:
            break
        length_before = last_length
        last_length = c - a
        gain = _gain_at(run, y, t)
        if gain > line.gain_b:
            _set_middle(run, t, gain)
        else:
            _set_end(run, t > b, t, gain)


@compiled
def search(run: Run, y: Vector, i: int, base: float, penalty: float) -> float:
    """Maximise the augmented objective over y[i], which starts at x[i] with value `base`.

    Moves y[i] to the best point seen and returns the objective there, never less than `base`.
    """
    line = run.line_search
    line.coordinate = i
    line.base = line.value_b = base
    line.penalty = penalty
    line.a = line.b = line.c = y[i]
    line.gain_a = line.gain_b = line.gain_c = 0.0

    stride = max(line.stride[i], LEAST_MOVE * abs(y[i]))
    if not _climb(run, y, True, stride):
        _climb(run, y, False, stride)
    _refine(run, y)

    y[i] = line.b
    least = max(STRIDE_MEMORY * stride, LEAST_STRIDE * run.iterate.reach[i])
    line.stride[i] = max(abs(line.b - run.iterate.x[i]), least)
    return line.value_b
