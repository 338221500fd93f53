"""The search along one coordinate: bracket, then parabolic and golden-section steps."""

from __future__ import annotations

import math

from .compiler import compiled
from .evaluation import evaluate
from .noise import EPS
from .state import Run
from .workspace import Vector

GOLDEN = 0.3819660112501051
GROWTH = 3.0
MAX_GROWTHS = 40  # one search travels at most 1e19 first steps
MAX_REFINEMENTS = 120  # golden sections alone shrink a bracket by 1e-25 in as many


@compiled
def _augmented(run: Run, y: Vector, i: int, t: float, base: float, penalty: float) -> float:
    """l(y with y[i] = t) − base − penalty·(t − x[i])². Keeps the best l in `search_value`."""
    y[i] = t
    value = evaluate(run, y)
    gain = (value - base) - penalty * (t - run.x[i]) ** 2
    if not gain > -math.inf:
        return -math.inf
    if gain > run.search_gain:
        run.search_gain, run.search_value = gain, value
    return gain


@compiled
def _next_point(
    a: float, b: float, c: float, drop_a: float, drop_c: float, precision: float, trusted: bool
) -> float:
    """Where to look next in a bracket a < b < c whose middle is best."""
    left, right = b - a, c - b
    wide = right if right > left else -left
    bend = (drop_a / left + drop_c / right) / (left + right)
    if not (trusted and 0 < bend < math.inf):
        return b + GOLDEN * wide
    step = 0.5 * (drop_a / left / bend - left)
    # Closer than this to b, a value would differ by rounding alone.
    shortest = min(0.5 * math.sqrt(precision / bend), 0.5 * abs(wide))
    return b + (step if abs(step) > shortest else math.copysign(shortest, wide))


@compiled
def search(run: Run, y: Vector, i: int, base: float, penalty: float) -> float:
    """Maximise the augmented objective over y[i], which starts at x[i] with value `base`.

    Moves y[i] to the best point seen and returns the objective there, never less than `base`.
    """
    low, high = run.lower[i], run.upper[i]
    run.search_gain, run.search_value = 0.0, base
    a = b = c = y[i]
    fa = fb = fc = 0.0
    stride = max(run.stride[i], 8 * EPS * abs(b))

    for sign in (1.0, -1.0):
        step, moved = sign * stride, False
        for _ in range(MAX_GROWTHS):
            t = min(max(b + step, low), high)
            ft = _augmented(run, y, i, t, base, penalty) if t != b else fb
            if ft <= fb:
                a, fa, c, fc = (a, fa, t, ft) if sign > 0 else (t, ft, c, fc)
                break
            a, fa, c, fc = (b, fb, t, ft) if sign > 0 else (t, ft, b, fb)
            b, fb, step, moved = t, ft, step * GROWTH, True
        if moved:
            break

    older = old = math.inf
    tried_zero, level = False, 0
    for count in range(MAX_REFINEMENTS):
        precision = max(run.noise, 1e-13 * fb)
        if a == b or b == c:  # on a bound: look ever closer to it
            t = b + 0.01 * (a + c - 2 * b)
            level += fb - min(fa, fc) <= precision
            if level > 1:  # once could be the far side of a peak
                break
        else:
            # A concave function cannot rise further above b than its chords do.
            ratio = (c - b) / (b - a)
            if max((fb - fa) * ratio, (fb - fc) / ratio) <= precision:
                break
            t = _next_point(a, b, c, fb - fa, fb - fc, precision, c - a < 0.5 * older)
            if count > 6 and a < 0 < c and b != 0 and not tried_zero:
                t, tried_zero = 0.0, True  # slow progress means a kink, and most lie at zero
        if not a < t < c or t == b or run.exhausted:
            break
        older, old = old, c - a
        ft = _augmented(run, y, i, t, base, penalty)
        if ft > fb:
            a, fa, c, fc = (b, fb, c, fc) if t > b else (a, fa, b, fb)
            b, fb = t, ft
        else:
            a, fa, c, fc = (a, fa, t, ft) if t > b else (t, ft, c, fc)

    y[i] = b
    run.stride[i] = max(abs(b - run.x[i]), max(0.1 * stride, 1e-9 * run.reach[i]))
    return run.search_value
