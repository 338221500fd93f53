"""The log-rank test's noncentrality under a cure model, by Wang, Zhang and Lu (2012).

It is a local approximation about no effect. With γ the log odds ratio of cure, β the log hazard
ratio of the uncured, and the control arm's π, H, f and whole survival S, a patient adds

    p(1 − p)(1 − π)·(∫ G·m·f)² / ∫ G·f,    m = π(γ + βH)/S − β,

where G is the chance of being followed and p the share treated.
"""

from __future__ import annotations

import math
from statistics import NormalDist

import numpy as np

from .scenario import Scenario, WeibullArm, midpoints


def noncentrality(scenario: Scenario, control: WeibullArm, treated: WeibullArm) -> float | None:
    """The square of the statistic's mean, for each patient. None if only one arm has cure."""
    cure, share = control.cure, scenario.treated_share
    if (cure == 0) != (treated.cure == 0):
        return None
    log_odds = math.log(treated.cure * (1 - cure) / (cure * (1 - treated.cure))) if cure else 0.0
    log_ratio = math.log(treated.hazard_ratio)
    last = 1 - control.survival(scenario.duration)
    if not last > 0:
        return 0.0
    failure = last * midpoints()  # the integrals are over 1 − S
    followed, hazard = (
        scenario.followed(control.quantile(failure)),
        -np.log1p(-failure / (1 - cure)),
    )
    slope = cure * (log_odds + log_ratio * hazard) / (1 - failure) - log_ratio
    return float(share * (1 - share) * last * np.mean(followed * slope) ** 2 / followed.mean())


def formula_power(total: float, critical: float) -> float:
    """Of a two-sided test, from the whole trial's noncentrality."""
    drift, below = math.sqrt(total), NormalDist().cdf
    return below(drift - critical) + below(-drift - critical)
