"""Counts and standardised cure rates for the groups that the covariates form."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..data.groups import FEW_LEVELS, Groups, groups_of
from ..data.sample import Sample
from ..fitting.fitted import FittedModel
from .averages import average, contrast, group_for
from .quantities import ask
from .training import sample_of

MOST_COVARIATES = 4  # the first in the formula; `average` and `contrast` give the others


def grouping_covariates(sample: Sample, names: list[str]) -> dict[str, Groups]:
    found = {name: groups_of(sample.covariates[name]) for name in names}
    few = [(name, one) for name, one in found.items() if one and len(one.levels) <= FEW_LEVELS]
    return dict(few[:MOST_COVARIATES])


def counts_by_group(fitted: FittedModel) -> pd.DataFrame:
    """Rows, whatever their weights."""
    sample = sample_of(fitted, "a table of counts")
    masks = {"all": np.ones(len(sample), dtype=bool)}
    for name, groups in grouping_covariates(sample, fitted.model.variables).items():
        masks |= {f"{name} = {level}": groups.codes == k for k, level in enumerate(groups.levels)}
    rows = [(label, mask.sum(), sample.observed[mask].sum()) for label, mask in masks.items()]
    table = pd.DataFrame(rows, columns=["group", "rows", "events"])
    return table.assign(censored=table["rows"] - table["events"])


def _with_limits(table: pd.DataFrame, name: str) -> dict[str, Any]:
    row = table.iloc[0]
    return {name: row["estimate"], f"{name}_lower": row["lower"], f"{name}_upper": row["upper"]}


def cure_rates_by_group(fitted: FittedModel, level: float) -> pd.DataFrame:
    """As if every row were in each group in turn, with its difference from the first group."""
    sample, question = sample_of(fitted, "a standardised cure rate"), ask("cure_rate")
    of_cure = [p.layout.variables for p in fitted.model.predictors if p.role.acts_on_cure]
    rows = []
    for name, groups in grouping_covariates(sample, [v for one in of_cure for v in one]).items():
        people = [group_for(fitted, {name: value}, None) for value in groups.levels]
        for value, group in zip(groups.levels, people, strict=True):
            row = {"covariate": name, "group": value}
            row |= _with_limits(average(fitted, question, group, level, "auto"), "cure_rate")
            if group is not people[0]:
                found = contrast(fitted, question, (group, people[0]), "difference", level, "auto")
                row |= _with_limits(found, "difference")
            rows.append(row)
    table = pd.DataFrame(rows)
    if rows:  # or whole numbers among others would be shown with decimals
        table["group"] = pd.Series([row["group"] for row in rows], dtype=object)
    return table
