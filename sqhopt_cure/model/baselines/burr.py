"""Burr XII: S(t) = (1 + tail·(t/scale)^shape)^(−1/tail).

It is the Weibull at tail = 0 and the log-logistic at 1. With shape = 1 it is the Lomax.
"""

from __future__ import annotations

import math

from sqhopt.native import select

from ..kernel.compiling import inlined
from ..kernel.maths import exp, log, softplus
from ..parts import Distribution, LocationScale, Parameter, Shape, Slopes

LINEAR = -40.0  # below this log(tail·u), log(1 + tail·u)/tail is u: continuous down to tail = 0


@inlined
def formula(log_t: float, shape: float, scale: float, tail: float) -> tuple[float, float]:
    log_u = shape * (log_t - log(scale))
    log_odds = log_u + log(tail)
    is_linear = (log_odds < LINEAR) | (tail == 0)
    spread = select(is_linear, 0.0, softplus(log_odds))
    hazard = select(is_linear, exp(log_u), spread * (1 / tail))
    return hazard, log(shape) - log_t + (log_u - spread)


@inlined
def slopes(
    log_t: float, hazard: float, log_rate: float, shape: float, scale: float, tail: float
) -> Slopes:
    rate, first = exp(log_rate), shape * exp(-tail * hazard)
    return log_t - log(scale), rate, first, -tail * rate * first


BASELINE = Distribution(
    name="burr",
    formula=formula,
    shape=Shape(label="shape", position=0, spread=-1.0),
    derivatives=LocationScale(slopes=slopes, location=(1, 1), scale=(0, -1), further=2),
    parameters=lambda n_knots: [
        Parameter("shape"),
        Parameter("scale", time_power=1),
        Parameter("tail", positive=False),
    ],
    start=lambda mean, sd, knots: (math.pi / math.sqrt(3) / sd, math.exp(mean), 1.0),
    contains={
        "weibull": lambda gamma1, gamma2, knots: (1 / gamma1, 1 / gamma2, 0.0),
        "loglogistic": lambda shape, scale, knots: (shape, scale, 1.0),
    },
    # Beyond, survival drops early and then hardly falls: that is cure by another name. Up to here
    # it holds every Lomax whose tail falls at least as fast as 1/√t.
    rival_ceilings={"tail": 2.0},
)
