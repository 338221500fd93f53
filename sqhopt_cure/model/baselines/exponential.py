"""Exponential: S(t) = exp(−rate·t)."""

from __future__ import annotations

import math

import numpy as np

from ..parts import Distribution, Parameter
from ..vector_maths import (
    exp,
    inlined,
    log,
)


@inlined
def formula(log_t: float, rate: float, _: float, __: float) -> tuple[float, float]:
    return rate * exp(log_t), log(rate)


BASELINE = Distribution(
    "exponential",
    formula,
    lambda _: (Parameter("rate", time_power=-1),),
    lambda mean, sd, knots: (math.exp(-mean - np.euler_gamma),),
)
