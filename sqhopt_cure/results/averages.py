"""Predictions for a group of rows, and contrasts between two settings of the covariates.

They are standardised: survival is averaged over the rows first, and the group's quantiles, hazard
and the rest are those of that curve.
"""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

import sqhopt

from ..data import new_rows
from ..errors import CureWarning
from ..fitting.fitted import FittedModel
from ..io.table import Table
from ..model.curves import Curves
from .estimands import Estimands
from .limits import with_limits
from .predictions import curves_for, scale_label
from .quantities import DIFFERENCE, DIFFERENCE_OF_PROBABILITIES, POSITIVE, PROBABILITY, Question
from .subjects import Group
from .training import sample_of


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


def fitted_group(fitted: FittedModel) -> Group:
    sample = sample_of(fitted, "an average without newdata")
    return Group.of(Curves.of_sample(fitted.parameters, sample), sample.weights)


def group_for(fitted: FittedModel, setting: Mapping[str, Any], table: Table | None) -> Group:
    """The table's rows, or else the fitted ones, with `setting` imposed on each."""
    _check_setting(fitted, setting)
    weights = None
    if table is not None:
        imposed = table.with_values(setting)
    elif set(fitted.model.variables) <= set(setting):
        imposed = Table(pd.DataFrame(dict(setting), index=[0]))
    elif not setting:
        return fitted_group(fitted)
    else:
        sample = sample_of(fitted, "an average without newdata")
        imposed, weights = Table(pd.DataFrame({**sample.covariates, **setting})), sample.weights
    # Leaving a row out would change the group.
    rows = new_rows.read(
        new_rows.as_when_fitted(imposed, fitted.about), fitted.model.layouts, strict=True
    )
    return Group.of(curves_for(fitted, rows), weights)


@sqhopt.progress.task("predicting")
def _table(
    fitted: FittedModel, estimands: Estimands, level: float | None, method: str
) -> pd.DataFrame:
    labels = {**estimands.question.labels(), **scale_label(fitted)}
    return pd.DataFrame(labels | with_limits(fitted, estimands, level, method))


def average(
    fitted: FittedModel, question: Question, group: Group, level: float | None, method: str
) -> pd.DataFrame:
    return _table(fitted, Estimands.of(question, group), level, method)


def contrast(
    fitted: FittedModel,
    question: Question,
    pair: tuple[Group, Group],
    kind: str,
    level: float | None,
    method: str,
) -> pd.DataFrame:
    """The first group against the second."""
    if kind == "ratio":
        scale = POSITIVE
    elif kind != "difference":
        raise ValueError(f"kind must be 'difference' or 'ratio', not {kind!r}")
    elif question.quantity.scale is PROBABILITY:
        scale = DIFFERENCE_OF_PROBABILITIES
    else:
        scale = DIFFERENCE
    table = _table(fitted, Estimands(question, pair[0], scale, others=pair[1]), level, method)
    if table["estimate"].isna().any():
        warnings.warn(
            "a contrast is NaN, because it compares two infinite values (or, as a ratio, two "
            "zeros): a quantile beyond the cure rate is never reached, and the cured have no mean",
            CureWarning,
            stacklevel=3,
        )
    return table
