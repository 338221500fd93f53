"""Counts and standardised cure rates for the groups that the covariates form."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...data.groups import FEW_LEVELS, Groups, groups_of
from ...data.sample import Sample
from ...fitting.fitted import FittedModel
from ...io.table import Table
from ..limits.rule import with_limits
from ..training import sample_of
from .averages import compared
from .estimands import Estimands
from .populations import Group
from .predictions import curves_at, rows_for
from .quantities import ask

MOST_COVARIATES = 4  # the first in the formula; `average` and `contrast` give the others


def grouping_covariates(sample: Sample, names: list[str]) -> dict[str, Groups]:
    found = {name: sample.groups[name] for name in names}
    few = [(name, one) for name, one in found.items() if one and len(one.levels) <= FEW_LEVELS]
    return dict(few[:MOST_COVARIATES])


def levels_of(fitted: FittedModel, name: str, table: Table | None) -> list[Any]:
    """Those of a covariate that forms groups: the fit's own, or else those in the rows."""
    variables = fitted.model.levels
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


def counts_by_group(fitted: FittedModel) -> list[tuple[str, int, float, float, float]]:
    """Each group's rows; and its subjects, events and censored subjects, as the fit weighs them.

    A subject is counted at the first piece of follow-up, and its outcome at the last.
    """
    sample = sample_of(fitted, "a table of counts")
    masks = {"all": np.ones(len(sample), dtype=bool)}
    for name, groups in grouping_covariates(sample, fitted.model.variables).items():
        masks |= {
            fitted.labels.group(name, level): groups.codes == k
            for k, level in enumerate(groups.levels)
        }
    kinds = [~sample.is_later_piece, sample.observed, sample.is_lost]
    subjects, events, censored = sample.row_weights * np.array(kinds)
    return [
        (label, int(mask.sum()), subjects @ mask, events @ mask, censored @ mask)
        for label, mask in masks.items()
    ]


def _as_if(fitted: FittedModel, sample: Sample, name: str, row: int) -> Group:
    """The sample, if everyone had this row's value of a covariate."""
    if fitted.model.variables == [name]:
        return Group(curves_at(fitted, {name: sample.covariates[name][[row]]}, 1), np.ones(1))
    subjects = sample.first_pieces()
    covariates = {**subjects.covariates, name: sample.covariates[name][np.full(len(subjects), row)]}
    return Group.of(curves_at(fitted, covariates, len(subjects)), subjects.weights)


def _with_limits(fitted: FittedModel, one: Estimands, level: float, name: str) -> dict[str, float]:
    found = with_limits(fitted, one, level, with_p=True)
    keys = {"estimate": name, "lower": f"{name}_lower", "upper": f"{name}_upper", "p": "p"}
    return {key: float(found[column][0]) for column, key in keys.items() if column in found}


def cure_rates_by_group(fitted: FittedModel, level: float) -> list[dict[str, Any]]:
    """As if every row were in each group in turn, with its difference from the first group."""
    sample, question = sample_of(fitted, "a standardised cure rate"), ask("cure_rate")
    of_cure = [p.layout.variables for p in fitted.model.predictors if p.role.acts_on_cure]
    rows = []
    for name, groups in grouping_covariates(sample, [v for one in of_cure for v in one]).items():
        examples = [int(np.argmax(groups.codes == code)) for code in range(len(groups.levels))]
        first, *others = (_as_if(fitted, sample, name, row) for row in examples)
        for value, group in zip(groups.levels, [first, *others], strict=True):
            row = {"covariate": name, "group": value}
            row |= _with_limits(fitted, Estimands.of(question, group), level, "cure_rate")
            if group is first:
                row |= dict.fromkeys(
                    ("difference", "difference_lower", "difference_upper", "p"), math.nan
                )
            else:
                difference = compared(question, (group, first), "difference")
                row |= _with_limits(fitted, difference, level, "difference")
            rows.append(row)
    return rows
