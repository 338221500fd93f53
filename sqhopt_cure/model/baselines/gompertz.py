"""Gompertz: hazard = rate·exp(shape·t).

Under a negative shape, survival levels off at exp(rate/shape). Beside a cure family that would be
a second cured fraction, so only a model without one allows it.
"""

from __future__ import annotations

import math

import numpy as np

from sqhopt.native import select

from ..kernel.compiling import inlined
from ..kernel.maths import exp, log, survival_and_failure
from ..parts import Distribution, Parameter, Shape

STEEP = 10.0  # as a Weibull shape
LARGEST_EXPONENT = 600.0


@inlined
def formula(log_t: float, shape: float, rate: float, _: float) -> tuple[float, float]:
    t = exp(log_t)
    x = shape * t
    decay, rise = survival_and_failure(abs(x))
    growth = select(abs(x) < 1e-17, 1.0, rise / (select(x > 0, decay, 1.0) * abs(x)))  # expm1(x)/x
    return rate * t * growth, log(rate) + x


def start(mean: float, sd: float, knots: np.ndarray) -> tuple[float, float]:
    """The exponential; or, for events that fall very close together, a hazard that leaps there."""
    x = min(math.pi / math.sqrt(6) / sd - STEEP, LARGEST_EXPONENT)
    if x <= 0:
        return 0.0, math.exp(-mean - np.euler_gamma)
    return x / math.exp(mean), x / math.expm1(x) / math.exp(mean)


BASELINE = Distribution(
    name="gompertz",
    formula=formula,
    shape=Shape(label="shape", position=0, spread=-0.5, is_spread=False),
    parameters=lambda n_knots: [
        Parameter("shape", positive=False, time_power=-1),
        Parameter("rate", time_power=-1),
    ],
    defective_below_zero="shape",
    start=start,
    contains={"exponential": lambda rate, knots: (0.0, rate)},
)
