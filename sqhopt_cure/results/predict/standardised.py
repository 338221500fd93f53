"""Counts and standardised cure rates for the groups that the covariates form."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ...data.groups import FEW_LEVELS, Groups, groups_of
from ...data.sample import Sample
from ...fitting.fitted import FittedModel
from ...io.table import Table
from ..training import sample_of
from .averages import compared, group_for, table_of
from .estimands import Estimands
from .predictions import rows_for
from .quantities import ask

MOST_COVARIATES = 4  # the first in the formula; `average` and `contrast` give the others


def grouping_covariates(sample: Sample, names: list[str]) -> dict[str, Groups]:
    found = {name: groups_of(sample.covariates[name]) for name in names}
    few = [(name, one) for name, one in found.items() if one and len(one.levels) <= FEW_LEVELS]
    return dict(few[:MOST_COVARIATES])


def levels_of(fitted: FittedModel, name: str, table: Table | None) -> list[Any]:
    """Those of a covariate that forms groups: the fit's own, or else those in the rows."""
    variables = {
        k: v for layout in fitted.model.layouts.values() for k, v in layout.variables.items()
    }
    if name not in variables:
        known = ", ".join(variables) or "none"
        raise ValueError(f"by must be a covariate of the fit, not {name!r}; they are: {known}")
    if (levels := variables[name]) is not None:
        return levels
    groups = groups_of(rows_for(fitted, table).covariates[name])
    if groups is None:
        raise ValueError(
            f"{name!r} has too many values to form groups; write C({name}) in the formula"
        )
    return groups.levels


def counts_by_group(fitted: FittedModel) -> pd.DataFrame:
    """Rows, whatever their weights. A piece of follow-up that goes on is not censored."""
    sample = sample_of(fitted, "a table of counts")
    masks = {"all": np.ones(len(sample), dtype=bool)}
    for name, groups in grouping_covariates(sample, fitted.model.variables).items():
        masks |= {f"{name} = {level}": groups.codes == k for k, level in enumerate(groups.levels)}
    rows = [(label, mask.sum(), sample.observed[mask].sum()) for label, mask in masks.items()]
    table = pd.DataFrame(rows, columns=["group", "rows", "events"])
    leaves = ~sample.observed & ~sample.goes_on
    return table.assign(censored=[leaves[mask].sum() for mask in masks.values()])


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
            row |= _with_limits(table_of(fitted, Estimands.of(question, group), level), "cure_rate")
            if group is not people[0]:
                found = table_of(
                    fitted, compared(question, (group, people[0]), "difference"), level
                )
                row |= _with_limits(found, "difference")
            rows.append(row)
    table = pd.DataFrame(rows)
    if rows:  # or whole numbers among others would be shown with decimals
        table["group"] = pd.Series([row["group"] for row in rows], dtype=object)
    return table
