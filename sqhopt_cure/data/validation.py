"""The one step from a table to a sample, for `fit` and the command line alike."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd

from ..errors import DataError
from . import formula as formulas
from .covariates import Covariate, read_covariate
from .events import read_events
from .numbers import read_numbers
from .sample import CENSORED, EVENT, INTERVAL, Sample
from .table import Table
from .times import read_dates, read_durations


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


def _read_outcome(
    table: Table, roles: Roles, notes: list[str]
) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
    """The values of each role, and the name of its column."""
    if (roles.event is None) == (roles.time2 is None):
        raise DataError(
            "name either the event column (event) or the upper end of an interval (time2)"
        )
    if roles.time2 is not None and roles.event_value is not None:
        raise DataError("event_value needs an event column; with time2, leave it out")
    about: dict[str, Any] = {
        role: table.find(name)
        for role in ("time", "event", "time2", "entry", "weights", "background", "origin")
        if (name := getattr(roles, role)) is not None
    }
    if about["time"] == about.get("event"):
        raise DataError(f"column {about['time']!r} cannot be both the time and the event")
    timed = [role for role in ("time", "time2", "entry") if role in about]
    if "origin" in about:
        dates = read_dates(
            table, [about[r] for r in timed], about["origin"], roles.unit, roles.dayfirst
        )
        values = dict(zip(["origin", *timed], dates, strict=True))
    else:
        values = {role: read_durations(table, about[role], roles.unit, notes) for role in timed}
    values |= {
        role: read_numbers(table, about[role])
        for role in ("weights", "background")
        if role in about
    }
    if "event" in about:
        values["event"], about["event_value"] = read_events(
            table, about["event"], roles.event_value, notes
        )
    else:
        values["time2"][np.isnan(values["time2"])] = np.inf  # a blank upper end is censoring
    return values, about


def _complete_rows(table: Table, columns: Mapping[Any, Any], notes: list[str]) -> np.ndarray:
    keep, counts = np.ones(len(table.frame), dtype=bool), []
    for name, values in columns.items():
        missing = values.isna() if isinstance(values, pd.Categorical) else np.isnan(values)
        if missing.any():
            keep &= ~missing
            counts.append(f"{missing.sum()} in {name!r}")
    if counts:
        if not keep.any():
            raise DataError(f"no rows are left, as each has a missing value: {', '.join(counts)}")
        dropped = int(np.sum(~keep))
        notes.append(
            f"{dropped} row{' was' if dropped == 1 else 's were'} dropped for missing values: "
            f"{', '.join(counts)} ({table.where(~keep)})"
        )
    return keep


def _check_outcome(
    table: Table,
    values: Mapping[str, np.ndarray],
    about: Mapping[str, Any],
    keep: np.ndarray,
    notes: list[str],
) -> np.ndarray:
    """Refuse impossible rows, and return each row's kind."""

    def refuse(role: str, bad: np.ndarray, fault: str, remedy: str) -> None:
        if (bad & keep).any():
            raise DataError(
                f"column {about[role]!r} {fault} in {table.where(bad & keep, values[role])}; "
                f"{remedy}"
            )

    time = values["time"]
    for role in ("time", "entry", "weights", "background"):
        if role in values:
            refuse(
                role,
                values[role] < 0,
                "is negative",
                "correct those cells, or blank a code for missing",
            )
            refuse(
                role,
                np.isinf(values[role]),
                "is infinite",
                "give a finite value, such as the last time seen",
            )
    if "time2" in values:
        upper = values["time2"]
        refuse(
            "time2",
            upper < time,
            f"is before {about['time']!r}",
            "an interval must end after it begins",
        )
        kind = np.where(np.isinf(upper), CENSORED, np.where(upper == time, EVENT, INTERVAL)).astype(
            np.int8
        )
    else:
        kind = (values["event"] != 1).astype(np.int8)
    refuse(
        "time",
        (time == 0) & (kind == EVENT),
        "has an event at time 0",
        "give such rows a small positive time, an interval from 0 (time2), or leave them out",
    )
    if "entry" in values:
        entry = values["entry"]
        refuse(
            "entry", entry > time, f"is after {about['time']!r}", "a row must enter before its time"
        )
        refuse(
            "entry",
            (entry == time) & (kind == EVENT),
            "equals the time of an event",
            "enter just before it",
        )
        if (idle := (entry == time) & (kind == CENSORED) & keep).any():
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


