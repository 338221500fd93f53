"""The one step from a table to a sample, for `fit` and the command line alike."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd

from ..errors import DataError
from ..io.table import Table, as_values
from . import cells, strata
from .columns import Columns, is_finite
from .covariates import Covariate, read_covariate, whole_numbers
from .formulas.learning import notes_on
from .formulas.levels import absent_levels
from .formulas.parsing import Parsed, Request, parse
from .info import DataInfo
from .kinds import CENSORED
from .layout import Layout, learn
from .life.matching import background_terms
from .numbers import is_missing, shown, spelling_of
from .outcomes import Outcome, Roles, classify, outcome_columns, read_outcome
from .sample import Origin, Sample
from .selection import conditions, keep_where, one_row_each, pooling_notes
from .strata import STRATA

LOPSIDED = 0.5  # between the shares of the censored and of the events that were dropped
SHOWN_SPELLINGS = 3


def _read_covariates(
    table: Table, formulas: Iterable[Parsed], notes: list[str]
) -> dict[str, Covariate]:
    """The columns that the formulas read, under the formulas' spelling of their names."""
    uses = [use for parsed in formulas for use in parsed.uses]
    columns = {use.column: table.find(use.column) for use in uses}
    factors = {use.column for use in uses if use.as_factor}
    return {
        name: read_covariate(table, column, name in factors, notes)
        for name, column in columns.items()
    }


def _missing_cells(columns: Mapping[Hashable, Any]) -> dict[Hashable, np.ndarray]:
    """A mask for each column that misses a value."""
    masks = {
        name: values.isna() if isinstance(values, pd.Categorical) else np.isnan(values)
        for name, values in columns.items()
    }
    return {name: mask for name, mask in masks.items() if mask.any()}


def _complete_rows(
    table: Table, missing: Mapping[Hashable, np.ndarray], notes: list[str], guesses: list[str]
) -> np.ndarray:
    """A mask of the rows that miss no value. A note counts the others."""
    if not missing:
        return np.ones(len(table.frame), dtype=bool)
    keep = ~np.any(list(missing.values()), axis=0)
    counts = ", ".join(f"{mask.sum()} in {name!r}" for name, mask in missing.items())
    if not keep.any():
        fault = f"no rows are left, as each has a missing value: {counts}"
        raise DataError("; ".join([fault, *(f"read: {guess}" for guess in guesses)]))
    dropped = int(np.sum(~keep))
    subject = "1 row was" if dropped == 1 else f"{dropped} rows were"
    notes.append(f"{subject} dropped for missing values: {counts} ({table.where(~keep)})")
    return keep


def _lopsided_loss(outcome: Outcome, keep: np.ndarray) -> str | None:
    """Say if the dropped rows are most of one outcome and few of the other, which biases cure."""
    if keep.all() or outcome.events is None:
        return None
    event = outcome.values["event"]
    sides = {"censored ones": event == 0, "events": event == 1}
    if not all(side.any() for side in sides.values()):
        return None
    lost = {noun: np.mean(~keep[side]) for noun, side in sides.items()}
    noun = max(lost, key=lost.__getitem__)
    if lost[noun] - min(lost.values()) < LOPSIDED:
        return None
    share = "all" if lost[noun] == 1 else f"{lost[noun]:.0%} of"
    text = f"the dropped rows are {share} the {noun}, so the cure rate cannot be trusted"
    if np.isnan(outcome.values["time"][sides["censored ones"]]).mean() >= LOPSIDED:
        text += (
            f"; if their times are in another column than {outcome.names['time']!r}, name it with "
            "last_contact (--last-contact)"
        )
    return text


def _require_events(
    outcome: Outcome, kind: np.ndarray, weights: np.ndarray | None, notes: list[str]
) -> None:
    counted = kind != CENSORED
    if weights is not None:
        counted &= weights > 0
    if not counted.any():
        column = outcome.names.get("event", outcome.names.get("time2"))
        fault = f"there are no events among the {kind.size} rows"
        raise DataError("; ".join([fault, f"check column {column!r} and its coding", *notes]))


def _refuse_single_levels(
    formulas: Iterable[Parsed],
    covariates: Mapping[str, Covariate],
    notes: list[str],
    has_strata: bool,
) -> None:
    """The notes go into the message, since dropped rows or merged levels may be the cause."""
    for use in (use for parsed in formulas for use in parsed.uses):
        values = covariates[use.column]
        if not (use.as_factor or isinstance(values, pd.Categorical)):
            continue
        codes = values.codes if isinstance(values, pd.Categorical) else values
        if codes.min() == codes.max():
            fault = f"column {use.column!r} is constant in the rows used"
            or_strata = " or the strata" if has_strata else ""
            raise DataError(
                "; ".join([f"{fault}, so take it out of the formula{or_strata}", *notes])
            )


