"""The Box-Cox transformation family: S_p = (1 − αφF)^(1/α), with φ = e^η/(1 + αe^η)."""

from __future__ import annotations

import math

import numpy as np

from ..parts import Family, Parameter
from ..vector_maths import (
    inlined,
    internal,
    log_ordinary,
    select,
)

LINEAR = 1e-17  # below this q, log(1 − q) is −q: the form that is continuous down to α = 0


@inlined
def formula(
    eta: float, theta: float, failure: float, survival: float, alpha: float
) -> tuple[float, float]:
    u = alpha * theta
    shrink = 1 / (1 + u)
    linear = theta * shrink * failure
    q = alpha * linear
    # 1 − q cancels at late times, and (1 + uS)/(1 + u) − 1 at early ones.
    log_survival = log_ordinary((1 + u * survival) * shrink, -q) * (1 / alpha)
    log_rate = eta - log_ordinary(1 + u * survival, u * survival)
    return select(q >= LINEAR, log_survival, -linear), log_rate  # so a NaN stays one


@internal
def far_formula(eta: float, failure: float, hazard: float, alpha: float) -> tuple[float, float]:
    if alpha == 0:
        return -math.exp(eta + math.log(failure)), eta
    log_u = eta + math.log(alpha)
    q = failure / (1 + math.exp(-log_u))
    if q < 0.5:
        log_rest = math.log1p(-q)
    else:
        log_rest = np.logaddexp(-log_u, -hazard) - np.logaddexp(-log_u, 0.0)
    return log_rest / alpha, -np.logaddexp(-eta, math.log(alpha) - hazard)


def link(cure: float, alpha: float) -> float:
    return math.log(math.expm1(-alpha * math.log(cure)) / alpha if alpha else -math.log(cure))


MODEL = Family(
    "bct", formula, far_formula, link, Parameter("alpha", (0.0, 1.0), False), 0.5, (0.0, 1.0)
)
