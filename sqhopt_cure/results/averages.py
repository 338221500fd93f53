"""Predictions averaged over rows, and contrasts between two settings of the covariates."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..fitting.fitted import FittedModel
from ..io.table import Table
from ..model.curves import Curves
from .limits import with_limits
from .predictions import curves_for, rows_for
from .quantities import POSITIVE, PROBABILITY, Question, Scale
from .training import sample_of

_DIFFERENCE = Scale(link=np.asarray, inverse=np.asarray)
_DIFFERENCE_OF_PROBABILITIES = Scale(
    link=np.asarray, inverse=lambda d: np.clip(d, -1, 1), limits=(-1.0, 1.0)
)


class Population(NamedTuple):
    """Rows to average over."""

    curves: Curves
    weights: np.ndarray | None

    def mean(self, question: Question, x: np.ndarray, chosen: Any) -> np.ndarray:
        """Of the quantity, at the chosen ones of the question's points."""
        means = []
        for point in question.points[chosen]:
            logarithms = question.quantity.logarithm(self.curves, x, point, question.uncured)
            means.append(np.average(np.exp(logarithms), weights=self.weights))
        return np.array(means)


def _check_setting(fitted: FittedModel, setting: Mapping[str, Any]) -> None:
    variables = fitted.model.variables
    for name in setting:
        if name not in variables:
            raise ValueError(
                f"{name!r} is not a covariate of the fit; they are {', '.join(variables)}"
            )
    for name, value in setting.items():
        if np.ndim(value):
            raise ValueError(f"a setting takes one value for {name!r}; make one call for each")


def population(fitted: FittedModel, setting: Mapping[str, Any], table: Table | None) -> Population:
    """The table's rows, or else the fitted ones, with `setting` imposed on each."""
    _check_setting(fitted, setting)
    weights = None
    if table is not None:
        frame = table.frame
    elif set(fitted.model.variables) <= set(setting):
        frame = pd.DataFrame(index=[0])
    else:
        sample = sample_of(fitted, "an average without newdata")
        frame, weights = pd.DataFrame(dict(sample.covariates)), sample.weights
    rows = rows_for(fitted, Table(frame.assign(**setting)))
    return Population(curves_for(fitted, rows), weights)


def average(
    fitted: FittedModel, question: Question, people: Population, level: float | None, method: str
) -> pd.DataFrame:
    scale = question.quantity.scale

    def g(x: np.ndarray, chosen: Any) -> np.ndarray:
        return scale.link(np.log(people.mean(question, x, chosen)))

    results = with_limits(fitted, g, scale, level, method)
    return pd.DataFrame(question.labels(question.points) | results)


def contrast(
    fitted: FittedModel,
    question: Question,
    pair: tuple[Population, Population],
    kind: str,
    level: float | None,
    method: str,
) -> pd.DataFrame:
    """The first population's average against the second's."""
    if kind == "ratio":
        scale = POSITIVE
    elif kind != "difference":
        raise ValueError(f"kind must be 'difference' or 'ratio', not {kind!r}")
    elif question.quantity.scale is PROBABILITY:
        scale = _DIFFERENCE_OF_PROBABILITIES
    else:
        scale = _DIFFERENCE

    def g(x: np.ndarray, chosen: Any) -> np.ndarray:
        first, second = (people.mean(question, x, chosen) for people in pair)
        if kind == "ratio":
            return np.log(first / second)
        return first - second

    results = with_limits(fitted, g, scale, level, method)
    return pd.DataFrame(question.labels(question.points) | results)
