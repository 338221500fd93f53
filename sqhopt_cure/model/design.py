"""A design matrix as the kernel reads it: a line for each column, and two for a coded factor.

Those two hold each row's level, from 0 up, and its entry in that level's column.
"""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import attrs
import numpy as np

from ..data.columns import Columns, Indicator
from .kernel.records import COVARIATES


@attrs.frozen(eq=False, kw_only=True)
class Units:
    """The solver sees covariates as (x − centre)/scale and times in `time_unit`.

    If `logged`, it also holds the logarithms of the positive parameters. The coefficients in each
    of the spans `coded` belong to one factor, whose columns are not centred.
    """

    centres: np.ndarray
    scales: np.ndarray
    time_unit: float
    logged: bool
    coded: tuple[range, ...] = ()

    @classmethod
    def users(cls, count: int) -> Units:
        """Those in which the solver's parameters, with so many coefficients, are the user's."""
        return cls(centres=np.zeros(count), scales=np.ones(count), time_unit=1.0, logged=False)


def count_lines(coefficients: int, coded: tuple[range, ...]) -> int:
    return coefficients - sum(len(span) - 2 for span in coded)


class Piece(NamedTuple):
    """Some coefficients, and their first line in a design."""

    span: range
    line: int
    is_coded: bool


@functools.lru_cache(maxsize=256)
def pieces(spans: tuple[range, ...], coded: tuple[range, ...]) -> tuple[Piece, ...]:
    """These spans, which follow one another from 0, cut where a coded factor begins or ends."""
    found, line = [], 0
    edges = sorted({edge for span in (*spans, *coded) for edge in (span.start, span.stop)})
    for span in map(range, edges, edges[1:]):
        found.append(Piece(span, line, span in coded))
        line += 2 if span in coded else len(span)
    return tuple(found)


@functools.lru_cache(maxsize=256)
def groups_of(slot_spans: tuple[range, ...], count: int, coded: tuple[range, ...]) -> np.ndarray:
    """`Kernel.groups`, from each slot's parameters. The first `count` are coefficients."""
    slot_of = {k: slot for slot, span in enumerate(slot_spans) for k in span}
    predictors = tuple(span for span in slot_spans if span and span.start < count)
    rows = [
        (slot_of[span.start], span.start, len(span), COVARIATES + line, is_coded)
        for span, line, is_coded in pieces(predictors, coded)
    ]
    rows += [(slot_of[k], k, 1, -1, False) for k in sorted(slot_of) if k >= count]
    return np.array(rows, dtype=np.int64).reshape(-1, 5)


def fill_design(design: np.ndarray, columns: Columns, rows: Any, units: Units) -> None:
    """With these rows of the user's columns, chosen as numpy would."""
    for span, line, is_coded in pieces((range(len(columns)),), units.coded):
        if is_coded:
            codes = _codes(columns[span.start : span.stop])[rows]
            design[line] = np.maximum(codes, 0)
            design[line + 1] = np.append(1 / units.scales[span], 0.0)[codes]
            continue
        lines, own = design[line : line + len(span)], slice(span.start, span.stop)
        for out, column in zip(lines, columns[own], strict=True):
            out[:] = column[rows]
        lines -= units.centres[own, None]
        lines /= units.scales[own, None]


def _codes(columns: Columns) -> np.ndarray:
    if isinstance(columns[0], Indicator):
        return columns[0].codes
    return np.argmax(columns, axis=0) - ~np.any(columns, axis=0)


def expanded(design: np.ndarray, units: Units) -> np.ndarray:
    """With a line for each coefficient, and then any that holds the strata."""
    if not units.coded:
        return design
    matrix = np.zeros((units.scales.size, design.shape[1]))
    for span, line, is_coded in pieces((range(len(matrix)),), units.coded):
        if is_coded:
            levels = span.start + design[line].astype(int)
            matrix[levels, np.arange(levels.size)] = design[line + 1]
        else:
            matrix[span.start : span.stop] = design[line : line + len(span)]
    return np.vstack([matrix, design[count_lines(units.scales.size, units.coded) :]])
