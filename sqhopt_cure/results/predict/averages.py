"""Predictions for a group of rows, and contrasts between two settings of the covariates.

They are standardised: survival is averaged over the rows first, and the group's quantiles, hazard
and the rest are those of that curve.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...data import new_rows
from ...data.counting import Counted, count_rows, describe
from ...fitting.fitted import FittedModel
from ...io.table import Table
from ...model.curves import Curves
from ...notices import warn
from ..training import has_rows, sample_of
from .background import matched_sample
from .estimands import ColumnsOf, Estimands
from .populations import Group
from .predictions import curves_for, scale_label
from .quantities import (
    DIFFERENCE,
    DIFFERENCE_OF_PROBABILITIES,
    ODDS_RATIO,
    POSITIVE,
    PROBABILITY,
    Question,
)


def _check_setting(fitted: FittedModel, setting: Mapping[str, Any]) -> None:
    variables = list(dict.fromkeys([*fitted.model.variables, *fitted.life_table_columns]))
    for name in setting:
        if name not in variables:
            raise ValueError(
                f"{name!r} is not a covariate of the fit; they are {', '.join(variables)}"
            )
    for name, value in setting.items():
        if np.ndim(value):
            raise ValueError(f"a setting takes one value for {name!r}; make one call for each")


def _fitted_curves(fitted: FittedModel, people: bool) -> tuple[Curves, np.ndarray | None]:
    sample = matched_sample(fitted, "an average without newdata", people).first_pieces()
    return Curves.of_sample(fitted.parameters, sample, people), sample.weights


def fitted_group(fitted: FittedModel, people: bool = False) -> Group:
    return Group.of(*_fitted_curves(fitted, people))


def counted(fitted: FittedModel, table: Table) -> Counted:
    return count_rows(table, fitted.info, fitted.model.levels, fitted.life_table, fitted.n)


def fitted_rows(fitted: FittedModel) -> str:
    """Who an average without newdata is of."""
    rules = ["each subject's first piece of follow-up"] if fitted.info.pieces else []
    count = len(sample_of(fitted, "a count").first_pieces()) if has_rows(fitted) else fitted.n
    return describe(count, "of the fit", rules, fitted.info.columns.get("weights"))


def weighted_curves(
    fitted: FittedModel, setting: Mapping[str, Any], rows: Counted | None, people: bool = False
) -> tuple[Curves, np.ndarray | None]:
    """These rows, or else the fitted ones, with `setting` imposed on each; and their weights.

    With `people`, they are matched to the fit's life table.
    """
    _check_setting(fitted, setting)
    life_table, weights = fitted.life_table if people else None, None
    needed = {*fitted.model.variables, *(fitted.life_table_columns if people else ())}
    if rows is not None:
        imposed, weights = rows.table.with_values(setting), rows.weights
    elif needed <= set(setting):
        imposed = Table(pd.DataFrame(dict(setting), index=[0]))
    elif not setting:
        return _fitted_curves(fitted, people)
    else:
        sample = matched_sample(fitted, "an average without newdata", people).first_pieces()
        own = life_table.as_columns(sample.people) if life_table and sample.people else {}
        imposed = Table(pd.DataFrame({**own, **sample.covariates, **setting}))
        weights = sample.weights
    # Leaving a row out would change the group.
    imposed = new_rows.as_when_fitted(imposed, fitted.info)
    read = new_rows.read(imposed, fitted.model.layouts, strict=True, life_table=life_table)
    return curves_for(fitted, read), weights


def warn_of_impossible_rows(
    fitted: FittedModel, setting: Mapping[str, Any], rows: Counted | None
) -> None:
    """If a covariate is fixed by the stratum, and only one of the two is set."""
    strata = fitted.model.strata
    if strata is None or not setting or (rows is None and not has_rows(fitted)):
        return
    frame = (
        pd.DataFrame(dict(sample_of(fitted, "a mean").covariates))
        if rows is None
        else rows.table.frame
    )
    if strata.name not in frame or not frame[strata.name].duplicated().any():
        return
    for name in frame.columns.intersection(fitted.model.variables):
        is_fixed = frame.groupby(strata.name, observed=True)[name].nunique().max() == 1
        if is_fixed and frame[name].nunique() > 1 and (name in setting) != (strata.name in setting):
            warn(
                f"each stratum of {strata.name} has one value of {name}, and only one of the two "
                "is set, so rows get a baseline that never goes with their covariates, and the "
                "result means little; set both"
            )


def compared(question: Question, pair: tuple[Group, Group], kind: str) -> Estimands:
    """The first group against the second."""
    is_probability = question.quantity.scale is PROBABILITY
    scales = {
        "difference": DIFFERENCE_OF_PROBABILITIES if is_probability else DIFFERENCE,
        "ratio": POSITIVE,
        "odds_ratio": ODDS_RATIO,
    }
    if kind not in scales:
        raise ValueError(f"kind must be 'difference' or 'ratio' or 'odds_ratio', not {kind!r}")
    if scales[kind] is ODDS_RATIO and not is_probability:
        raise ValueError("only a probability has odds; use kind='ratio' or 'difference'")
    return Estimands(question, pair[0], scales[kind], others=pair[1])


def table_of(fitted: FittedModel, estimands: Estimands, columns_of: ColumnsOf) -> pd.DataFrame:
    """For a group, or for two that are compared."""
    labels = {**estimands.question.labels(), **scale_label(fitted, estimands.question)}
    table = pd.DataFrame(labels | columns_of(estimands))
    if estimands.others is not None and table["estimate"].isna().any():
        warn(
            "a contrast is NaN, because it compares two infinite values (or, as a ratio, two "
            "zeros): a quantile beyond the cure rate is never reached, and the cured have no mean"
        )
    return table
