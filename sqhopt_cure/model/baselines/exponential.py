"""Exponential: S(t) = exp(−rate·t)."""

from __future__ import annotations

import math

import numpy as np

from ..kernel.compiling import inlined
from ..kernel.maths import exp, log
from ..parts import Distribution, Parameter


@inlined
def formula(log_t: float, rate: float, _: float, __: float) -> tuple[float, float]:
    return rate * exp(log_t), log(rate)


BASELINE = Distribution(
    name="exponential",
    formula=formula,
    parameters=lambda n_knots: [Parameter("rate", time_power=-1)],
    start=lambda mean, sd, knots: [math.exp(-mean - np.euler_gamma)],
    hazard_effect=lambda rate: -1.0,
)
