"""Decide which rows are events. A coding is either plain or stated, never guessed."""

from __future__ import annotations

import math
import re
from collections.abc import Hashable, Iterable
from typing import Any, TypeAlias

import attrs
import numpy as np
import pandas as pd

from ..errors import DataError
from ..io.table import Table, fold
from ..wording import first_few
from .numbers import distinct, is_missing, parse

Key: TypeAlias = float | str

# Codings that need no explanation, as (event, censored).
PLAIN: tuple[tuple[Key, Key], ...] = (
    (1.0, 0.0),
    ("yes", "no"),
    ("y", "n"),
    ("t", "f"),
    ("dead", "alive"),
    ("died", "alive"),
    ("event", "censored"),
)
# These say what happened, whatever the column is called. "yes" and 1 only answer its name.
SELF_EXPLAINING = ("dead", "died", "event")
SHOWN_VALUES = 12
_MARKS_CENSORING = re.compile(r"cnsr|cens|alive", re.IGNORECASE)
_TRUTH = {"true": 1.0, "false": 0.0}


def _key(cell: Any) -> Key:
    """Equal for all spellings of one value: 1, "1.0", "1,0", True and "TRUE"."""
    for mark in ".,":
        number = parse(cell, mark)
        if number is not None and not math.isnan(number):
            return number
    return _TRUTH.get(fold(cell), fold(cell))


@attrs.define
class _Value:
    """One value of the column, however it is spelt."""

    key: Key
    meaning: Key  # the key of its label, or its own key if it has none
    shown: str
    count: int = 0  # of rows
    spellings: list[int] = attrs.field(factory=list)  # positions among the distinct cells


def _values(codes: np.ndarray, cells: list[Any], labels: Any) -> list[_Value]:
    """The values that are not missing, in order of appearance. `codes` index the `cells`."""
    found: dict[Key, _Value] = {}
    for code, (cell, count) in enumerate(zip(cells, np.bincount(codes), strict=True)):
        if is_missing(cell):
            continue
        key = _key(cell)
        if key not in found:
            shown = f"{cell:g}" if isinstance(cell, float) else str(cell).strip()
            if cell in labels:
                found[key] = _Value(key, _key(labels[cell]), f"{shown} = {labels[cell]}")
            else:
                found[key] = _Value(key, key, shown)
        found[key].count += count
        found[key].spellings.append(code)
    return list(found.values())


def _in_order(values: list[_Value]) -> list[_Value]:
    """Numbers first, then words."""
    return sorted(values, key=lambda value: (isinstance(value.key, str), value.key))


def _listed(values: list[_Value]) -> str:
    described = [f"{value.shown} ({value.count} rows)" for value in _in_order(values)]
    return first_few(described, SHOWN_VALUES)


def _stated_events(name: Hashable, values: list[_Value], event_value: Any) -> list[_Value]:
    """The values that `event_value` names, by their codes or their labels."""
    if isinstance(event_value, str) or not isinstance(event_value, Iterable):
        event_value = [event_value]
    known = {value.key for value in values} | {value.meaning for value in values}
    stated = []
    for item in event_value:
        # "1,2" is two values, unless the column has it as one.
        if isinstance(item, str) and _key(item) not in known:
            stated += item.split(",")
        else:
            stated.append(item)
    for item in stated:
        if _key(item) not in known:
            raise DataError(
                f"column {name!r} has no value {item!r} for event_value; its values are "
                f"{_listed(values)}"
            )
    wanted = {_key(item) for item in stated}
    return [value for value in values if value.key in wanted or value.meaning in wanted]


def _plain_events(
    table: Table, name: Hashable, values: list[_Value], codes: np.ndarray
) -> tuple[list[_Value], Key]:
    """The events under a plain coding of the labels, or else of the codes; and its event word."""
    for keys in ([value.meaning for value in values], [value.key for value in values]):
        for event, censored in PLAIN:
            if set(keys) <= {event, censored}:
                return [v for v, key in zip(values, keys, strict=True) if key == event], event
    rarest = min(_in_order(values), key=lambda value: value.count)
    raise DataError(
        f"column {name!r} has values {_listed(values)}; say which mean an event with event_value "
        f"(--event-value). The rarest is in {table.where(np.isin(codes, rarest.spellings))}"
    )


def _doubt_name(name: Hashable, taken: str, notes: list[str]) -> None:
    if _MARKS_CENSORING.search(str(name)):
        notes.append(
            f"the name of column {name!r} suggests that it marks censoring, but {taken} was taken "
            "for an event; state event_value to confirm that, or to choose the other value"
        )


def _is_zero_or_one(series: pd.Series) -> bool:
    if not (isinstance(series.dtype, np.dtype) and series.dtype.kind in "biuf"):
        return False
    cells = series.to_numpy()
    return bool(np.all((cells == 0) | (cells == 1) | np.isnan(cells)))


def read_events(
    table: Table, name: Hashable, event_value: Any, notes: list[str]
) -> tuple[np.ndarray, str]:
    """1 for an event, 0 for none and NaN where missing; and the values that were taken for 1."""
    series = table.frame[name]
    labels = table.labels.get(name, {})  # type: ignore[call-overload]
    if event_value is None and not labels and _is_zero_or_one(series):  # the quick, usual case
        taken = "True" if series.dtype.kind == "b" else "1"
        _doubt_name(name, taken, notes)
        return series.to_numpy().astype(np.float32), taken

    codes, cells = distinct(series)
    values = _values(codes, cells, labels)
    if event_value is None:
        events, word = _plain_events(table, name, values, codes)
        certain = word in SELF_EXPLAINING
    else:
        events, certain = _stated_events(name, values, event_value), True
    taken = ", ".join(value.shown for value in events)
    if not certain:
        _doubt_name(name, taken, notes)

    indicator = np.full(len(cells), np.nan, dtype=np.float32)
    for value in values:
        indicator[value.spellings] = 0
    for value in events:
        indicator[value.spellings] = 1
    return indicator[codes], taken