def _refuse_infinite_terms(
    table: Table, keep: np.ndarray, layout: Layout, columns: Columns
) -> None:
    for name, column in zip(layout.names, columns, strict=True):
        if not is_finite(column):
            place = table.where(np.flatnonzero(keep)[~np.isfinite(column)])
            raise DataError(
                f"the term {name!r} is not finite in {place}; correct those cells, or change "
                "the term"
            )


def _parse_each(requests: Mapping[str, Request], table: Table) -> dict[str, Parsed]:
    """Predictors with the same text share one result."""
    formulas: dict[str, Parsed] = {}
    for key, request in requests.items():
        same = [formulas[other] for other in formulas if requests[other].text == request.text]
        formulas[key] = same[0] if same else parse(request.text, table)
    return formulas


def _learn_formulas(
    table: Table,
    keep: np.ndarray,
    formulas: Mapping[str, Parsed],
    requests: Mapping[str, Request],
    covariates: Mapping[str, Covariate],
    notes: list[str],
) -> tuple[dict[str, Layout], dict[str, Columns]]:
    """Each predictor's layout and columns. A formula that several have is learnt once."""
    learnt: dict[Parsed, tuple[Layout, Columns]] = {}
    layouts, columns = {}, {}
    for key, parsed in formulas.items():
        notes += absent_levels(parsed, covariates)
        if parsed not in learnt:
            learnt[parsed] = learn(parsed, covariates, int(keep.sum()), intercept=True)
            _refuse_infinite_terms(table, keep, *learnt[parsed])
            notes += notes_on(learnt[parsed][0].terms)
        layout, own = learnt[parsed]
        if key == STRATA:
            layout = strata.as_codes(layout)
            own = layout.build(covariates, int(keep.sum()))
        elif layout.terms[:1] == [[]] and not requests[key].intercept:
            layout, own = attrs.evolve(layout, names=layout.names[1:]), own[1:]
        layouts[key], columns[key] = layout, own
    return layouts, columns


def rows_to_read(
    table: Table, roles: Roles, names: list[Hashable], guesses: list[str], markers: list[str]
) -> Table:
    """The chosen rows, one a subject if that was asked for, with these columns cleaned."""
    if len(table.frame) == 0:
        raise DataError("the data have a header but no rows")
    table = keep_where(table, roles.where, guesses)
    table = attrs.evolve(table, missing=(*table.missing, *as_values(roles.missing)))
    table = cells.clean(table, names, markers)
    if roles.subject is not None:
        table = one_row_each(table, roles.subject, names, guesses)
    return table


def _spellings(table: Table, used: Mapping[Hashable, Any]) -> list[str]:
    examples = (
        spelling_of(table, name, values)
        for name, values in used.items()
        if not isinstance(values, pd.Categorical)
    )
    return [example for example in examples if example is not None]


def _info(
    table: Table, outcome: Outcome, covariates: Iterable[str], guesses: list[str], loss: str | None
) -> DataInfo:
    labels = {
        name: {shown(code): label for code, label in table.labels_of(table.find(name)).items()}
        for name in covariates
        if table.labels
    }
    events = outcome.events
    return DataInfo(
        columns={role: str(name) for role, name in outcome.names.items()},
        event_value=None if events is None else events.taken,
        censored_value=None if events is None else events.censored,
        may_compete=events is not None and events.may_compete,
        unit=outcome.unit,
        reading=guesses,
        missing=[shown(value) for value in table.missing],
        labels={name: codes for name, codes in labels.items() if codes},
        lopsided_loss=loss,
        has_life_table=outcome.life_table is not None,
    )


def _with_choices(info: DataInfo, table: Table, roles: Roles, keep: np.ndarray) -> DataInfo:
    """With all that it takes to choose the same rows of the table again."""
    where = {
        str(name): ["" if is_missing(value) else shown(value) for value in values]
        for name, values in conditions(table, roles.where).items()
    }
    return attrs.evolve(
        info,
        stated_events=[shown(value) for value in as_values(roles.event_value)],
        where=where,
        subject=None if roles.subject is None else str(roles.subject),
        dayfirst=None if roles.dayfirst is None else bool(roles.dayfirst),
        dropped=keep.size - int(np.count_nonzero(keep)),
    )


