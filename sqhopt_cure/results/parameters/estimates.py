"""The estimates and their covariance, in the user's parameters."""

from __future__ import annotations

import math

import attrs
import numpy as np
import pandas as pd

import sqhopt

from ...fitting.fitted import FittedModel
from ...model.parts import FRAILTY_SD


def params(fitted: FittedModel) -> pd.Series:
    return pd.Series(fitted.parameters.to_user(fitted.x), fitted.model.names)


def result(fitted: FittedModel) -> sqhopt.Result:
    """The solver's result, in the user's parameters."""
    to_user, trace = fitted.parameters.to_user, fitted.peak.trace
    if trace is not None:
        points = to_user(trace.x)
        trace = attrs.evolve(trace, x=points, weights=np.full(points.shape, np.nan))
    return attrs.evolve(fitted.peak, x=to_user(fitted.x), trace=trace)


def limits(fitted: FittedModel) -> dict[str, tuple[float, float]]:
    """Each parameter's bounds, with those of larger families that this one holds fixed."""
    model = fitted.model
    bounds = {
        name: (low, high)
        for name, (low, high) in zip(model.names, model.bounds.tolist(), strict=True)
    }
    for k, value in fitted.parameters.fixed.items():
        bounds[model.names[k]] = (value, value)
    for name, value in model.family.within.items():
        bounds[name] = (value, value)
    if model.frailty is None:
        bounds[FRAILTY_SD.name] = (0.0, 0.0)
    return bounds


def linked_stderr(fitted: FittedModel) -> np.ndarray:
    """Of the user's parameters, with the positive ones as logarithms."""
    return np.sqrt(np.diag(fitted.linked_covariance))


def _slopes(fitted: FittedModel) -> np.ndarray:
    """Of each of the user's parameters in its linked form."""
    slopes = np.where(fitted.parameters.logged, fitted.parameters.to_user(fitted.x), 1.0)
    # An infinite error stays so, even for a parameter that has run to 0.
    slopes[np.isinf(linked_stderr(fitted))] = 1.0
    return slopes


def errors(fitted: FittedModel) -> np.ndarray:
    return linked_stderr(fitted) * _slopes(fitted)


def stderr(fitted: FittedModel) -> pd.Series:
    return pd.Series(errors(fitted), fitted.model.names)


def cov(fitted: FittedModel) -> pd.DataFrame:
    slopes, names = _slopes(fitted), fitted.model.names
    return pd.DataFrame(fitted.linked_covariance * np.outer(slopes, slopes), names, names)


def unidentified(fitted: FittedModel) -> list[str]:
    """The parameters that move along a direction without curvature."""
    return [fitted.model.names[k] for k in np.flatnonzero(np.isinf(linked_stderr(fitted)))]


def diverging(fitted: FittedModel) -> list[str]:
    """The parameters that run to infinity (a positive one perhaps to 0)."""
    if fitted.peak.status is not sqhopt.Status.DIVERGING:
        return []
    bounds = limits(fitted)
    return [name for name in unidentified(fitted) if bounds[name][1] == math.inf]
