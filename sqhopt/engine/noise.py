"""The objective's rounding noise, and the smallest gain that counts."""

from __future__ import annotations

import math

from .._jit.compiler import compiled
from .._jit.primitives import sqrt
from .evaluation import evaluate_along
from .iterate import EPS
from .state import Run

TINY = 1e-300  # stands in for 0 where that would be divided by
# An objective that tends to 0 offers a large relative gain for ever. This share of its first
# value is what is left when a squared residual has lost 14 of its 16 digits.
VANISHED = 1e-28
NOISE_MARGIN = 4.0  # a gain is believed at this many times the noise
# Of the threshold. A probe lands short of the top that it hints at, so less than the whole counts.
BEATING = 0.5
# Times the noise: a second difference that has six good digits, yet is still local.
WELL_MEASURED = 1e6

NOISE_PROBES = 6  # give five second differences, of which the largest can be left out
NOISE_STEP = 1e-6  # of a probe's width: the curvature then adds a millionth of the noise
LEAST_NOISE_STEP = 200 * EPS  # of a coordinate: enough to change its last several bits
NOISE_SHARE = 0.5  # of a second difference, which adds up the rounding of several values

# The reciprocals of the plastic number and of its square, whose multiples spread most evenly.
INDEX_PHASE = 0.7548776662466927
PATTERN_PHASE = 0.5698402909980532
# `scatter` maps phases in [0, ½) to [0.6, 1), and those in [½, 1) to (−1, −0.6].
SCATTER_SLOPE = 0.8
POSITIVE_INTERCEPT = 0.6
NEGATIVE_INTERCEPT = -0.2


@compiled
def scatter(index: int, pattern: int) -> float:
    """A fixed pseudo-random number in ±[0.6, 1], for directions that favour no axis."""
    phase = (INDEX_PHASE * (index + 1) ** 2 + PATTERN_PHASE * pattern * (index + 1)) % 1
    if phase < 0.5:
        return POSITIVE_INTERCEPT + SCATTER_SLOPE * phase
    return NEGATIVE_INTERCEPT - SCATTER_SLOPE * phase


@compiled
def update_noise(run: Run) -> None:
    """Estimate the noise from the rounding of the value and of the point, and any measurement."""
    iterate, noise = run.iterate, run.noise
    rounding = EPS * abs(iterate.value)
    if run.model.exists:
        for i in range(run.n):
            x = iterate.x[i]
            if run.box.lower[i] < x < run.box.upper[i] and run.kinks.held[i] == 0:
                spacing = EPS * abs(x)
                rounding += spacing * spacing * abs(run.model.bend[i][i])

    # Noise that was measured at a larger value is taken to have shrunk with it.
    measured = noise.measured
    if abs(iterate.value) < abs(noise.measured_at):
        measured *= abs(iterate.value / noise.measured_at)

    first_size = 1.0
    if iterate.start_value != 0:
        first_size = min(1.0, abs(iterate.start_value))
    floor = max(VANISHED * first_size / NOISE_MARGIN, TINY)
    noise.level = max(max(rounding, measured), max(floor, run.offer.noise))


@compiled
def record_noise(run: Run, amount: float) -> None:
    """Take note of noise that was seen at the iterate."""
    run.noise.measured = amount
    run.noise.measured_at = run.iterate.value
    update_noise(run)


@compiled
def threshold(run: Run) -> float:
    """The smallest gain that counts."""
    tolerated = run.settings.tolerance * min(1.0, abs(run.iterate.value))
    return max(tolerated, NOISE_MARGIN * run.noise.level)


@compiled
def is_beaten(run: Run) -> bool:
    """Whether a probe has been higher than the iterate by an amount that counts."""
    return run.best.value - run.iterate.value > BEATING * threshold(run)


@compiled
def _noise_step(run: Run, i: int) -> float:
    """A move of one coordinate that changes the rounding, and nothing else that could show."""
    if run.kinks.held[i] != 0:
        return 0.0
    x = run.iterate.x[i]
    # A probe along a flat ridge is wide, but this step crosses the ridge.
    across = sqrt(WELL_MEASURED * run.noise.level / max(run.model.metric[i], TINY))
    width = min(run.model.width[i], across)
    step = max(LEAST_NOISE_STEP * abs(x), NOISE_STEP * width) * scatter(i, 0)
    if run.box.lower[i] <= x + NOISE_PROBES * step <= run.box.upper[i]:
        return step
    return -step


@compiled
def measure_noise(run: Run) -> None:
    """Take second differences over steps so short that only rounding can show in them."""
    x, direction = run.iterate.x, run.noise.direction
    for i in range(run.n):
        direction[i] = _noise_step(run, i)
    before = run.iterate.value
    last = evaluate_along(run, x, direction, 1.0)
    largest = second_largest = 0.0  # the largest may be a kink's
    for k in range(2, NOISE_PROBES + 1):
        value = evaluate_along(run, x, direction, float(k))
        difference = abs((value - last) - (last - before))
        if math.isfinite(difference):
            second_largest = max(second_largest, min(largest, difference))
            largest = max(largest, difference)
        before = last
        last = value
    record_noise(run, NOISE_SHARE * second_largest)
