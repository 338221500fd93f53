"""Read what happened to each row and when, and refuse what cannot have."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import attrs
import numpy as np

from ..errors import DataError
from ..io.table import Table
from .events import read_events
from .kinds import CENSORED, EVENT, INTERVAL
from .numbers import read_numbers
from .times import holds_durations, read_dates, read_durations

_COLUMN_ROLES = ("time", "event", "time2", "entry", "weights", "background", "origin")


@attrs.frozen(kw_only=True)
class Roles:
    """Which column is what. The fields are `fit`'s arguments."""

    time: Hashable
    event: Hashable | None = None
    event_value: Any = None
    time2: Hashable | None = None
    entry: Hashable | None = None
    weights: Hashable | None = None
    background: Hashable | None = None
    origin: Hashable | None = None
    unit: str | None = None
    dayfirst: bool | None = None


@attrs.frozen(eq=False)
class Outcome:
    """The columns that are no covariates, for all of a table's rows. Both dicts are by role."""

    names: dict[str, Hashable]
    values: dict[str, np.ndarray]  # NaN where missing
    event_value: str | None  # what was taken for an event
    unit: str | None  # of the times, unless they were plain numbers


def read_outcome(table: Table, roles: Roles, notes: list[str]) -> Outcome:
    if (roles.event is None) == (roles.time2 is None):
        raise DataError(
            "name either the event column (event) or the upper end of an interval (time2)"
        )
    if roles.time2 is not None and roles.event_value is not None:
        raise DataError("event_value needs an event column; with time2, leave it out")
    given = {role: getattr(roles, role) for role in _COLUMN_ROLES}
    names = {role: table.find(name) for role, name in given.items() if name is not None}
    if names["time"] == names.get("event"):
        raise DataError(f"column {names['time']!r} cannot be both the time and the event")

    timed = [role for role in ("time", "time2", "entry") if role in names]
    if "origin" in names:
        ends = [names[role] for role in timed]
        dates = read_dates(table, ends, names["origin"], roles.unit, roles.dayfirst)
        values = dict(zip(["origin", *timed], dates, strict=True))
    else:
        values = {role: read_durations(table, names[role], roles.unit, notes) for role in timed}
    for role in ("weights", "background"):
        if role in names:
            values[role] = read_numbers(table, names[role])
    event_value = None
    if "event" in names:
        values["event"], event_value = read_events(table, names["event"], roles.event_value, notes)
    else:
        values["time2"][np.isnan(values["time2"])] = np.inf  # a blank upper end is censoring
    unit = roles.unit
    if unit is None and holds_durations(table, names["time"]):
        unit = "days"
    return Outcome(names, values, event_value, unit)


def _kinds(outcome: Outcome) -> np.ndarray:
    time = outcome.values["time"]
    kind = np.full(time.size, CENSORED, dtype=np.int8)
    if "time2" in outcome.values:
        upper = outcome.values["time2"]
        kind[np.isfinite(upper)] = INTERVAL
        kind[upper == time] = EVENT
    else:
        kind[outcome.values["event"] == 1] = EVENT
    return kind


def classify(table: Table, outcome: Outcome, keep: np.ndarray, notes: list[str]) -> np.ndarray:
    """Each row's kind. An impossible row among those to `keep` is an error."""
    names, values = outcome.names, outcome.values

    def refuse(role: str, bad: np.ndarray, fault: str, remedy: str) -> None:
        if (bad & keep).any():
            place = table.where(bad & keep, values[role])
            raise DataError(f"column {names[role]!r} {fault} in {place}; {remedy}")

    for role in ("time", "entry", "weights", "background"):
        if role in values:
            remedy = "correct those cells, or blank a code for missing"
            refuse(role, values[role] < 0, "is negative", remedy)
            remedy = "give a finite value, such as the last time seen"
            refuse(role, np.isinf(values[role]), "is infinite", remedy)

    time, kind = values["time"], _kinds(outcome)
    if "time2" in values:
        remedy = "an interval must end after it begins"
        refuse("time2", values["time2"] < time, f"is before {names['time']!r}", remedy)
    remedy = "give such rows a small positive time, an interval from 0 (time2), or leave them out"
    refuse("time", (time == 0) & (kind == EVENT), "has an event at time 0", remedy)

    if "entry" in values:
        entry = values["entry"]
        remedy = "a row must enter before its time"
        refuse("entry", entry > time, f"is after {names['time']!r}", remedy)
        at_once = entry == time
        remedy = "enter just before it"
        refuse("entry", at_once & (kind == EVENT), "equals the time of an event", remedy)
        idle = at_once & (kind == CENSORED) & keep
        if idle.any():
            notes.append(
                f"{idle.sum()} censored rows leave at their entry and add nothing "
                f"({table.where(idle)})"
            )
    if "background" in values and (kind[keep] == INTERVAL).any():
        raise DataError(
            "a background hazard cannot go with interval censoring: an interval needs the "
            "background survival over its whole length, not a hazard at one time; use exact "
            "times, or drop background"
        )
    return kind
