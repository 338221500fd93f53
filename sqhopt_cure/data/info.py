"""What a fit remembers of its rows, even once it is saved."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import attrs

_LIFE_TABLE = "a life table"
_READING = (
    "event_value",
    "censored_value",
    "may_compete",
    "unit",
    "reading",
    "missing",
    "labels",
    "lopsided_loss",
    "stated_events",
    "where",
    "subject",
    "dropped",
    "empty_strata",
    "life_table",
)
_FIELDS = (*_READING, "dayfirst", "n_clusters", "pieces", "follow_up")


@attrs.frozen(kw_only=True)
class DataInfo:
    """What was learnt from the rows.

    Attributes
    ----------
    columns : mapping
        The name of the column of each role that has one, such as "time" or "cluster".
    event_value, censored_value : str, optional
        What meant an event; and what meant censoring, if that was not plain.
    may_compete : bool
        Whether several values were censored, so that one may be another cause.
    unit : str, optional
        Of the times, if it is known.
    reading : sequence of str
        Each guess that was made in reading the table.
    missing : sequence of str
        The user's own spellings of a missing value.
    labels : mapping
        By covariate, the label of each code.
    lopsided_loss : str, optional
        The warning, if the dropped rows were most of one outcome and few of the other.
    stated_events, where, subject, dayfirst
        `fit`'s ``event_value`` and those arguments, with their values as text.
    dropped : int
        The rows that had missing values, or were in these:
    empty_strata : mapping
        By their column, the strata without events.
    has_life_table : bool
    life_table : str
        What was read of it.
    n_clusters : int, optional
    pieces : bool
        Whether some rows of a cluster are pieces of one subject's follow-up.
    follow_up : str
        The verdict that a saved fit was saved with.
    """

    columns: Mapping[str, str] = attrs.field(factory=dict)
    event_value: str | None = None
    censored_value: str | None = None
    may_compete: bool = False
    unit: str | None = None
    reading: Sequence[str] = ()
    missing: Sequence[str] = ()
    labels: Mapping[str, Mapping[str, Any]] = attrs.field(factory=dict)
    lopsided_loss: str | None = None
    stated_events: Sequence[str] = ()
    where: Mapping[str, Sequence[str]] = attrs.field(factory=dict)
    subject: str | None = None
    dayfirst: bool | None = None
    dropped: int = 0
    empty_strata: Mapping[str, Sequence[str]] = attrs.field(factory=dict)
    has_life_table: bool = False
    life_table: str = ""
    n_clusters: int | None = None
    pieces: bool = False
    follow_up: str = ""

    @property
    def sources(self) -> Mapping[str, str]:
        """`columns`, with a life table as the source of the background."""
        return {**self.columns, "background": _LIFE_TABLE} if self.has_life_table else self.columns

    @property
    def has_background(self) -> bool:
        """Whether survival is relative."""
        return "background" in self.sources

    def to_record(self) -> dict[str, Any]:
        """A saved fit's "about": one flat dict of the columns and of the fields that are set."""
        record: dict[str, Any] = dict(self.columns)
        if self.event_value is not None:
            record["event_value"] = self.event_value
        record |= {name: value for name in _READING if (value := getattr(self, name))}
        if self.dayfirst is not None:
            record["dayfirst"] = self.dayfirst
        record |= self.sources
        if self.n_clusters is not None:
            record |= {"n_clusters": self.n_clusters, "pieces": self.pieces}
        return record | {"follow_up": self.follow_up}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> DataInfo:
        columns = {role: name for role, name in record.items() if role not in _FIELDS}
        has_life_table = columns.get("background") == _LIFE_TABLE
        if has_life_table:
            del columns["background"]
        fields = {name: record[name] for name in _FIELDS if name in record}
        return cls(columns=columns, has_life_table=has_life_table, **fields)
