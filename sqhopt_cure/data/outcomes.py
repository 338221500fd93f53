"""Read what happened to each row and when, and refuse what cannot have."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd

from ..errors import DataError
from ..io.table import Table
from .centres import read_centres
from .events import Events, read_events
from .kinds import CENSORED, EVENT, INTERVAL
from .life.matching import Background
from .life.table import LifeTable
from .numbers import read_numbers
from .selection import identifiers
from .times import days_in, holds_durations, in_unit, read_dates, read_durations

AT_ONCE = 1e-9  # of the first time after 0
_TIMES = ("time", "time2", "entry", "last_contact")
COLUMN_ROLES = (*_TIMES, "event", "weights", "background", "origin", "cluster", "frailty")


@attrs.frozen(kw_only=True)
class Roles:
    """Which column is what. The fields are `fit`'s arguments.

    But `only_order` is the likelihood's: it says that only the order of the times counts.
    """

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
    last_contact: Hashable | None = None
    zero_time: float | None = None
    missing: Any = None
    where: Mapping[Any, Any] | None = None
    subject: Hashable | None = None
    cluster: Hashable | None = None
    frailty: Hashable | None = None
    life_table: LifeTable | None = None
    only_order: bool = False


@attrs.frozen(eq=False)
class Outcome:
    """The columns that are no covariates, for all of a table's rows. Both dicts are by role."""

    names: dict[str, Hashable]
    values: dict[str, np.ndarray]  # NaN where missing
    events: Events | None  # None for intervals
    unit: str | None  # of the times, if it was stated or they were durations
    life_table: Background | None
    time_zero: float | None
    centres: pd.Categorical | None  # whose codes are the values of "frailty"


def outcome_columns(table: Table, roles: Roles) -> dict[str, Hashable]:
    """The table's name for the column of each role that was given."""
    if (roles.event is None) == (roles.time2 is None):
        raise DataError(
            "name either the event column (event) or the upper end of an interval (time2)"
        )
    if roles.time2 is not None and roles.event_value is not None:
        raise DataError("event_value needs an event column; with time2, leave it out")
    if roles.time2 is not None and roles.last_contact is not None:
        raise DataError("last_contact needs an event column; with time2, leave it out")
    given = {role: getattr(roles, role) for role in COLUMN_ROLES}
    names = {role: table.find(name) for role, name in given.items() if name is not None}
    if roles.life_table is not None:
        matched = Background.of(roles.life_table, roles.unit or "days").columns
        names |= {role: table.find(name) for role, name in matched.items()}
    if names["time"] == names.get("event"):
        raise DataError(f"column {names['time']!r} cannot be both the time and the event")
    return names


def _fill_from_last_contact(
    names: dict[str, Hashable], values: dict[str, np.ndarray], guesses: list[str]
) -> None:
    contact = values.pop("last_contact")
    filled = np.isnan(values["time"]) & (values["event"] == 0) & ~np.isnan(contact)
    values["time"][filled] = contact[filled]
    guesses.append(f"the times of {filled.sum()} censored rows from {names['last_contact']!r}")


def _open_intervals(
    names: dict[str, Hashable], values: dict[str, np.ndarray], guesses: list[str]
) -> None:
    """A blank lower end is left censoring, and a blank upper end right censoring."""
    lower, upper = values["time"], values["time2"]
    left = (np.isnan(lower) | (lower == -np.inf)) & np.isfinite(upper)
    if left.any():
        lower[left] = values["entry"][left] if "entry" in values else 0.0
        guesses.append(f"{left.sum()} rows with no {names['time']!r} as left-censored")
    right = np.isnan(upper)
    if counted := np.sum(right & ~np.isnan(lower)):
        guesses.append(f"{counted} rows with no {names['time2']!r} as right-censored")
    upper[right] = np.inf


def _read_zero_time(given: Any, unit: str | None) -> float:
    times = np.ravel(in_unit(given, unit))
    if not (times.size == 1 and times.dtype.kind in "iuf" and 0 < times[0] < np.inf):
        raise ValueError(f"zero_time must be a positive number or a duration, not {given!r}")
    return float(times[0])


