"""Choose the rows of one analysis, and one row for each subject."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError
from ..io.table import Table, as_values, fold, is_identifier
from ..wording import first_few
from .cells import blanks, matches
from .numbers import cell_key, distinct, is_missing, shown

SHOWN_VALUES = 12
_ENDPOINT = "PARAMCD"  # CDISC's column that says which endpoint a row is of


def _listed(table: Table, name: Hashable) -> list[str]:
    labels = table.labels_of(name)
    cells = [cell for cell in distinct(table.frame[name])[1] if not is_missing(cell)]
    return sorted({repr(labels.get(cell, shown(cell))) for cell in cells})


def chosen_by(table: Table, name: Hashable, values: Sequence[Any]) -> np.ndarray:
    """A mask of the rows that hold one of these values. A missing one stands for any blank."""
    found = matches(table, name, values)
    if any(map(is_missing, values)):
        found |= blanks(table.frame[name])
    return found


def condition_text(where: Mapping[Any, Sequence[Any]]) -> str:
    return " and ".join(
        f"{name} is {' or '.join(map(repr, values))}" for name, values in where.items()
    )


def conditions(table: Table, where: Mapping[Any, Any] | None) -> dict[Hashable, tuple[Any, ...]]:
    """`fit`'s argument, by the table's own names."""
    if where and not isinstance(where, Mapping):
        raise TypeError(f"where must be a dict such as {{'PARAMCD': 'OS'}}, not {where!r}")
    stated = where.items() if where else ()
    return {table.find(name): as_values(values) or (None,) for name, values in stated}


def keep_where(table: Table, where: Mapping[Any, Any] | None, guesses: list[str]) -> Table:
    """The rows that have one of the stated values in each stated column."""
    if not where:
        return table
    keep, stated = np.ones(len(table.frame), dtype=bool), conditions(table, where)
    for name, values in stated.items():
        for value in values:
            if not chosen_by(table, name, [value]).any():
                raise DataError(
                    f"column {name!r} has no value {value!r} for where; its values are "
                    f"{first_few(_listed(table, name), SHOWN_VALUES)}"
                )
        keep &= chosen_by(table, name, values)
    if not keep.any():
        raise DataError(f"there is no row where {condition_text(stated)}; change where")
    guesses.append(f"the {keep.sum()} of {keep.size} rows where {condition_text(stated)}")
    return table.take(np.flatnonzero(keep))


def _value_codes(series: pd.Series) -> np.ndarray:
    """A number for each cell's value, however it is spelt; NaN where it is missing."""
    codes, cells = distinct(series)
    numbering: dict[Any, int] = {}
    numbers = [
        np.nan if is_missing(cell) else numbering.setdefault(cell_key(cell), len(numbering))
        for cell in cells
    ]
    return np.array(numbers, dtype=float)[codes]


def identifiers(series: pd.Series) -> np.ndarray:
    """A number for each cell's text, in which case counts and padding does not; NaN if missing."""
    codes, cells = distinct(series)
    numbering: dict[Any, int] = {}
    numbers = np.full(len(cells), np.nan)
    for k, cell in enumerate(cells):
        if not is_missing(cell):
            key = cell.strip() if isinstance(cell, str) else cell
            numbers[k] = numbering.setdefault(key, len(numbering))
    return numbers[codes]


def one_row_each(
    table: Table, subject: Hashable, names: Iterable[Hashable], guesses: list[str]
) -> Table:
    """Merge each subject's rows: in each named column, they may hold one value and blanks."""
    subject = table.find(subject)
    unnamed = blanks(table.frame[subject])
    if unnamed.any():
        raise DataError(f"column {subject!r} is blank in {table.where(unnamed)}; fill it in")
    owner, _ = distinct(table.frame[subject])
    firsts = np.unique(owner, return_index=True)[1]
    merged = {}
    for name in names:
        values = pd.Series(_value_codes(table.frame[name]))
        differ = values.groupby(owner).nunique().to_numpy() > 1
        if differ.any():
            rows = (owner == differ.argmax()) & values.notna().to_numpy()
            raise DataError(
                f"{differ.sum()} subjects of {subject!r} have several values of {name!r}, as in "
                f"{table.where(rows, table.frame[name].to_numpy(dtype=object))}; choose their "
                "rows with where (--where)"
            )
        sources, filled = firsts.copy(), np.flatnonzero(values.notna())
        sources[owner[filled]] = filled
        merged[name] = table.frame[name].iloc[sources]
    if firsts.size < owner.size:
        guesses.append(f"{owner.size} rows merged into {firsts.size}, one for each {subject!r}")
    return table.take(firsts).with_columns(merged)


def _repeats(table: Table, name: Hashable, entry: np.ndarray | None) -> np.ndarray:
    """A mask of the rows whose subject came before. Pieces that begin apart are no repeats."""
    series = table.frame[name]
    repeated = series.duplicated().to_numpy()
    if not repeated.any():
        return repeated
    if entry is not None:
        repeated = pd.DataFrame({"subject": series.array, "entry": entry}).duplicated().to_numpy()
    return repeated & ~blanks(series)


def pooling_notes(
    table: Table, keep: np.ndarray, entry: np.ndarray | None, clustered: bool
) -> list[str]:
    """Warn if the rows to `keep` seem to be of several endpoints, or several of one subject."""
    single = [name for name in table.names if table.names.count(name) == 1]
    endpoints = [name for name in table.folded_names.get(fold(_ENDPOINT), []) if name in single]
    subjects = [name for name in single if is_identifier(name) and not clustered]
    if not (endpoints or subjects):
        return []
    if not keep.all():
        table = table.take(np.flatnonzero(keep))
    for name in endpoints:
        values = _listed(table, name)
        if len(values) > 1:
            return [
                f"column {name!r} has the values {first_few(values, SHOWN_VALUES)}, so several "
                f"endpoints were pooled; choose one with where={{{name!r}: {values[0]}}} (--where)"
            ]
    repeats = {name: _repeats(table, name, entry) for name in subjects}
    if not repeats or not all(mask.any() for mask in repeats.values()):
        return []
    name = min(repeats, key=lambda name: repeats[name].sum())
    return [
        f"column {name!r} repeats a subject in {table.where(repeats[name])}, but each row was "
        "taken for an independent subject; choose rows with where (--where), merge each "
        "subject's rows with subject (--subject), or allow for their likeness with cluster "
        "(--cluster)"
    ]
