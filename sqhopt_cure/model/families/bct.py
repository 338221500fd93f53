"""The Box-Cox transformation family: S_p = (1 − αφF)^(1/α), with φ = e^η/(1 + αe^η)."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from sqhopt.native import select

from ..kernel.compiling import inlined, internal
from ..kernel.maths import SERIES_REACH, exp, log1p_remainder, log_ordinary
from ..parts import Family, Parameter

LINEAR = 1e-17  # below this q, log(1 − q) is −q: the form that is continuous down to α = 0
LARGEST = 700.0  # of an exponent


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


@inlined
def derivatives(
    eta: float, theta: float, state: Any, log_survival: float, alpha: float, event: float
) -> tuple[Any, Any]:
    """With θ = exp η, let p = θ/(1 + αθ), k = 1/(1 + αθS), q = θSk and m = θFk.

    Then log S_p = −log(1 + αm)/α has the slopes −pFk in η and −q in H.
    """
    hazard, failure, survival = state
    inverse, odds = 1 / theta, exp(select(hazard - eta < LARGEST, hazard - eta, LARGEST))
    p, q = 1 / (inverse + alpha), 1 / (odds + alpha)
    k = odds * q
    in_eta, bend = -p * failure * k, q * k * (1 - event * alpha)
    plain = (
        in_eta + event * k,
        event * (alpha * q - 1) - q,
        in_eta * (k - alpha * p) - event * alpha * q * k,
        -bend,
        bend,
    )

    # The closed forms divide a difference by α, which cancels where αm is small.
    m, per_alpha = failure / (inverse + alpha * survival), 1 / alpha
    c, c_slope = log1p_remainder(alpha * m)
    is_small, spread = alpha * m < SERIES_REACH, -in_eta * (p + q)
    in_alpha = select(is_small, m * (p - m * c), (in_eta - log_survival) * per_alpha)
    by_series = m * (m * (2 * q * c - m * k * c_slope) - p * (p + q))
    twice = select(is_small, by_series, (spread - 2 * in_alpha) * per_alpha)
    in_extra = (
        in_alpha - event * q,
        spread - event * q * k,
        q * (q + event * k),
        twice + event * q * q,
    )
    return plain, in_extra


def link(cure: float, alpha: float) -> float:
    if alpha == 0:
        return math.log(-math.log(cure))
    return math.log(math.expm1(-alpha * math.log(cure)) / alpha)


MODEL = Family(
    name="bct",
    formula=formula,
    far_formula=far_formula,
    derivatives=derivatives,
    link=link,
    parameter=Parameter("alpha", bounds=(0.0, 1.0), positive=False),
    constant=0.5,
    special=(0.0, 1.0),
    ends={"promotion": 0.0, "mixture": 1.0},
)
