"""For a contrast, the test of no difference that goes with its interval."""

from __future__ import annotations

import math

import numpy as np

from ...fitting.fitted import FittedModel
from ..parameters.intervals import normal_quantile
from ..predict.estimands import Estimands
from ..training import can_profile, solution_of
from .delta import Limits

NO_DIFFERENCE = 1e-15  # rounding, on the scale of the interval
VANISHED = 1e-4  # of the estimate


def distance_to_equal(fitted: FittedModel, one: Estimands) -> float:
    """The root deviance of the best fit without the coefficients that tell the two groups apart.

    A search for the contrast's 0 can miss that fit, if both predictions may also shrink to nothing.
    Infinite if the contrast is not 0 there, as between strata.
    """
    assert one.others is not None
    moments = []
    for group in one.subjects.group(0), one.others.group(0):
        design = group.curves.uncoded().design[: fitted.model.n_coefficients]
        moments.append(np.average([design, design**2], axis=-1, weights=group.weights))
    differing = np.flatnonzero(
        ~np.isclose(moments[0], moments[1], rtol=1e-9, atol=1e-12).all(axis=0)
    )
    smaller = solution_of(fitted, "a test").without(
        set(differing.tolist()) - set(fitted.parameters.fixed)
    )
    if not abs(one.linked(smaller.x)[0]) <= VANISHED * abs(one.linked(fitted.x)[0]):
        return math.inf
    return math.sqrt(2 * max(fitted.peak.fun - smaller.fun, 0.0))


def _root_deviance(fitted: FittedModel, one: Estimands) -> float:
    """Of the best fit in which this contrast is 0; NaN if that is not found."""
    estimate = solution_of(fitted, "a likelihood-ratio test").estimate
    null = estimate.profile(one.quantity, [0.0])
    if not null.converged[0]:
        return math.nan
    found = math.sqrt(2 * max(estimate.loglik - null.loglik[0], 0.0))
    return min(found, distance_to_equal(fitted, one))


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
            distance = 0.0 if value == 0 else math.nan
        elif 0 < stderr < math.inf and ends[side, k] == delta.ends[side, k]:
            distance = abs(value) / stderr
        elif can_profile(fitted) and verified[k]:
            distance = _root_deviance(fitted, contrasts.take([k]))
        else:
            continue
        if not math.isnan(distance) and (distance <= z) == (ends[0, k] <= 0 <= ends[1, k]):
            found[k] = math.erfc(distance / math.sqrt(2))
    return found
