"""The columns of a design matrix as data, so that they can be saved and built again."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from ...errors import DataError
from ..columns import CODED_FROM, Column, Columns, indicators
from . import expressions
from .expressions import Tree


def _as_matrix(rows: Any) -> np.ndarray | None:
    return None if rows is None else np.asarray(rows, dtype=float)


@attrs.frozen(eq=False, slots=False)
class Factor:
    """One or more columns from an expression.

    `coding` has a row for each of the `levels`, or else for each column of the expression.
    """

    name: str
    expression: Tree
    levels: list[Any] | None = None
    coding: np.ndarray | None = attrs.field(default=None, converter=_as_matrix)

    def __attrs_post_init__(self) -> None:
        if self.levels is not None and (
            self.coding is None or len(self.levels) != len(self.coding)
        ):
            raise ValueError(f"the levels of {self.name!r} disagree with their coding")

    @functools.cached_property
    def _column_of_level(self) -> np.ndarray | None:
        """Where each level has its only 1, or -1; None unless many columns are coded so."""
        coding = self.coding
        if self.levels is None or coding is None or coding.shape[1] < CODED_FROM:
            return None
        ones = np.count_nonzero(coding == 1, axis=1)
        if ones.max() > 1 or np.count_nonzero(coding) > ones.sum():
            return None
        return np.where(ones > 0, coding.argmax(axis=1), -1)

    def columns(self, data: Mapping[str, Any]) -> Sequence[Column]:
        if "column" in self.expression:  # as it is stored, which is quicker
            values = data[self.expression["column"]]
        else:
            values = np.asarray(expressions.evaluate(self.expression, data))
        if self.levels is not None and self.coding is not None:
            codes = level_codes(self.name, self.levels, values)
            if self._column_of_level is not None:
                return indicators(self._column_of_level[codes], self.coding.shape[1])
            return list(self.coding.T.take(codes, axis=1))
        matrix = expressions.as_numbers(values).reshape(len(values), -1)
        if self.coding is not None:
            matrix = matrix @ self.coding
        return list(np.ascontiguousarray(matrix.T))


def level_codes(name: str, levels: Sequence[Any], values: Any) -> np.ndarray:
    """Each value's position among the levels."""
    if isinstance(values, pd.Categorical):
        found, cells = values.codes, list(values.categories)
    else:
        found, unique = pd.factorize(values, use_na_sentinel=False)
        cells = unique.tolist()
    positions = {level: position for position, level in enumerate(levels)}
    codes = np.array([positions.get(cell, -1) for cell in cells], dtype=int)[found]
    if (codes < 0).any():
        unseen = cells[found[codes.argmin()]]
        shown = f"{unseen:g}" if isinstance(unseen, float) else repr(unseen)
        raise DataError(
            f"{name!r} has the level {shown}, which the fit has not seen; the known levels are "
            f"{', '.join(map(repr, levels))}"
        )
    return codes


def build(terms: Sequence[Sequence[Factor]], data: Mapping[str, Any], rows: int) -> Columns:
    """Each term is a product of factors, whose first varies fastest; none is the intercept."""
    columns: Columns = []
    for term in terms:
        if not term:
            columns.append(np.ones(rows))
            continue
        for parts in itertools.product(*(factor.columns(data) for factor in reversed(term))):
            columns.append(functools.reduce(np.multiply, parts))
    return columns
