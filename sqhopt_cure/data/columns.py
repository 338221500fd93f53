"""The columns of a design matrix. Those of a factor with many levels share one array of codes."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, TypeAlias

import attrs
import numpy as np

CODED_FROM = 16  # columns of one factor: with so many, codes are quicker than 0s and 1s


@attrs.frozen(eq=False)
class Indicator:
    """Column `level` of a factor's `count`. As an array, it is 1 where `codes` equals that.

    A row that has a 1 in none of them, such as one of the reference level, has the code −1.
    """

    codes: np.ndarray
    level: int
    count: int

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return (self.codes == self.level).astype(dtype or float)

    def __getitem__(self, rows: Any) -> np.ndarray:
        return (self.codes[rows] == self.level).astype(float)

    @property
    def size(self) -> int:
        return self.codes.size


Column: TypeAlias = Any  # an array, or an `Indicator`
Columns: TypeAlias = list[Column]


def indicators(codes: np.ndarray, count: int) -> Columns:
    return [Indicator(codes, level, count) for level in range(count)]


def is_finite(column: Column) -> bool:
    return isinstance(column, Indicator) or bool(np.isfinite(column).all())


def coded_spans(columns: Columns) -> Iterator[range]:
    """Where the columns hold all of one factor's indicators, in their order."""
    for k, first in enumerate(columns):
        if isinstance(first, Indicator) and first.level == 0 and k + first.count <= len(columns):
            last = columns[k + first.count - 1]
            if isinstance(last, Indicator) and last.codes is first.codes:
                yield range(k, k + first.count)


def take_rows(columns: Columns, rows: Any) -> Columns:
    """Of some rows, chosen as numpy would. A factor's columns still share their codes."""
    taken, codes = [], {}
    for column in columns:
        if isinstance(column, Indicator):
            if id(column.codes) not in codes:
                codes[id(column.codes)] = column.codes[rows]
            taken.append(Indicator(codes[id(column.codes)], column.level, column.count))
        else:
            taken.append(column[rows])
    return taken
