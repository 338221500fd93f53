"""Log-logistic: S(t) = 1/(1 + (t/scale)^shape)."""

from __future__ import annotations

import math

from ..kernel.compiling import inlined
from ..kernel.maths import log, softplus, survival_and_failure
from ..parts import Distribution, LocationScale, Parameter, Shape, Slopes


@inlined
def formula(log_t: float, shape: float, scale: float, _: float) -> tuple[float, float]:
    log_odds = shape * (log_t - log(scale))
    hazard = softplus(log_odds)
    return hazard, log(shape) - log_t + (log_odds - hazard)


@inlined
def slopes(
    log_t: float, hazard: float, log_rate: float, shape: float, scale: float, _: float
) -> Slopes:
    survival, failure = survival_and_failure(hazard)
    rate, first = shape * failure, shape * survival
    return log_t - log(scale), rate, first, -rate * first


BASELINE = Distribution(
    name="loglogistic",
    formula=formula,
    shape=Shape(label="shape", position=0, spread=-1.0),
    derivatives=LocationScale(slopes=slopes, location=(1, 1), scale=(0, -1)),
    parameters=lambda n_knots: [Parameter("shape"), Parameter("scale", time_power=1)],
    start=lambda mean, sd, knots: (math.pi / math.sqrt(3) / sd, math.exp(mean)),
)
