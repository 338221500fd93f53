"""Decide which rows are events. A coding is either plain or stated, never guessed."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from ..errors import DataError
from .numbers import distinct, is_missing, parse
from .table import Table, fold

PLAIN = (
    (1.0, 0.0),
    ("yes", "no"),
    ("y", "n"),
    ("t", "f"),
    ("dead", "alive"),
    ("died", "alive"),
    ("event", "censored"),
)
_MARKS_CENSORING = re.compile(r"cnsr|cens|alive", re.IGNORECASE)


def _key(cell: Any) -> float | str:
    """Equal for all spellings of one value: 1, "1.0", "1,0", True and "TRUE"."""
    for mark in ".,":
        number = parse(cell, mark)
        if number is not None and number == number:
            return number
    return {"true": 1.0, "false": 0.0}.get(fold(cell), fold(cell))


def _show(cell: Any) -> str:
    return f"{cell:g}" if isinstance(cell, float) else str(cell).strip()


def _plain_event(keys: set[Any]) -> set[Any] | None:
    return next(({event} for event, censored in PLAIN if keys <= {event, censored}), None)


def read_events(
    table: Table, name: Hashable, event_value: Any, notes: list[str]
) -> tuple[np.ndarray, str]:
    """1 for an event, 0 for none and NaN where missing; and the values that were taken for 1."""
    series = table.frame[name]
    labels = table.labels.get(name, {})  # type: ignore[call-overload]
    if (
        event_value is None
        and not labels
        and isinstance(series.dtype, np.dtype)
        and series.dtype.kind in "biuf"
    ):
        values = series.to_numpy().astype(np.float32)
        if ((series.to_numpy() == 0) | (series.to_numpy() == 1) | np.isnan(values)).all():
            return values, _checked(name, "True" if series.dtype.kind == "b" else "1", notes)

    codes, cells = distinct(series)
    keys = [None if is_missing(cell) else _key(cell) for cell in cells]
    named = [
        _key(labels[cell]) if key is not None and cell in labels else key
        for cell, key in zip(cells, keys, strict=True)
    ]
    shown: dict[Any, str] = {}
    counts = dict.fromkeys(keys, 0)
    for cell, key, count in zip(cells, keys, np.bincount(codes), strict=True):
        if key is not None:
            shown.setdefault(key, _show(cell) + (f" = {labels[cell]}" if cell in labels else ""))
            counts[key] += count
    order = sorted(shown, key=lambda key: (isinstance(key, str), key))
    listed = ", ".join(f"{shown[key]} ({counts[key]} rows)" for key in order[:12]) + ", ..." * (
        len(order) > 12
    )

    if event_value is not None:
        given = (
            [event_value]
            if isinstance(event_value, str) or not isinstance(event_value, Iterable)
            else list(event_value)
        )
        given = [
            part
            for value in given
            for part in (
                value.split(",")
                if isinstance(value, str) and _key(value) not in {*keys, *named}
                else [value]
            )
        ]  # "1,2" is two values, unless the column has it as one
        wanted: Any = set(map(_key, given))
        if absent := [value for value in given if _key(value) not in {*keys, *named}]:
            raise DataError(
                f"column {name!r} has no value {absent[0]!r} for event_value; its values are "
                f"{listed}"
            )
        is_event = [
            key in wanted or label in wanted for key, label in zip(keys, named, strict=True)
        ]
    else:
        by_label = _plain_event(set(named) - {None})
        wanted = by_label or _plain_event(set(keys) - {None})
        if wanted is None:
            rare = np.isin(
                codes,
                [k for k, key in enumerate(keys) if key == min(order, key=counts.__getitem__)],
            )
            raise DataError(
                f"column {name!r} has values {listed}; say which mean an event with event_value "
                f"(--event-value). The rarest is in {table.where(rare)}"
            )
        is_event = [key in wanted for key in (named if by_label else keys)]
    taken = ", ".join(
        dict.fromkeys(shown[key] for key, event in zip(keys, is_event, strict=True) if event)
    )
    if event_value is None and not wanted & {"dead", "died", "event"}:
        _checked(name, taken, notes)
    values = np.array(
        [np.nan if key is None else event for key, event in zip(keys, is_event, strict=True)],
        np.float32,
    )
    return values[codes], taken


def _checked(name: Hashable, taken: str, notes: list[str]) -> str:
    if _MARKS_CENSORING.search(str(name)):
        notes.append(
            f"the name of column {name!r} suggests that it marks censoring, but {taken} was taken "
            "for an event; state event_value to confirm that, or to choose the other value"
        )
    return taken
