"""Weibull: S(t) = exp(−(γ₂t)^(1/γ₁)), so shape = 1/γ₁ and scale = 1/γ₂."""

from __future__ import annotations

import math

import numpy as np

from ..kernel.compiling import inlined
from ..kernel.maths import exp, log
from ..parts import Distribution, LocationScale, Parameter, Shape, Slopes


@inlined
def formula(log_t: float, gamma1: float, gamma2: float, _: float) -> tuple[float, float]:
    log_hazard = (log_t + log(gamma2)) * (1 / gamma1)
    return exp(log_hazard), log_hazard - log_t - log(gamma1)


@inlined
def slopes(
    log_t: float, hazard: float, log_rate: float, gamma1: float, gamma2: float, _: float
) -> Slopes:
    return log_t + log(gamma2), hazard * (1 / gamma1), 1 / gamma1, 0.0


def start(mean: float, sd: float, knots: np.ndarray) -> tuple[float, float]:
    gamma1 = sd * math.sqrt(6) / math.pi
    return gamma1, math.exp(-mean - np.euler_gamma * gamma1)


BASELINE = Distribution(
    name="weibull",
    formula=formula,
    shape=Shape(label="Weibull shape", position=0, power=-1.0, spread=-1.0),
    derivatives=LocationScale(slopes=slopes, location=(1, -1), scale=(0, 1)),
    parameters=lambda n_knots: [Parameter("gamma1"), Parameter("gamma2", time_power=-1)],
    start=start,
    contains={"exponential": lambda rate, knots: (1.0, rate)},
    passes_contained=True,
    hazard_effect=lambda gamma1, gamma2: -1 / gamma1,
    reciprocals={"Weibull shape": "gamma1", "Weibull scale": "gamma2"},
)
