"""The objective's rounding noise, and the smallest gain that counts."""

from __future__ import annotations

import math

from .compiler import compiled
from .evaluation import evaluate_along
from .state import Run

EPS = 2.0**-52
# An objective that tends to 0 offers a large relative gain for ever. This share of its first
# value is what is left when a squared residual has lost 14 of its 16 digits.
VANISHED = 1e-28
NOISE_MARGIN = 4.0  # a gain is believed at this many times the noise
NOISE_PROBES = 6


@compiled
def scatter(index: int, pattern: int) -> float:
    """A fixed pseudo-random number in ±[0.6, 1], for directions that favour no axis."""
    phase = (0.7548776662466927 * (index + 1) ** 2 + 0.5698402909980532 * pattern * (index + 1)) % 1
    return 0.6 + 0.8 * phase if phase < 0.5 else -0.2 - 0.8 * phase


@compiled
def update_noise(run: Run) -> None:
    """Add up the rounding of the value, of the point itself, and any that was measured."""
    noise = EPS * abs(run.value)
    if run.has_model:
        for i in range(run.n):
            if run.lower[i] < run.x[i] < run.upper[i] and run.held[i] == 0:
                ulp = EPS * abs(run.x[i])
                noise += ulp * ulp * abs(run.bend[i][i])
    measured = run.measured_noise
    if abs(run.value) < abs(run.measured_at):
        measured *= abs(run.value / run.measured_at)
    first = min(1.0, abs(run.start_value)) if run.start_value != 0 else 1.0
    run.noise = max(max(noise, measured), max(VANISHED * first / NOISE_MARGIN, 1e-300))


@compiled
def threshold(run: Run) -> float:
    return max(run.tolerance * min(1.0, abs(run.value)), NOISE_MARGIN * run.noise)


@compiled
def measure_noise(run: Run) -> None:
    """Take second differences over steps so short that only rounding can show in them."""
    for i in range(run.n):
        # A probe along a flat ridge is wide, but this step crosses the ridge.
        width = min(run.width[i], math.sqrt(1e6 * run.noise / max(run.metric[i], 1e-300)))
        step = max(200 * EPS * abs(run.x[i]), 1e-6 * width) * scatter(i, 0)
        if not run.lower[i] <= run.x[i] + NOISE_PROBES * step <= run.upper[i]:
            step = -step
        run.direction[i] = step if run.held[i] == 0 else 0.0
    before, last = run.value, evaluate_along(run, run.x, run.direction, 1.0)
    largest = second = 0.0
    for k in range(2, NOISE_PROBES + 1):
        value = evaluate_along(run, run.x, run.direction, float(k))
        difference = abs((value - last) - (last - before))
        if math.isfinite(difference):
            largest, second = max(largest, difference), max(second, min(largest, difference))
        before, last = last, value
    run.measured_noise, run.measured_at = 0.5 * second, run.value
    update_noise(run)
