"""Read a covariate as numbers or as categories."""

from __future__ import annotations

import collections
import datetime
import re
from collections.abc import Hashable
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ..errors import DataError
from ..io.table import Table, fold
from .numbers import distinct, is_missing, refuse_stray, try_numbers

Covariate: TypeAlias = Any  # an array of numbers, with NaN where missing; or a pandas Categorical
_ALMOST_A_NUMBER = re.compile(r"\s*(?:[<>≤≥~]=?\s*[-+]?[\d.,]+|[-+]?\d*[.,]\d+\s*\D{1,8})\s*")
_TRUTH = {"true": 1.0, "false": 0.0}
FEW_NUMBERS = 10  # with more distinct numbers than this, a column is not a list of categories


def _categories(name: Hashable, series: pd.Series, notes: list[str]) -> pd.Categorical:
    """Levels in their stated order, or sorted. Spellings of one level are merged, and reported."""
    codes, cells = distinct(series)
    counts = np.bincount(codes, minlength=len(cells))
    spellings = collections.defaultdict(list)
    for k in np.argsort(-counts, kind="stable"):
        if not is_missing(cells[k]):
            spellings[fold(cells[k])].append(cells[k])
    chosen = {}
    for key, (commonest, *others) in spellings.items():
        chosen[key] = commonest.strip() if isinstance(commonest, str) else commonest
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
    return pd.Categorical.from_codes(
        recoded[codes], pd.Index([chosen[key] for key in order], dtype=object)
    )


def _labelled(table: Table, name: Hashable, values: np.ndarray, notes: list[str]) -> Covariate:
    """Value labels make a factor if they cover every code."""
    labels = table.labels.get(name)  # type: ignore[call-overload]
    if not labels:
        return values
    codes = np.unique(values[~np.isnan(values)])
    covered = [code for code in codes if code in labels]
    if len(covered) == len(codes) == len({labels[code] for code in covered}):
        positions = np.where(np.isnan(values), -1, np.searchsorted(codes, values))
        return pd.Categorical.from_codes(
            positions, pd.Index([labels[code] for code in codes], dtype=object)
        )
    if covered:
        listed = ", ".join(f"{code:g} = {labels[code]!r}" for code in covered[:5])
        notes.append(
            f"column {name!r} is used as numbers, although some values have labels ({listed}); "
            "blank any that mean missing"
        )
    return values


def read_covariate(table: Table, name: Hashable, factor: bool, notes: list[str]) -> Covariate:
    """`factor` says that the formula asks for categories, so that text may stand among numbers."""
    series = table.frame[name]
    if isinstance(series.dtype, pd.CategoricalDtype):
        return _categories(name, series, notes)
    if series.dtype.kind in "mMc":
        raise DataError(
            f"column {name!r} has type {series.dtype}; turn it into numbers, such as years"
        )
    values, stray = try_numbers(table, name)
    if not stray.any():
        return _labelled(table, name, values, notes)
    words: list[Any] = list(pd.unique(series.to_numpy(dtype=object)[stray]))
    if all(fold(word) in _TRUTH for word in words):
        values[stray] = [_TRUTH[fold(word)] for word in series.to_numpy(dtype=object)[stray]]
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
    return _categories(name, series, notes)


def whole_numbers(table: Table, name: Hashable, values: Covariate) -> Covariate:
    """Give complete rows their type back, which names their levels, and drop unused levels."""
    if isinstance(values, pd.Categorical):
        return values.remove_unused_categories()
    stored = table.frame[name].dtype
    if stored.kind == "b":
        return values.astype(bool)
    if stored.kind != "f" and np.all((values == np.round(values)) & (np.abs(values) < 2**53)):
        return values.astype(np.int64)
    return values
