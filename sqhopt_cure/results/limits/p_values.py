"""For a contrast, the test of no difference that goes with its interval."""

from __future__ import annotations

import math

import numpy as np

from ...fitting.fitted import FittedModel
from ..parameters.intervals import normal_quantile
from ..predict.estimands import Estimands
from ..training import can_profile, solution_of
from .delta import Limits

NO_DIFFERENCE = 1e-12  # on the scale of the interval


def _root_deviance(fitted: FittedModel, one: Estimands) -> float:
    """Of the best fit in which this contrast is 0; NaN if that is not found."""
    estimate = solution_of(fitted, "a likelihood-ratio test").estimate
    null = estimate.profile(one.quantity, [0.0])
    if not null.converged[0]:
        return math.nan
    return math.sqrt(2 * max(estimate.loglik - null.loglik[0], 0.0))


def p_values(fitted: FittedModel, contrasts: Estimands, limits: Limits, level: float) -> np.ndarray:
    """Wald's where the limit towards no difference is the delta method's; else by the likelihood.

    NaN where that other limit is not verified, or the test and the interval disagree at the level.
    """
    z, (delta, ends, verified) = normal_quantile(level), limits
    found = np.full(len(contrasts), math.nan)
    for k in np.flatnonzero(np.isfinite(delta.value)).tolist():
        value, stderr = float(delta.value[k]), float(delta.stderr[k])
        side = int(value < 0)
        if abs(value) < NO_DIFFERENCE:
            distance = 0.0
        elif 0 < stderr < math.inf and ends[side, k] == delta.ends[side, k]:
            distance = abs(value) / stderr
        elif can_profile(fitted) and verified[k]:
            distance = _root_deviance(fitted, contrasts.take([k]))
        else:
            continue
        if (distance <= z) == (ends[0, k] <= 0 <= ends[1, k]):
            found[k] = math.erfc(distance / math.sqrt(2))
    return found
