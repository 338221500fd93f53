"""Log-logistic: S(t) = 1/(1 + (t/scale)^shape)."""

from __future__ import annotations

import math

from ..parts import Distribution, Parameter
from ..vector_maths import (
    inlined,
    log,
    softplus,
)


@inlined
def formula(log_t: float, shape: float, scale: float, _: float) -> tuple[float, float]:
    log_odds = shape * (log_t - log(scale))
    hazard = softplus(log_odds)
    return hazard, log(shape) - log_t + (log_odds - hazard)


BASELINE = Distribution(
    "loglogistic",
    formula,
    lambda _: (Parameter("shape"), Parameter("scale", time_power=1)),
    lambda mean, sd, knots: (math.pi / math.sqrt(3) / sd, math.exp(mean)),
)
