"""A monotone spline: log H is a rising quadratic spline in log t.

spline1 is log H at the first knot. The other parameters are the slopes at the knots, all positive.
Before the first knot and beyond the last the slope is constant: the tails are Weibull, so the
distribution is proper.
"""

from __future__ import annotations

import math

import numpy as np

from ..kernel.compiling import Row, inlined
from ..kernel.maths import exp, log
from ..parts import Distribution, Parameter, real
from . import weibull

EVENTS_A_KNOT = 30
MOST_KNOTS = 4


@inlined
def formula(log_t: float, theta: Row, knots: Row, n_knots: int) -> tuple[float, float]:
    log_hazard, slope, begins = theta[0], theta[1], log(knots[0])
    for k in range(1, n_knots):
        if log_t <= begins:
            break
        ends = log(knots[k])
        width = min(log_t, ends) - begins
        reached = slope + (theta[k + 1] - slope) * width / (ends - begins)
        log_hazard += 0.5 * (slope + reached) * width
        slope, begins = reached, begins + width
    log_hazard += slope * (log_t - begins)
    return exp(log_hazard), log_hazard + log(slope) - log_t


def parameters(n_knots: int) -> list[Parameter]:
    level = real("spline1", hazard_power=1, logarithmic=True)
    return [level, *(Parameter(f"spline{k + 2}") for k in range(n_knots))]


def from_weibull(gamma1: float, gamma2: float, knots: np.ndarray) -> list[float]:
    return [math.log(gamma2 * knots[0]) / gamma1] + [1 / gamma1] * knots.size


def place_knots(events: int, count: int | None) -> np.ndarray:
    """Evenly over the events, but clear of the first and the last few."""
    return np.linspace(0.05, 0.95, count or min(max(events // EVENTS_A_KNOT, 2), MOST_KNOTS))


BASELINE = Distribution(
    name="spline",
    formula=formula,
    parameters=parameters,
    start=lambda mean, sd, knots: from_weibull(*weibull.start(mean, sd, knots), knots),
    indexed=True,
    proportional=True,
    place_knots=place_knots,
    contains={"weibull": from_weibull},
)
