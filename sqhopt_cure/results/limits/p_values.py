"""For a contrast, the test of no difference that goes with its interval."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...fitting.fitted import FittedModel
from ..parameters.intervals import normal_quantile
from ..predict.estimands import Estimands
from ..training import can_profile, solution_of
from .delta import delta_limits

SAME_LIMIT = 1e-4  # standard errors
NO_DIFFERENCE = 1e-12  # on the scale of the interval


def _root_deviance(fitted: FittedModel, one: Estimands) -> float:
    """Of the best fit in which this contrast is 0; NaN if that is not found."""
    estimate = solution_of(fitted, "a likelihood-ratio test").estimate
    null = estimate.profile(one.quantity, [0.0])
    if not null.converged[0]:
        return math.nan
    return math.sqrt(2 * max(estimate.loglik - null.loglik[0], 0.0))


def p_values(fitted: FittedModel, contrasts: Estimands, limits: Any, level: float) -> np.ndarray:
    """Wald's where the limit towards no difference is the delta method's; else by the likelihood.

    `limits` are the columns of `with_limits`. The p-value is NaN where they are not verified, or
    where the two tests and the interval disagree about the level.
    """
    z = normal_quantile(level)
    delta = delta_limits(fitted, contrasts, z)
    null = float(contrasts.in_users_units(np.zeros(1))[0])
    lower, upper = np.asarray(limits["lower"]), np.asarray(limits["upper"])
    verified = np.asarray(limits["verified"]) if "verified" in limits else np.ones(lower.size, bool)
    found = np.full(lower.size, math.nan)
    for k in np.flatnonzero(np.isfinite(delta.value)).tolist():
        value, stderr = float(delta.value[k]), float(delta.stderr[k])
        side = int(value < 0)
        near = np.array([float(delta.ends[side, k]) + way * SAME_LIMIT * stderr for way in (-1, 1)])
        least, most = np.sort(contrasts.in_users_units(near))
        if abs(value) < NO_DIFFERENCE:
            distance = 0.0
        elif 0 < stderr < math.inf and least <= (lower, upper)[side][k] <= most:
            distance = abs(value) / stderr
        elif can_profile(fitted) and verified[k]:
            distance = _root_deviance(fitted, contrasts.take([k]))
        else:
            continue
        if (distance <= z) == (lower[k] <= null <= upper[k]):
            found[k] = math.erfc(distance / math.sqrt(2))
    return found
