"""Read a covariate as numbers or as categories."""

from __future__ import annotations

import collections
import datetime
import numbers
import re
from collections.abc import Hashable
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ..errors import DataError
from ..io.table import Table, fold
from .numbers import (
    TRUTH,
    blank_labelled,
    cell_key,
    distinct,
    is_missing,
    refuse_stray,
    try_numbers,
    unknown_cells,
)

Covariate: TypeAlias = Any  # an array of numbers, with NaN where missing; or a pandas Categorical
_ALMOST_A_NUMBER = re.compile(r"\s*(?:[<>≤≥~]=?\s*[-+]?[\d.,]+|[-+]?\d*[.,]\d+\s*\D{1,8})\s*")
FEW_NUMBERS = 10  # with more distinct numbers than this, a column is not a list of categories
_GLANCE = 1000  # rows


def as_categories(name: Hashable, series: pd.Series, notes: list[str]) -> pd.Categorical:
    """Levels in their stated order, or sorted. Spellings of one level are merged, and reported."""
    codes, cells = distinct(series)
    counts = np.bincount(codes, minlength=len(cells))
    spellings = collections.defaultdict(list)
    for k in np.argsort(-counts, kind="stable"):
        if not is_missing(cells[k]):
            spellings[fold(cells[k])].append(cells[k])
    chosen = {}
    for key, (commonest, *others) in spellings.items():
        is_number = isinstance(commonest, (numbers.Real, np.bool_))
        chosen[key] = commonest if is_number else str(commonest).strip()  # which a file can hold
        if others:
            notes.append(
                f"column {name!r}: {', '.join(map(repr, [commonest, *others]))} differ only in "
                f"case or padding, and count as one level, {chosen[key]!r}; rename them if they "
                "differ"
            )
    if isinstance(series.dtype, pd.CategoricalDtype):
        order = list(
            dict.fromkeys(key for key in map(fold, series.cat.categories) if key in chosen)
        )
    else:
        order = sorted(chosen, key=lambda key: (isinstance(chosen[key], str), chosen[key]))
    position = {key: k for k, key in enumerate(order)}
    recoded = np.array([position.get(fold(cell), -1) for cell in cells], dtype=int)
    levels = pd.Index([chosen[key] for key in order], dtype=object)
    ordered = isinstance(series.dtype, pd.CategoricalDtype) and series.cat.ordered
    return pd.Categorical.from_codes(recoded[codes], levels, ordered=bool(ordered))


def _labelled(table: Table, name: Hashable) -> pd.Categorical | None:
    """Value labels make a factor if they cover every code. Its levels keep the codes' order."""
    labels = {cell_key(code): label for code, label in table.labels_of(name).items()}
    if not labels:
        return None
    positions, cells = distinct(table.frame[name])
    keys = [cell_key(cell) for cell in cells]
    codes = {key for key, cell in zip(keys, cells, strict=True) if not is_missing(cell)}
    if not codes <= labels.keys():
        return None
    in_order = sorted(codes, key=lambda code: (isinstance(code, str), code))
    levels = [labels[code] for code in in_order if not is_missing(labels[code])]
    if len(set(levels)) < len(levels):  # a format that groups numbers, such as ages
        return None
    values = [labels.get(key) for key in keys]
    recoded = np.array([levels.index(value) if value in levels else -1 for value in values])
    return pd.Categorical.from_codes(
        recoded[positions], pd.Index(levels, dtype=object), ordered=True
    )


def _doubts_on_codes(table: Table, name: Hashable) -> list[str]:
    """Digits may be codes if they have leading zeros, or are text in a frame that has types."""
    series = table.frame[name]
    if series.dtype.kind in "biuf":
        return []
    cells = [cell for cell in distinct(series.head(_GLANCE))[1] if not is_missing(cell)]
    if len(cells) <= 2 or not all(isinstance(one, str) and one.strip().isdigit() for one in cells):
        return []
    padded = [cell for cell in map(str.strip, cells) if len(cell) > 1 and cell.startswith("0")]
    if not (padded or (table.lines is None and len(cells) <= FEW_NUMBERS)):
        return []
    return [
        f"column {name!r} holds text such as {min(padded or cells)!r}, which was taken for "
        f"numbers, with one slope; if these are categories, write C({name})"
    ]


def read_covariate(table: Table, name: Hashable, factor: bool, notes: list[str]) -> Covariate:
    """`factor` says that the formula asks for categories, so that text may stand among numbers."""
    series = table.frame[name]
    if isinstance(series.dtype, pd.CategoricalDtype):
        return as_categories(name, series, notes)
    if series.dtype.kind in "mMc":
        raise DataError(
            f"column {name!r} has type {series.dtype}; turn it into numbers, such as years"
        )
    if (labelled := _labelled(table, name)) is not None:
        return labelled
    values, stray = try_numbers(table, name)
    if stray.any() and not factor and np.unique(values[~np.isnan(values)]).size > FEW_NUMBERS:
        stray &= ~unknown_cells(table, name, stray)
    if not stray.any():
        blank_labelled(table, name, values, notes)
        if not factor:
            notes += _doubts_on_codes(table, name)
        return values
    words: list[Any] = list(pd.unique(series.to_numpy(dtype=object)[stray]))
    if all(fold(word) in TRUTH for word in words):
        values[stray] = [TRUTH[fold(word)] for word in series.to_numpy(dtype=object)[stray]]
        return values
    present = values[~np.isnan(values)]
    numeric = (
        present.size >= stray.sum()
        or np.unique(present).size > max(FEW_NUMBERS, len(words))
        or (present.size > 0 and all(_ALMOST_A_NUMBER.fullmatch(str(word)) for word in words))
        or isinstance(words[0], (datetime.date, datetime.timedelta))
    )
    if numeric and not factor:
        refuse_stray(table, name, stray, f"; if it holds categories, write C({name})")
    return as_categories(name, series, notes)


def read_quantity(table: Table, name: Hashable) -> np.ndarray:
    """New values of a covariate that was fitted as numbers."""
    values, stray = try_numbers(table, name)
    if stray.any():
        words = table.frame[name][stray]
        values[stray] = [TRUTH.get(fold(word), np.nan) for word in words]
        refuse_stray(table, name, stray & np.isnan(values) & ~unknown_cells(table, name, stray))
    blank_labelled(table, name, values, notes=[])
    return values


def whole_numbers(table: Table, name: Hashable, values: Covariate) -> Covariate:
    """Give complete rows their type back, which names their levels, and drop unused levels."""
    if isinstance(values, pd.Categorical):
        return values.remove_unused_categories()
    stored = table.frame[name].dtype
    if stored.kind == "b":
        return values.astype(bool)
    is_whole = stored.kind in "iu" or (stored.kind != "f" and (values == values.round()).all())
    if is_whole and np.abs(values).max(initial=0) < 2**53:
        return values.astype(np.int64)
    return values
