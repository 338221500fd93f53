"""A monotone spline: log H is a rising quadratic spline in log t.

spline1 is log H at the first knot. The other parameters are the slopes at the knots, all positive.
Before the first knot and beyond the last the slope is constant: the tails are Weibull, so the
distribution is proper.
"""

from __future__ import annotations

import math

import numpy as np

from sqhopt.native import cached, pointer, select

from ..kernel.compiling import Row, internal
from ..kernel.lines import first_line, second_line
from ..kernel.maths import exp, log
from ..kernel.records import Block
from ..kernel.scratch import BLOCK_WORK, CUMULATIVE, LOG_DENSITY, LOWER, THETA, TIME
from ..kernel.stages import BASELINE as FIRST_SLOT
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


@internal
def _add_ramp(block: Block, k: int, sign: float, area: Row, height: Row) -> None:
    """A ramp that rises from 0 at knot k − 1 to 1 at knot k, and its integral from the first knot.

    The first knot's is 1 everywhere.
    """
    log_t, ends = pointer(block.work, TIME), log(block.knots[k])
    if k == 0:
        for i in range(block.padded):
            area[i] += sign * (log_t[i] - ends)
            height[i] += sign
        return
    width = ends - log(block.knots[k - 1])
    for i in range(block.padded):
        beyond = log_t[i] - ends
        share = select(beyond > 0, 1.0, select(beyond > -width, 1 + beyond * (1 / width), 0.0))
        area[i] += sign * (0.5 * width * share * share + select(beyond > 0, beyond, 0.0))
        height[i] += sign * share


@cached
@internal
def derivatives(block: Block, steps: Row, of_lambda: Row, of_hazard: Row) -> float:
    """The slope is Σθ_k·b_k, where b_k is knot k's ramp less the next one's.

    So log θ_k moves log H by u_k = θ_k·∫b_k, and the slope's logarithm by v_k = θ_k·b_k/slope.
    """
    work, count = block.work, block.padded
    hazard, slope = pointer(work, LOWER + CUMULATIVE), pointer(work, BLOCK_WORK)
    for i in range(count):
        slope[i] = 0.0
    # At first, a parameter's line of H holds its u, and its line of λ holds its v times the slope.
    for k in range(-1, block.n_knots):
        u, v = first_line(of_hazard, FIRST_SLOT + 1 + k), first_line(of_lambda, FIRST_SLOT + 1 + k)
        for i in range(count):
            u[i], v[i] = 1.0 if k < 0 else 0.0, 0.0
        if k >= 0:
            _add_ramp(block, k, work[THETA + 1 + k], u, v)
        if 0 <= k < block.n_knots - 1:
            _add_ramp(block, k + 1, -work[THETA + 1 + k], u, v)
        for i in range(count):
            slope[i] += v[i]

    for p in range(FIRST_SLOT, FIRST_SLOT + 1 + block.n_knots):
        v = first_line(of_lambda, p)
        for i in range(count):
            v[i] /= slope[i]
    for p in range(
        FIRST_SLOT + block.n_knots, FIRST_SLOT - 1, -1
    ):  # so that those before are unspoilt
        u, v = first_line(of_hazard, p), first_line(of_lambda, p)
        for q in range(FIRST_SLOT, p + 1):
            other_u, other_v = first_line(of_hazard, q), first_line(of_lambda, q)
            in_hazard, in_lambda = second_line(of_hazard, p, q), second_line(of_lambda, p, q)
            own = 1.0 if q == p > FIRST_SLOT else 0.0  # the first parameter is not in logarithms
            for i in range(count):
                in_hazard[i] = hazard[i] * u[i] * (other_u[i] + own)
            for i in range(count):
                in_lambda[i] = own * (u[i] + v[i]) - v[i] * other_v[i]
        for i in range(count):
            u[i], v[i] = hazard[i] * u[i], u[i] + v[i]
    return 0.0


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
    derivatives=derivatives,
    parameters=parameters,
    start=lambda mean, sd, knots: from_weibull(*weibull.start(mean, sd, knots), knots),
    proportional=True,
    linear_in_parameters=True,
    place_knots=place_knots,
    contains={"weibull": from_weibull},
)