def _upper_ends(values: dict[str, np.ndarray]) -> np.ndarray:
    if "time2" in values:
        return values["time2"]
    return np.where(values["event"] == 1, values["time"], np.inf)


def _put_zero_times_first(values: dict[str, np.ndarray], guesses: list[str]) -> float | None:
    """If there are events at time 0, move it to a time before all others, and return that."""
    time, upper = values["time"], _upper_ends(values)
    events = (time == 0) & (upper == 0)
    if not events.any():
        return None
    every = np.append(time, values.get("entry", []))
    time_zero = AT_ONCE * float(every[every > 0].min(initial=1.0))
    time[events | ((time == 0) & (upper == np.inf))] = upper[events] = time_zero
    guesses.append(f"{events.sum()} events at time 0 as the first, since only their order counts")
    return time_zero


def _widen_zero_times(values: dict[str, np.ndarray], by: float, guesses: list[str]) -> None:
    """Make each event at time 0 an interval that ends at `by`."""
    time, upper = values["time"], _upper_ends(values)
    at_zero = (time == 0) & (upper == 0)
    if not at_zero.any():
        return
    if "background" in values:  # which cannot go with intervals
        time[at_zero] = upper[at_zero] = by / 2
        guesses.append(f"{at_zero.sum()} events at time 0 as at {by / 2:g}, half of zero_time")
    else:
        upper[at_zero] = by
        values["time2"] = upper
        guesses.append(f"{at_zero.sum()} events at time 0 as having happened by {by:g}")


def read_outcome(table: Table, roles: Roles, notes: list[str], guesses: list[str]) -> Outcome:
    names = outcome_columns(table, roles)
    timed = [role for role in _TIMES if role in names]
    if "origin" in names:
        ends = [names[role] for role in timed]
        dates = read_dates(table, ends, names["origin"], roles.unit, roles.dayfirst, guesses)
        values = dict(zip(["origin", *timed], dates, strict=True))
    else:
        values = {role: read_durations(table, names[role], roles.unit, notes) for role in timed}
    for role in ("weights", "background"):
        if role in names:
            values[role] = read_numbers(table, names[role], notes)
    if "cluster" in names:
        values["cluster"] = identifiers(table.frame[names["cluster"]])
    events = centres = None
    if "frailty" in names:
        centres = read_centres(table, names["frailty"], notes)
        values["frailty"] = np.where(centres.codes < 0, np.nan, centres.codes)
    if "event" in names:
        events = read_events(table, names["event"], roles.event_value, notes)
        values["event"] = events.indicator
    else:
        _open_intervals(names, values, guesses)
    if "last_contact" in names:
        _fill_from_last_contact(names, values, guesses)
    unit = roles.unit
    if unit is None and holds_durations(table, names["time"]):
        unit = "days"
    elif unit is not None and "origin" not in names and not holds_durations(table, names["time"]):
        days_in(unit)  # which refuses an unknown one
        guesses.append(f"the numbers in {names['time']!r} as {unit}")
    life_table = None
    if roles.life_table is not None:
        life_table = Background.of(roles.life_table, unit, roles.dayfirst)
        values |= life_table.read(table, guesses)
        notes += roles.life_table.notes
        guesses += roles.life_table.guesses
    by = None if roles.zero_time is None else _read_zero_time(roles.zero_time, unit)
    time_zero = _put_zero_times_first(values, guesses) if roles.only_order else None
    if by is not None:
        _widen_zero_times(values, by, guesses)
    return Outcome(names, values, events, unit, life_table, time_zero, centres)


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
            remedy = "correct those cells, or list a code for missing in missing (--missing)"
            refuse(role, values[role] < 0, "is negative", remedy)
            remedy = "give a finite value, such as the last time seen"
            refuse(role, np.isinf(values[role]), "is infinite", remedy)

    time, kind = values["time"], _kinds(outcome)
    if "time2" in names:
        remedy = "an interval must end after it begins"
        refuse("time2", values["time2"] < time, f"is before {names['time']!r}", remedy)
    remedy = (
        "state the time by which such an event happened with zero_time (--zero-time): 1 if times "
        "count completed months or days"
    )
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
            "background survival over its whole length, not a hazard at one time; give a "
            "LifeTable as the background"
        )
    return kind
