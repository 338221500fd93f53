"""Generalised gamma in Prentice's form: log t = mu + sigma·W, continuous through Q = 0."""

from __future__ import annotations

import math

from sqhopt.native import select

from ..kernel.compiling import Row, inlined, internal
from ..kernel.gamma_block import W, block_hazards
from ..kernel.gamma_tail import SMALL_EXPONENT, excess_series, log_gamma_hazards
from ..kernel.maths import exp, log
from ..kernel.scratch import LOG_DENSITY
from ..parts import Distribution, LocationScale, Parameter, Shape, Slopes, real


@inlined
def formula(log_t: float, mu: float, sigma: float, q: float) -> tuple[float, float]:
    hazard, log_rate = log_gamma_hazards((log_t - mu) / sigma, q)
    return hazard, log_rate - log(sigma) - log_t


@internal
def block_formula(
    log_t: Row, theta: Row, knots: Row, n_knots: int, state: Row, work: Row, count: int
) -> None:
    mu, sigma, log_sigma = theta[0], theta[1], log(theta[1])
    for i in range(count):
        work[W + i] = (log_t[i] - mu) / sigma
    block_hazards(theta[2], state, work, count)
    for i in range(count):
        state[LOG_DENSITY + i] -= log_sigma + log_t[i]


@inlined
def slopes(
    log_t: float, hazard: float, log_rate: float, mu: float, sigma: float, q: float
) -> Slopes:
    """The log density of w = (log t − mu)/sigma has the slope (1 − exp(Qw))/Q."""
    centred, rate, per_sigma = log_t - mu, exp(log_rate), 1 / sigma
    w = centred * per_sigma
    power = exp(q * w)
    growth = select(
        abs(q * w) < SMALL_EXPONENT, w * (1 + q * w * excess_series(q * w)), (power - 1) * (1 / q)
    )
    first = rate - growth * per_sigma
    return centred, rate, first, rate * first - power * per_sigma * per_sigma


BASELINE = Distribution(
    name="gengamma",
    formula=formula,
    block_formula=block_formula,
    shape=Shape(label="sigma", position=1, spread=1.0),
    derivatives=LocationScale(slopes=slopes, location=(0, 1), scale=(1, 1), further=2),
    parameters=lambda n_knots: [
        real("mu", time_power=1, logarithmic=True),
        Parameter("sigma"),
        real("Q"),
    ],
    start=lambda mean, sd, knots: (mean, sd, 0.3),
    contains={
        "lognormal": lambda meanlog, sdlog, knots: (meanlog, sdlog, 0.0),
        "weibull": lambda gamma1, gamma2, knots: (-math.log(gamma2), gamma1, 1.0),
        "gamma": lambda shape, rate, knots: (math.log(shape / rate), shape**-0.5, shape**-0.5),
    },
)
