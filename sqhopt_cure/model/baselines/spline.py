"""A monotone spline: log H is a rising quadratic spline in log t.

spline1 is log H at the first knot. The other parameters are the slopes at the knots, all positive.
Before the first knot and beyond the last the slope is constant: the tails are Weibull, so the
distribution is proper.
"""

from __future__ import annotations

import math

import numpy as np

from sqhopt.native import pointer, select

from ..kernel.compiling import Row, internal
from ..kernel.maths import exp, log
from ..kernel.scratch import CUMULATIVE, LOG_DENSITY
from ..parts import Distribution, Parameter, real
from . import weibull

EVENTS_A_KNOT = 30
MOST_KNOTS = 4


@internal
def block_formula(
    log_t: Row, theta: Row, knots: Row, n_knots: int, state: Row, work: Row, count: int
) -> None:
    log_cumulative, slope = pointer(state, CUMULATIVE), work
    begins, level, last_slope = log(knots[0]), theta[0], theta[1]
    for i in range(count):
        log_cumulative[i] = level + last_slope * select(log_t[i] > begins, 0.0, log_t[i] - begins)
        slope[i] = last_slope
    for k in range(1, n_knots):
        ends, next_slope = log(knots[k]), theta[k + 1]
        per_width = 1 / (ends - begins)
        for i in range(count):
            is_reached = log_t[i] > begins
            width = select(is_reached, select(log_t[i] < ends, log_t[i], ends) - begins, 0.0)
            share = select(log_t[i] < ends, width * per_width, 1.0)
            reached = last_slope * (1 - share) + next_slope * share
            log_cumulative[i] += 0.5 * (last_slope + reached) * width
            slope[i] = select(is_reached, reached, slope[i])
        begins, last_slope = ends, next_slope
    for i in range(count):
        total = log_cumulative[i] + last_slope * select(log_t[i] > begins, log_t[i] - begins, 0.0)
        state[CUMULATIVE + i] = exp(total)
        state[LOG_DENSITY + i] = total + log(slope[i]) - log_t[i]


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
    block_formula=block_formula,
    parameters=parameters,
    start=lambda mean, sd, knots: from_weibull(*weibull.start(mean, sd, knots), knots),
    proportional=True,
    place_knots=place_knots,
    contains={"weibull": from_weibull},
)