def to_sample(
    table: Table, roles: Roles, requests: Mapping[str, Request], needs_events: bool = True
) -> Sample:
    """The complete rows of a table, checked, with the columns of each requested formula."""
    notes, guesses = list(table.notes), list(table.guesses)
    markers: list[str] = []
    outcome_names = outcome_columns(table, roles)
    formulas = _parse_each(requests, table)
    uses = [use for parsed in formulas.values() for use in parsed.uses]
    true_names = {use.column: table.find(use.column) for use in uses}
    names = [*outcome_names.values(), *true_names.values()]
    table = rows_to_read(table, roles, names, guesses, markers)
    outcome = read_outcome(table, roles, notes, guesses)
    covariates = _read_covariates(table, formulas.values(), notes)

    used = {
        name: outcome.values[role] for role, name in outcome.names.items() if role in outcome.values
    }
    missing = _missing_cells(used)  # a life table may miss a sex that is a level to a formula
    used |= {true_names[name]: values for name, values in covariates.items()}
    for name, mask in _missing_cells(used).items():
        missing[name] = missing.get(name, mask) | mask
    for name, mask in missing.items():
        markers += cells.markers_in(table, name, mask)
    cells.tell_markers(markers, guesses)
    guesses += _spellings(table, used)[:SHOWN_SPELLINGS]
    keep = _complete_rows(table, missing, notes, guesses)
    if missing.keys() & set(true_names.values()):
        notes[-1] += "; that can bias the fit, and impute (--impute) keeps them"
    kind, complete = classify(table, outcome, keep, notes), keep
    empty_strata: dict[str, list[str]] = {}
    if STRATA in formulas:
        name = formulas[STRATA].uses[0].column
        is_event = (kind != CENSORED) & (outcome.values.get("weights", 1.0) > 0)
        keep, empty = strata.with_events(name, covariates[name], keep, is_event, notes)
        empty_strata = {name: empty} if empty else {}
    rows: Any = slice(None) if keep.all() else keep  # a slice copies nothing
    kind = kind[rows]
    values = {role: column[rows] for role, column in outcome.values.items()}
    if loss := _lopsided_loss(outcome, complete):
        notes.append(loss)
    if needs_events:
        _require_events(outcome, kind, values.get("weights"), notes)
    notes += pooling_notes(
        table, keep, values.get("entry"), bool(values.keys() & {"cluster", "frailty"})
    )

    for name, column in covariates.items():
        covariates[name] = whole_numbers(table, true_names[name], column[rows])
    _refuse_single_levels(formulas.values(), covariates, notes, STRATA in formulas)
    layouts, columns = _learn_formulas(table, keep, formulas, requests, covariates, notes)

    info = _with_choices(_info(table, outcome, covariates, guesses, loss), table, roles, keep)
    if empty_strata:
        info = attrs.evolve(info, empty_strata=empty_strata)
    people, background = None, values.get("background")
    if outcome.life_table is not None:
        people = outcome.life_table.people(values)
        background = background_terms(people, values["time"], values.get("time2"))
        weights = values.get("weights", np.ones(kind.size))
        info = attrs.evolve(info, life_table=outcome.life_table.describe(people, weights))
    return Sample(
        time=values["time"],
        kind=kind,
        columns=columns,
        layouts=layouts,
        covariates=covariates,
        index=table.frame.index[rows],
        upper=values.get("time2"),
        entry=values.get("entry"),
        weights=values.get("weights"),
        background=background,
        life_table=outcome.life_table,
        people=people,
        cluster=values["cluster"].astype(np.int64) if "cluster" in values else None,
        centre=None
        if outcome.centres is None
        else outcome.centres[rows].remove_unused_categories(),
        time_zero=outcome.time_zero,
        places=np.flatnonzero(keep),
        origin=Origin(table),
        info=info,
        path=table.path,
        notes=tuple(notes),
    )


def to_layouts(table: Table, requests: Mapping[str, Request]) -> dict[str, Layout]:
    """The layouts of some formulas, learnt from a table of covariates alone."""
    formulas = {key: parse(request.text, table) for key, request in requests.items()}
    covariates = {
        name: whole_numbers(table, table.find(name), values)
        for name, values in _read_covariates(table, formulas.values(), notes=[]).items()
    }
    return {
        key: learn(parsed, covariates, len(table.frame), requests[key].intercept)[0]
        for key, parsed in formulas.items()
    }
