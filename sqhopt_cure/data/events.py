"""Decide which rows are events. A coding is either plain or stated, never guessed."""

from __future__ import annotations

import re
from collections.abc import Hashable
from typing import Any, NamedTuple

import attrs
import numpy as np
import pandas as pd

from ..errors import DataError
from ..io.table import Table, as_values, fold
from ..wording import first_few
from .event_words import describes_event, means_event
from .numbers import Key, cell_key, distinct, is_missing, is_unknown, shown

SHOWN_VALUES = 12
# Labels that leave no doubt, whatever their codes.
_PLAIN_PAIRS = (
    {1.0, 0.0},
    {"yes", "no"},
    {"y", "n"},
    {"t", "f"},
    {"dead", "alive"},
    {"died", "alive"},
    {"event", "censored"},
)
_MARKS_CENSORING = re.compile(r"cnsr|cens|alive", re.IGNORECASE)
_CODE_AND_LABEL = re.compile(r"\s*(\d+)\s*[:=]\s*([^\W\d].*)")  # as in cBioPortal's 1:DECEASED


class Events(NamedTuple):
    indicator: np.ndarray  # 1 for an event, 0 for none, and NaN where missing
    taken: str  # the values that meant an event
    censored: str | None  # and the others, unless they were a plain 0
    may_compete: bool = False  # whether those are several, so that one may be another cause


@attrs.define
class _Value:
    """One value of the column, however it is spelt."""

    code: Key
    label: str | None
    shown: str
    count: int = 0  # of rows
    spellings: list[int] = attrs.field(factory=list)  # positions among the distinct cells

    @property
    def meaning(self) -> Key:
        """Its label, or its own text or number if it has none."""
        return self.code if self.label is None else cell_key(self.label)

    @property
    def names(self) -> set[Key]:
        """All that a user may call it."""
        return {self.code, self.meaning, fold(self.shown)}

    @property
    def says(self) -> bool | None:
        """Whether its words mean an event; None if it has none that we know."""
        if isinstance(self.meaning, str):
            return means_event(self.meaning)
        return None if self.label is None else {1.0: True, 0.0: False}.get(self.meaning)


def _value(cell: Any, labels: Any) -> _Value:
    if cell in labels:
        return _Value(cell_key(cell), labels[cell], f"{shown(cell)} = {labels[cell]}")
    if isinstance(cell, str) and (parts := _CODE_AND_LABEL.fullmatch(cell)):
        return _Value(float(parts[1]), parts[2], shown(cell))
    return _Value(cell_key(cell), None, shown(cell))


def _values(codes: np.ndarray, cells: list[Any], labels: Any) -> list[_Value]:
    """The values that are not missing, numbers first. `codes` index the `cells`."""
    found: dict[tuple[Key, Key], _Value] = {}
    for position, (cell, count) in enumerate(zip(cells, np.bincount(codes), strict=True)):
        if not is_missing(cell):
            value = _value(cell, labels)
            value = found.setdefault((value.code, value.meaning), value)
            value.count += count
            value.spellings.append(position)
    return sorted(found.values(), key=lambda v: (isinstance(v.code, str), v.code, str(v.meaning)))


def _is_unknown(value: _Value) -> bool:
    return is_unknown(value.meaning) or is_missing(value.meaning)


def _listed(values: list[_Value]) -> str:
    return first_few([f"{value.shown} ({value.count} rows)" for value in values], SHOWN_VALUES)


def _stated_events(name: Hashable, values: list[_Value], event_value: Any) -> list[_Value]:
    """The values that `event_value` names, by their codes or their labels."""
    known = {key for value in values for key in value.names}
    stated = []
    for item in as_values(event_value):
        # "1,2" is two values, unless the column has it as one.
        if isinstance(item, str) and cell_key(item) not in known:
            stated += item.split(",")
        else:
            stated.append(item)
    for item in stated:
        if cell_key(item) not in known:
            raise DataError(
                f"column {name!r} has no value {item!r} for event_value; its values are "
                f"{_listed(values)}"
            )
    wanted = {cell_key(item) for item in stated}
    return [value for value in values if value.names & wanted]


