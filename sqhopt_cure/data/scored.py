"""New rows with their outcomes, read as the fit read its own, to score its predictions on."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from ..errors import DataError
from ..io.table import Table, fold
from ..notices import warn
from ..wording import counted
from . import cells, new_rows
from .counting import chosen_rows, fitted_roles
from .info import DataInfo
from .layout import Layout
from .life.matching import Background
from .outcomes import COLUMN_ROLES, Outcome, Roles, classify, read_outcome
from .sample import Sample
from .selection import chosen_by, condition_text, one_row_each

# New rows may lack these. Then each is one independent patient, followed from time 0.
_OPTIONAL = ("weights", "cluster", "frailty", "entry", "last_contact")


def _roles(table: Table, info: DataInfo) -> Roles:
    absent: dict[str, Any] = {
        role: None
        for role in _OPTIONAL
        if role in info.columns and table.lookup(info.columns[role]) is None
    }
    # With `only_order`, an event at time 0 is the first.
    return attrs.evolve(fitted_roles(info), only_order=True, **absent)


def _doubts(table: Table, info: DataInfo, outcome: Outcome) -> Iterator[str]:
    for name, values in info.where.items():
        if table.lookup(name) is not None and not chosen_by(table, table.find(name), values).any():
            yield f"no row has {condition_text({name: values})}, as the fit's had; all are scored"
    events = outcome.events
    if events is not None and info.stated_events:
        ours = events.taken, events.censored or "0"
        theirs = info.event_value, info.censored_value or "0"
        if fold(ours) != fold(theirs):
            yield (
                "the score takes {} for the event and {} for censored, where the fit took {} and "
                "{}; check that they mean the same".format(*ours, *theirs)
            )


def scored_rows(
    table: Table, info: DataInfo, layouts: Mapping[str, Layout], life_table: Background | None
) -> Sample:
    """The complete ones. A warning counts the others."""
    notes: list[str] = []
    table = chosen_rows(new_rows.as_when_fitted(table, info), info, notes)
    roles = _roles(table, info)
    names = [getattr(roles, role) for role in COLUMN_ROLES if getattr(roles, role) is not None]
    names += [name for layout in layouts.values() for name in layout.variables]
    table = cells.clean(table, map(table.find, names), markers=[])
    if info.subject is not None and table.lookup(info.subject) is not None:
        table = one_row_each(table, info.subject, list(map(table.find, names)), [])
    for note in notes:
        warn(f"as in the fit, the score is of {note}")
    outcome = read_outcome(table, roles, notes=[], guesses=[])
    for doubt in _doubts(table, info, outcome):
        warn(doubt)
    rows = new_rows.read(table, layouts, life_table=life_table)
    is_known = ~np.any([np.isnan(values) for values in outcome.values.values()], axis=0)
    if not is_known.all():
        lost = counted(int(np.sum(~is_known)), "row")
        warn(f"the score leaves out {lost} with a missing outcome ({table.where(~is_known)})")
    if not (is_known & rows.complete).any():
        raise DataError("no row is left to score, as each has a missing value")
    kind = classify(table, outcome, is_known & rows.complete, notes=[])
    values = {role: column[rows.complete] for role, column in outcome.values.items()}
    sample = Sample(
        time=values["time"],
        kind=kind[rows.complete],
        columns=rows.columns,
        layouts=layouts,
        covariates={},
        upper=values.get("time2"),
        entry=values.get("entry"),
        weights=values.get("weights"),
        people=rows.people,
        cluster=values.get("cluster", values.get("frailty")),
        info=info,
    )
    if not is_known.all():
        sample = sample.take(is_known[rows.complete])
    if sample.cluster is None:
        return sample
    return attrs.evolve(sample, cluster=sample.cluster.astype(np.int64))
