"""The Box-Cox transformation family: S_p = (1 − αφF)^(1/α), with φ = e^η/(1 + αe^η)."""

from __future__ import annotations

import math

import numpy as np

from sqhopt.native import select

from ..kernel.compiling import inlined, internal
from ..kernel.maths import log_ordinary
from ..parts import Family, Parameter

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
        return -np.exp(eta + np.log(failure)), eta
    log_u = eta + np.log(alpha)
    q = failure / (1 + np.exp(-log_u))
    if q < 0.5:
        log_rest = np.log1p(-q)
    else:
        log_rest = np.logaddexp(-log_u, -hazard) - np.logaddexp(-log_u, 0.0)
    return log_rest / alpha, -np.logaddexp(-eta, np.log(alpha) - hazard)


def link(cure: float, alpha: float) -> float:
    if alpha == 0:
        return math.log(-math.log(cure))
    return math.log(math.expm1(-alpha * math.log(cure)) / alpha)


MODEL = Family(
    name="bct",
    formula=formula,
    far_formula=far_formula,
    link=link,
    parameter=Parameter("alpha", bounds=(0.0, 1.0), positive=False),
    constant=0.5,
    special=(0.0, 1.0),
    ends={"promotion": 0.0, "mixture": 1.0},
)
