"""The one step from a table to a sample, for `fit` and the command line alike."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError
from ..io.table import Table
from . import formula
from .covariates import Covariate, read_covariate, whole_numbers
from .formula import Parsed, Request
from .kinds import CENSORED
from .layout import Columns, Layout, is_factor, learn
from .outcomes import Outcome, Roles, classify, read_outcome
from .sample import Sample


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


def _complete_rows(table: Table, columns: Mapping[Hashable, Any], notes: list[str]) -> np.ndarray:
    """A mask of the rows that miss no value. A note counts the others."""
    keep, counts = np.ones(len(table.frame), dtype=bool), []
    for name, values in columns.items():
        missing = values.isna() if isinstance(values, pd.Categorical) else np.isnan(values)
        if missing.any():
            keep &= ~missing
            counts.append(f"{missing.sum()} in {name!r}")
    if not counts:
        return keep
    if not keep.any():
        raise DataError(f"no rows are left, as each has a missing value: {', '.join(counts)}")
    dropped = int(np.sum(~keep))
    subject = "1 row was" if dropped == 1 else f"{dropped} rows were"
    notes.append(
        f"{subject} dropped for missing values: {', '.join(counts)} ({table.where(~keep)})"
    )
    return keep


def _require_events(outcome: Outcome, kind: np.ndarray, weights: np.ndarray | None) -> None:
    counted = kind != CENSORED
    if weights is not None:
        counted &= weights > 0
    if not counted.any():
        column = outcome.names.get("event", outcome.names.get("time2"))
        raise DataError(
            f"there are no events among the {kind.size} rows; check column {column!r} and its "
            "coding"
        )


def _refuse_single_levels(
    formulas: Iterable[Parsed], covariates: Mapping[str, Covariate], notes: list[str]
) -> None:
    """The notes go into the message, since dropped rows or merged levels may be the cause."""
    for use in (use for parsed in formulas for use in parsed.uses):
        values = covariates[use.column]
        if not is_factor(use, values):
            continue
        codes = values.codes if isinstance(values, pd.Categorical) else values
        if codes.min() == codes.max():
            fault = f"column {use.column!r} is constant in the rows used"
            raise DataError("; ".join([f"{fault}, so take it out of the formula", *notes]))


def _refuse_infinite_terms(
    table: Table, keep: np.ndarray, layout: Layout, columns: Columns
) -> None:
    for name, column in zip(layout.names, columns, strict=True):
        if not np.isfinite(column).all():
            place = table.where(np.flatnonzero(keep)[~np.isfinite(column)])
            raise DataError(
                f"the term {name!r} is not finite in {place}; correct those cells, or change "
                "the term"
            )


def to_sample(
    table: Table, roles: Roles, requests: Mapping[str, Request], needs_events: bool = True
) -> Sample:
    """The complete rows of a table, checked, with the columns of each requested formula."""
    notes = list(table.notes)
    for name in (roles.time, roles.event):
        if name is not None:
            table.find(name)
    if len(table.frame) == 0:
        raise DataError("the data have a header but no rows")
    outcome = read_outcome(table, roles, notes)
    formulas = {key: formula.parse(request.text, table) for key, request in requests.items()}
    covariates = _read_covariates(table, formulas.values(), notes)

    true_names = {name: table.find(name) for name in covariates}
    used = {outcome.names[role]: values for role, values in outcome.values.items()}
    used |= {true_names[name]: values for name, values in covariates.items()}
    keep = _complete_rows(table, used, notes)
    rows: Any = slice(None) if keep.all() else keep  # a slice copies nothing
    kind = classify(table, outcome, keep, notes)[rows]
    values = {role: column[rows] for role, column in outcome.values.items()}
    if needs_events:
        _require_events(outcome, kind, values.get("weights"))

    for name, column in covariates.items():
        covariates[name] = whole_numbers(table, true_names[name], column[rows])
    _refuse_single_levels(formulas.values(), covariates, notes)
    layouts, columns = {}, {}
    for key, parsed in formulas.items():
        layouts[key], columns[key] = learn(parsed, covariates, kind.size, requests[key].intercept)
        _refuse_infinite_terms(table, keep, layouts[key], columns[key])

    about = {role: str(name) for role, name in outcome.names.items()}
    if outcome.event_value is not None:
        about["event_value"] = outcome.event_value
    if outcome.unit is not None:
        about["unit"] = outcome.unit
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
        background=values.get("background"),
        about=about,
        path=table.path,
        notes=tuple(notes),
    )


def to_layouts(table: Table, requests: Mapping[str, Request]) -> dict[str, Layout]:
    """The layouts of some formulas, learnt from a table of covariates alone."""
    formulas = {key: formula.parse(request.text, table) for key, request in requests.items()}
    covariates = {
        name: whole_numbers(table, table.find(name), values)
        for name, values in _read_covariates(table, formulas.values(), notes=[]).items()
    }
    return {
        key: learn(parsed, covariates, len(table.frame), requests[key].intercept)[0]
        for key, parsed in formulas.items()
    }
