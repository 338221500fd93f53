"""A negative binomial number of causes: S_p = (1 + δe^η·F)^(−1/δ)."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from sqhopt.native import select

from ..kernel.compiling import inlined, internal
from ..kernel.maths import SERIES_REACH, log1p, log1p_remainder
from ..parts import Family, Parameter, Ratio


@inlined
def formula(
    eta: float, theta: float, failure: float, survival: float, delta: float
) -> tuple[float, float]:
    linear = theta * failure
    spread = log1p(delta * linear)
    return select(delta * linear < 1e-17, -linear, -spread * (1 / delta)), eta - spread


@internal
def far_formula(eta: float, failure: float, hazard: float, delta: float) -> tuple[float, float]:
    log_linear = eta + np.log(failure)
    spread = np.logaddexp(0.0, np.log(delta) + log_linear)
    if delta == 0:
        return -np.exp(log_linear), eta - spread
    return -spread / delta, eta - spread


@inlined
def derivatives(
    eta: float, theta: float, state: Any, log_survival: float, delta: float, event: float
) -> tuple[Any, Any]:
    """With θ = exp η, let k = 1/(1 + δθF), m = θFk and n = θSk.

    Then log S_p has the slopes −m in η and −n in H, and the log rate is η + δ·log S_p.
    """
    _, failure, survival = state
    inverse = 1 / theta
    shrunk = 1 / (inverse + delta * failure)
    k, m, n = inverse * shrunk, failure * shrunk, survival * shrunk
    both = 1 + event * delta
    plain = (
        event - both * m,
        -event - both * n,
        -both * m * k,
        -both * n * k,
        both * n * (1 + delta * n),
    )

    # The closed forms divide a difference by δ, which cancels where δθF is small.
    linear, per_delta = theta * failure, 1 / delta
    c, c_slope = log1p_remainder(delta * linear)
    is_small = delta * linear < SERIES_REACH
    in_delta = select(is_small, linear * linear * (k - c), -(m + log_survival) * per_delta)
    by_series = -linear * linear * linear * (k * k + c_slope)
    twice = select(is_small, by_series, (m * m - 2 * in_delta) * per_delta)
    in_extra = (
        in_delta - event * m,
        m * (m - event * k),
        n * (m - event * k),
        twice + event * m * m,
    )
    return plain, in_extra


def link(cure: float, delta: float) -> float:
    x = -delta * math.log(cure)
    if delta == 0:
        return math.log(-math.log(cure))
    return x + math.log(-math.expm1(-x) / delta)


MODEL = Family(
    name="negbin",
    formula=formula,
    far_formula=far_formula,
    derivatives=derivatives,
    link=link,
    parameter=Parameter("dispersion", positive=False),
    constant=0.5,
    special=(0.0, 1.0),
    remote=(30.0,),  # where survival falls as a power of time from the first event on
    sharp_onset=(30.0, 200.0),
    ratio=Ratio("ratio of the mean number of causes", "fewer cured"),
    caution=(
        "the negative binomial's likelihood can be highest where the dispersion runs to infinity "
        "and no event is possible before the first; limits that lie there may be too short, or "
        "cannot be verified, so fix the dispersion, or compare with another family"
    ),
)
