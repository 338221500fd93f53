"""A negative binomial number of causes: S_p = (1 + δe^η·F)^(−1/δ)."""

from __future__ import annotations

import math

import numpy as np

from sqhopt.native import select

from ..kernel.compiling import inlined, internal
from ..kernel.maths import log1p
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


def link(cure: float, delta: float) -> float:
    x = -delta * math.log(cure)
    if delta == 0:
        return math.log(-math.log(cure))
    return x + math.log(-math.expm1(-x) / delta)


MODEL = Family(
    name="negbin",
    formula=formula,
    far_formula=far_formula,
    link=link,
    parameter=Parameter("dispersion", positive=False),
    constant=0.5,
    special=(0.0, 1.0),
    remote=(30.0,),  # where survival falls as a power of time from the first event on
    ratio=Ratio("ratio of the mean number of causes", "fewer cured"),
    caution=(
        "the negative binomial's likelihood can be highest where the dispersion runs to infinity "
        "and no event is possible before the first; the search may miss that, and limits are then "
        "too short, so fix the dispersion, or compare with another family"
    ),
)
