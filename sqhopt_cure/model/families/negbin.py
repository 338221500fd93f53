"""A negative binomial number of causes: S_p = (1 + δe^η·F)^(−1/δ)."""

from __future__ import annotations

import math

import numpy as np

from ..parts import Family, Parameter
from ..vector_maths import (
    inlined,
    internal,
    log1p,
    select,
)


@inlined
def formula(
    eta: float, theta: float, failure: float, survival: float, delta: float
) -> tuple[float, float]:
    linear = theta * failure
    spread = log1p(delta * linear)
    return select(delta * linear < 1e-17, -linear, -spread * (1 / delta)), eta - spread


@internal
def far_formula(eta: float, failure: float, hazard: float, delta: float) -> tuple[float, float]:
    log_linear = eta + math.log(failure)
    spread = np.logaddexp(0.0, math.log(delta) + log_linear)
    return (-spread / delta if delta > 0 else -math.exp(log_linear)), eta - spread


def link(cure: float, delta: float) -> float:
    x = -delta * math.log(cure)
    return x + math.log(-math.expm1(-x) / delta) if delta else math.log(-math.log(cure))


MODEL = Family(
    "negbin", formula, far_formula, link, Parameter("dispersion", positive=False), 0.5, (0.0, 1.0)
)
