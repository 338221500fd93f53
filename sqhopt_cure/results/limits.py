"""Confidence limits of predictions, by the delta method or by profile."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from ..fitting.fitted import FittedModel
from .intervals import normal_quantile
from .quantities import Scale
from .training import can_profile, solution_of

# From the solver's parameters and an index, the chosen predictions on their intervals' scale.
Linked: TypeAlias = Callable[[np.ndarray, Any], np.ndarray]

ALL = slice(None)
# Where the delta method fails, up to this many distinct predictions get profile intervals.
AUTOMATIC_PROFILES = 12


def _profile_ends(
    fitted: FittedModel, g: Linked, k: int, scale: Scale, level: float
) -> tuple[float, float]:
    """Of prediction k. An end that reaches the scale's limit is infinite."""
    estimate = solution_of(fitted, "a profile").estimate
    lowest, highest = scale.limits
    found = estimate.derived(lambda x: g(x, [k])[0], level, "profile", limits=scale.limits)
    ends = np.array(found.interval)
    ends[ends <= lowest] = -np.inf
    ends[ends >= highest] = np.inf
    return ends[0], ends[1]


def _ends(
    fitted: FittedModel, g: Linked, scale: Scale, level: float, method: str
) -> tuple[np.ndarray, np.ndarray]:
    """The predictions and the two ends of their intervals, all on the linked scale."""
    value, _, stderr = fitted.uncertainty.propagate(lambda x: g(x, ALL))
    half = normal_quantile(level) * np.where(np.isnan(stderr), np.inf, stderr)
    finite = np.isfinite(value)
    ends = np.where(finite, [value - half, value + half], value)

    wanted = finite
    if method == "delta":
        wanted = finite & (half > scale.useless)
    _, firsts, same_as = np.unique(value[wanted], return_index=True, return_inverse=True)
    affordable = can_profile(fitted) and firsts.size <= AUTOMATIC_PROFILES
    if wanted.any() and (method == "profile" or affordable):
        distinct = np.flatnonzero(wanted)[firsts]
        profiled = np.array([_profile_ends(fitted, g, k, scale, level) for k in distinct])
        ends[:, wanted] = profiled[same_as].T
    return value, ends


def with_limits(
    fitted: FittedModel, g: Linked, scale: Scale, level: float | None, method: str
) -> dict[str, np.ndarray]:
    """The columns ``estimate`` and, unless `level` is None, ``lower`` and ``upper``."""
    if method not in ("delta", "profile"):
        raise ValueError(f"method must be 'delta' or 'profile', not {method!r}")
    with np.errstate(all="ignore"):
        if level is None:
            return {"estimate": scale.inverse(g(fitted.x, ALL))}
        value, ends = _ends(fitted, g, scale, level, method)
        lower, upper = np.sort(scale.inverse(ends), axis=0)
        return {"estimate": scale.inverse(value), "lower": lower, "upper": upper}
