"""Log-logistic: S(t) = 1/(1 + (t/scale)^shape)."""

from __future__ import annotations

import math

from ..kernel.compiling import inlined
from ..kernel.maths import log, softplus
from ..parts import Distribution, Parameter, Shape


@inlined
def formula(log_t: float, shape: float, scale: float, _: float) -> tuple[float, float]:
    log_odds = shape * (log_t - log(scale))
    hazard = softplus(log_odds)
    return hazard, log(shape) - log_t + (log_odds - hazard)


BASELINE = Distribution(
    name="loglogistic",
    formula=formula,
    shape=Shape(label="shape", position=0, spread=-1.0),
    parameters=lambda n_knots: [Parameter("shape"), Parameter("scale", time_power=1)],
    start=lambda mean, sd, knots: (math.pi / math.sqrt(3) / sd, math.exp(mean)),
)
