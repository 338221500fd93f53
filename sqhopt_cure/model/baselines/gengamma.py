"""Generalised gamma in Prentice's form: log t = mu + sigma·W, continuous through Q = 0."""

from __future__ import annotations

import math

from ..kernel.compiling import Row, inlined, internal
from ..kernel.gamma_block import W, block_hazards
from ..kernel.gamma_tail import log_gamma_hazards
from ..kernel.maths import log
from ..kernel.scratch import LOG_DENSITY
from ..parts import Distribution, Parameter, Shape, real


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


BASELINE = Distribution(
    name="gengamma",
    formula=formula,
    block_formula=block_formula,
    shape=Shape(label="sigma", position=1, spread=1.0),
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
