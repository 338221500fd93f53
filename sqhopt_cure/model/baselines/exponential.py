"""Exponential: S(t) = exp(−rate·t)."""

from __future__ import annotations

import math

import numpy as np

from ..kernel.compiling import inlined
from ..kernel.maths import exp, log
from ..parts import Distribution, LocationScale, Parameter, Slopes


@inlined
def formula(log_t: float, rate: float, _: float, __: float) -> tuple[float, float]:
    return rate * exp(log_t), log(rate)


@inlined
def slopes(
    log_t: float, hazard: float, log_rate: float, rate: float, _: float, __: float
) -> Slopes:
    return log_t + log(rate), hazard, 1.0, 0.0


BASELINE = Distribution(
    name="exponential",
    formula=formula,
    derivatives=LocationScale(slopes=slopes, location=(0, -1)),
    parameters=lambda n_knots: [Parameter("rate", time_power=-1)],
    start=lambda mean, sd, knots: [math.exp(-mean - np.euler_gamma)],
    hazard_effect=lambda rate: -1.0,
)
