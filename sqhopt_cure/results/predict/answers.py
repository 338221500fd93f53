"""Put a request to one fitted model."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

import sqhopt

from ...fitting.fitted import FittedModel
from . import averages, predictions
from .estimands import Estimands
from .predicting import Whom
from .request import Request, question_for


class Posed(NamedTuple):
    """The estimands of a request, and the lines of its table: `complete` ones have an estimand."""

    estimands: Estimands
    labels: pd.DataFrame
    complete: np.ndarray


def _of_groups(fitted: FittedModel, request: Request, whom: Whom) -> Estimands:
    question = question_for(fitted, request)
    people = question.quantity.reads_people
    first, *other = (averages.group_for(fitted, one, whom.table, people) for one in whom.settings)
    if not other:
        return Estimands.of(question, first)
    return averages.compared(question, (first, other[0]), whom.kind)


def pose(fitted: FittedModel, request: Request, whom: Whom) -> Posed:
    if whom.settings:
        estimands = _of_groups(fitted, request, whom)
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
def answer(
    fitted: FittedModel, request: Request, whom: Whom, level: float | None, method: str
) -> pd.DataFrame:
    if whom.settings:
        return averages.table_of(fitted, _of_groups(fitted, request, whom), level, method)
    question = question_for(fitted, request)
    rows = predictions.rows_for(fitted, whom.table, question.quantity.reads_people)
    return predictions.predict(fitted, question, rows, level, method)
