"""Put a request to one fitted model."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np
import pandas as pd

import sqhopt

from ...fitting.fitted import FittedModel
from ...model.waning import WanedCurves
from ...notices import warn
from ..limits.rule import with_limits
from . import averages, predictions
from .background import under_background
from .estimands import ColumnsOf, Estimands
from .populations import Group
from .predicting import Whom
from .request import Request, period_of, question_for


class Posed(NamedTuple):
    """The estimands of a request, and the lines of its table: `complete` ones have an estimand."""

    estimands: Estimands
    labels: pd.DataFrame
    complete: np.ndarray


def _of_groups(fitted: FittedModel, request: Request, whom: Whom) -> tuple[Estimands, str]:
    """With a description of the rows that they are averaged over."""
    question = question_for(fitted, request)
    people = question.quantity.reads_people
    rows = None if whom.table is None else averages.counted(fitted, whom.table)
    if rows is not None and rows.left_out:
        warn(f"as in the fit, the average is of {rows.description}")
    averaged = averages.fitted_rows(fitted) if rows is None else rows.description
    if question.quantity.argument is not None:  # so it reads the baseline
        averages.warn_of_impossible_rows(fitted, whom.settings[0], rows)
    sides = [averages.weighted_curves(fitted, one, rows, people) for one in whom.settings]
    if (period := period_of(request, fitted)) is not None:
        if whom.towards is None:
            raise ValueError(
                "waning needs the group whose hazard is left once the effect is gone; use "
                "contrast, or give average that setting as towards"
            )
        (treated, weights), (control, others) = (
            sides[0],
            averages.weighted_curves(fitted, whom.towards, rows, people),
        )
        sides[0] = (
            WanedCurves.between(treated, control, period),
            others if weights is None else weights,
        )
    first, *other = (Group.of(*side) for side in sides)
    if not other:
        return Estimands.of(question, first), averaged
    return averages.compared(question, (first, other[0]), whom.kind), averaged


def pose(fitted: FittedModel, request: Request, whom: Whom) -> Posed:
    fitted = under_background(fitted, request)
    if whom.settings:
        estimands, _ = _of_groups(fitted, request, whom)
        labels = pd.DataFrame(estimands.question.labels(), index=range(len(estimands)))
        return Posed(estimands, labels, np.ones(len(estimands), dtype=bool))
    question = question_for(fitted, request)
    rows = predictions.rows_for(fitted, whom.table, question.quantity.reads_people)
    estimands = predictions.for_each_row(question, predictions.curves_for(fitted, rows))
    count = question.points.size
    points = question._replace(points=np.tile(question.points, len(rows.labels))).labels()
    labels = pd.DataFrame({"row": rows.labels.repeat(count).to_flat_index(), **points})
    return Posed(estimands, labels, np.repeat(rows.complete, count))


@sqhopt.progress.task("predicting")
def tabulate(
    fitted: FittedModel, request: Request, whom: Whom, columns_of: ColumnsOf
) -> pd.DataFrame:
    fitted = under_background(fitted, request)
    if whom.settings:
        estimands, averaged = _of_groups(fitted, request, whom)
        table = averages.table_of(fitted, estimands, columns_of)
        table.attrs["averaged"] = averaged
        return table
    question = question_for(fitted, request)
    rows = predictions.rows_for(fitted, whom.table, question.quantity.reads_people)
    return predictions.predict(fitted, question, rows, columns_of)


def answer(
    fitted: FittedModel,
    request: Request,
    whom: Whom,
    level: float | None,
    method: str,
    with_p: bool = False,
) -> pd.DataFrame:
    """With confidence limits. `with_p` adds a p-value to each contrast that has them."""
    columns_of = functools.partial(with_limits, fitted, level=level, method=method, with_p=with_p)
    return tabulate(fitted, request, whom, columns_of)
