"""Gompertz: hazard = rate·exp(shape·t).

The shape stays at or above 0. Below, the distribution would hold a second cured fraction.
"""

from __future__ import annotations

import math

import numpy as np

from sqhopt.native import select

from ..kernel.compiling import inlined
from ..kernel.maths import exp, log, survival_and_failure
from ..parts import Distribution, Parameter, Shape


@inlined
def formula(log_t: float, shape: float, rate: float, _: float) -> tuple[float, float]:
    t = exp(log_t)
    x = shape * t
    decay, rise = survival_and_failure(x)
    growth = select(x < 1e-17, 1.0, rise / (decay * x))  # expm1(x)/x
    return rate * t * growth, log(rate) + x


BASELINE = Distribution(
    name="gompertz",
    formula=formula,
    shape=Shape(label="shape", position=0, spread=-0.5, is_spread=False),
    parameters=lambda n_knots: [
        Parameter("shape", positive=False, time_power=-1),
        Parameter("rate", time_power=-1),
    ],
    start=lambda mean, sd, knots: (0.0, math.exp(-mean - np.euler_gamma)),
    contains={"exponential": lambda rate, knots: (0.0, rate)},
)