def read_covariates(
    table: Table, parsed: list[formulas.Parsed], notes: list[str]
) -> tuple[dict[str, Covariate], dict[str, Hashable]]:
    """The columns that the formulas read, by the formulas' names for them, and their true names."""
    uses = [use for one in parsed for term in one.terms for use in term]
    found = {use.column: table.find(use.column) for use in uses}
    factors = {use.column for use in uses if use.as_factor}
    return {
        name: read_covariate(table, true, name in factors, notes) for name, true in found.items()
    }, found


def parse_formulas(table: Table, texts: tuple[str | None, ...]) -> list[formulas.Parsed]:
    parsed = []
    for text in texts:
        if not isinstance(text, (str, type(None))):
            raise TypeError(f"a formula must be text, such as 'age + C(arm)', not {text!r}")
        if text and not text.isidentifier():  # a column's plain name needs no backticks in a sum
            parts = [part.strip() for part in text.split("+")]
            named = [
                not p.isidentifier()
                and not p.isdigit()
                and "`" not in p
                and table.lookup(p) is not None
                for p in parts
            ]
            if any(named):
                text = " + ".join(
                    f"`{p}`" if quote else p for p, quote in zip(parts, named, strict=True)
                )
        parsed.append(formulas.parse(text or "1"))
    return parsed


def to_sample(
    table: Table, roles: Roles, texts: tuple[str | None, ...], needs_events: bool = True
) -> Sample:
    """`texts` are the formulas of the cure rate, the latency and the destructive part."""
    notes = list(table.notes)
    for name in (roles.time, roles.event):
        if name is not None:
            table.find(name)
    if len(table.frame) == 0:
        raise DataError("the data have a header but no rows")
    values, about = _read_outcome(table, roles, notes)
    parsed = parse_formulas(table, texts)
    covariates, true_names = read_covariates(table, parsed, notes)
    used = {about[role]: column for role, column in values.items()}
    keep = _complete_rows(table, used | {true_names[n]: c for n, c in covariates.items()}, notes)
    kind = _check_outcome(table, values, about, keep, notes)

    rows: Any = slice(None) if keep.all() else keep
    values = {role: column[rows] for role, column in values.items()}
    kind, size = kind[rows], int(keep.sum())
    counted = (
        kind != CENSORED
        if "weights" not in values
        else (kind != CENSORED) & (values["weights"] > 0)
    )
    if needs_events and not counted.any():
        column = about.get("event", about.get("time2"))
        raise DataError(
            f"there are no events among the {size} rows; check column {column!r} and its coding"
        )
    covariates = {
        name: whole_numbers(table, true_names[name], column[rows])
        for name, column in covariates.items()
    }
    for name, column in covariates.items():
        codes = column.codes if isinstance(column, pd.Categorical) else column
        if codes.min() == codes.max() and any(
            use.column == name and (use.as_factor or isinstance(column, pd.Categorical))
            for one in parsed for term in one.terms for use in term
        ):  # fmt: skip
            raise DataError(
                "; ".join(
                    [
                        f"column {name!r} is constant in the rows used, so take it out of the "
                        "formula",
                        *notes,
                    ]
                )
            )
    designs = [formulas.design(one, covariates, size, part > 0) for part, one in enumerate(parsed)]
    for layout, columns in designs:
        for name, column in zip(layout.names, columns, strict=True):
            if not np.isfinite(column).all():
                place = table.where(np.flatnonzero(keep)[~np.isfinite(column)])
                raise DataError(
                    f"the term {name!r} is not finite in {place}; correct those cells, or change "
                    "the term"
                )
    return Sample(
        values["time"],
        kind,
        tuple(columns for _, columns in designs),
        tuple(layout for layout, _ in designs),
        covariates,
        table.frame.index[rows],
        values.get("time2"),
        values.get("entry"),
        values.get("weights"),
        values.get("background"),
        {role: str(name) for role, name in about.items()},
        table.path,
        tuple(notes),
    )