def _by_codes(values: list[_Value]) -> tuple[list[_Value] | None, str]:
    """The events among codes 0 and 1, if their labels bear the codes out; or else why not."""
    labelled = [value for value in values if value.label is not None]
    if any(value.says not in (None, value.code == 1) for value in labelled):
        return None, ", whose labels contradict the usual meaning of 1 and 0"
    if labelled and all(value.says is None for value in labelled):
        return None, ", whose labels do not say which is the event"
    return [value for value in values if value.code == 1], ""


def _by_words(values: list[_Value]) -> list[_Value] | None:
    """The events, if one word says so and one other says not."""
    for side in (True, False):
        if len({value.meaning for value in values if value.says is side}) > 1:
            return None
    if any(value.says is None for value in values):
        return None
    return [value for value in values if value.says]


def _plain_events(
    table: Table, name: Hashable, values: list[_Value], codes: np.ndarray
) -> list[_Value]:
    """The events, under a coding that needs no explanation."""
    meanings = {value.meaning for value in values}
    is_plain_pair = any(meanings <= pair for pair in _PLAIN_PAIRS)
    events, fault = None, ""
    if is_plain_pair and all(value.says is not None for value in values):
        events = [value for value in values if value.says]
    elif {value.code for value in values} <= {0.0, 1.0}:
        events, fault = _by_codes(values)
    else:
        events = _by_words(values)
    if events is not None:
        return events
    rarest = min(values, key=lambda value: value.count)
    raise DataError(
        f"column {name!r} has values {_listed(values)}{fault}; say which mean an event with "
        "event_value (--event-value), and any that mean missing with missing (--missing); for "
        "causes that compete, see competing_risks. The "
        f"rarest is in {table.where(np.isin(codes, rarest.spellings))}"
    )


def _doubt_name(name: Hashable, taken: str, notes: list[str]) -> None:
    if _MARKS_CENSORING.search(str(name)):
        notes.append(
            f"the name of column {name!r} suggests that it marks censoring, but {taken} was taken "
            "for an event; state event_value to confirm that, or to choose the other value (in "
            "CDISC's CNSR, the event is 0)"
        )


def _is_zero_or_one(series: pd.Series) -> bool:
    if not (isinstance(series.dtype, np.dtype) and series.dtype.kind in "biuf"):
        return False
    cells = series.to_numpy()
    return bool(np.all((cells == 0) | (cells == 1) | np.isnan(cells)))


def read_events(table: Table, name: Hashable, event_value: Any, notes: list[str]) -> Events:
    series, labels = table.frame[name], table.labels_of(name)
    if event_value is None and not labels and _is_zero_or_one(series):  # the quick, usual case
        taken = "True" if series.dtype.kind == "b" else "1"
        _doubt_name(name, taken, notes)
        return Events(series.to_numpy().astype(np.float32), taken, censored=None)

    codes, cells = distinct(series)
    values = _values(codes, cells, labels)
    known = [value for value in values if not _is_unknown(value)]
    if event_value is None:
        events = _plain_events(table, name, known, codes)
    else:
        events = _stated_events(name, values, event_value)
    censored = [value for value in known if value not in events]
    taken = ", ".join(value.shown for value in events)
    if event_value is None and not any(describes_event(str(value.meaning)) for value in events):
        _doubt_name(name, taken, notes)

    indicator = np.full(len(cells), np.nan, dtype=np.float32)
    for value in censored:
        indicator[value.spellings] = 0
    for value in events:
        indicator[value.spellings] = 1
    others = first_few([value.shown for value in censored], SHOWN_VALUES)
    is_plain = not censored or (taken, others) == ("1", "0")
    return Events(indicator[codes], taken, None if is_plain else others, len(censored) > 1)
