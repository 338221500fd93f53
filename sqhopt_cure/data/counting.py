"""Which rows of a table count in an average, and by how much: as they did in the fit.

Each of the fit's rules applies if the table has the columns that it reads. So the trial's own file
gives the fitted group, and a table of covariates alone has each row once.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import DataError
from ..io.table import Table
from . import cells
from .covariates import read_covariate
from .info import DataInfo
from .kinds import CENSORED, EVENT
from .life.matching import Background
from .new_rows import as_when_fitted
from .numbers import read_numbers
from .outcomes import COLUMN_ROLES, Roles, read_outcome
from .sample import Sample
from .selection import chosen_by, condition_text, one_row_each


class Counted(NamedTuple):
    """The rows that count. `left_out` says why the others do not."""

    table: Table
    weights: np.ndarray | None
    left_out: list[str]
    description: str


def describe(rows: int, source: str, rules: Iterable[str], weights: str | None) -> str:
    """Who an average is of."""
    weighting = "each counted once" if weights is None else f"weighted by {weights!r}"
    return "; ".join([f"{rows} {'row' if rows == 1 else 'rows'} {source}, {weighting}", *rules])


def _has(table: Table, names: Iterable[str]) -> bool:
    return all(table.lookup(name) is not None for name in names)


def chosen_rows(table: Table, info: DataInfo, left_out: list[str]) -> Table:
    """Those of the fit's `where`. A table without any is another population, and stays whole."""
    where = {name: values for name, values in info.where.items() if _has(table, [name])}
    keep = np.ones(len(table.frame), dtype=bool)
    for name, values in where.items():
        keep &= chosen_by(table, table.find(name), values)
    if keep.all() or not keep.any():
        return table
    left_out.append(f"only the {keep.sum()} of {keep.size} rows where {condition_text(where)}")
    return table.take(np.flatnonzero(keep))


def _outcome_columns(info: DataInfo) -> dict[str, Any]:
    return {role: name for role, name in info.columns.items() if role in COLUMN_ROLES}


def fitted_roles(info: DataInfo) -> Roles:
    """Those by which the fit read its outcome."""
    return Roles(
        **_outcome_columns(info),
        event_value=list(info.stated_events) or None,
        unit=info.unit,
        dayfirst=info.dayfirst,
    )


def _outcomes(table: Table, info: DataInfo) -> dict[str, np.ndarray]:
    return read_outcome(table, fitted_roles(info), notes=[], guesses=[]).values


def _complete(
    table: Table, info: DataInfo, variables: Mapping[str, Any], life_table: Background | None
) -> np.ndarray:
    """A mask of the rows that the fit would not drop."""
    columns = list(_outcomes(table, info).values())
    if life_table is not None:
        columns += life_table.read(table, guesses=[]).values()
    for name, levels in variables.items():
        columns.append(read_covariate(table, table.find(name), levels is not None, notes=[]))
    return ~np.any([pd.isna(values) for values in columns], axis=0)


def _later_pieces(table: Table, info: DataInfo) -> np.ndarray:
    values = _outcomes(table, info)
    observed = values["event"] == 1 if "event" in values else np.isfinite(values["time2"])
    pieces = Sample(
        time=values["time"],
        kind=np.where(observed, EVENT, CENSORED),
        entry=values["entry"],
        cluster=values["cluster"],
        columns={},
        layouts={},
        covariates={},
    )
    return pieces.is_later_piece


def _weights(table: Table, name: str) -> np.ndarray:
    weights = read_numbers(table, table.find(name), notes=[])
    remedy = "correct them, or remove the column to count each row once"
    if (bad := ~((weights >= 0) & (weights < np.inf))).any():
        raise DataError(
            f"the weights in {name!r} are missing, negative or infinite in "
            f"{table.where(bad, weights)}; {remedy}"
        )
    if not weights.any():
        raise DataError(f"the weights in {name!r} are all 0; {remedy}")
    return weights


def count_rows(
    table: Table,
    info: DataInfo,
    variables: Mapping[str, Any],
    life_table: Background | None,
    fitted_rows: int,
) -> Counted:
    """`variables` are the fit's covariates, each with its levels if it is text."""
    left_out: list[str] = []
    merged: list[str] = []
    read = [*info.columns.values(), *variables]
    table = chosen_rows(as_when_fitted(table, info), info, left_out)
    present = [table.find(name) for name in read if _has(table, [name])]
    table = cells.clean(table, present, markers=[])
    if info.subject is not None and _has(table, [info.subject]):
        table = one_row_each(table, info.subject, present, merged)

    # Rows with missing values leave only the trial's own file. Any other group must be complete.
    if info.dropped and len(table.frame) == fitted_rows + info.dropped and _has(table, read):
        complete = _complete(table, info, variables, life_table)
        if complete.sum() == fitted_rows:
            table = table.take(np.flatnonzero(complete))
            cause = "missing values"
            if info.empty_strata:
                cause += " or a stratum without events"
            left_out.append(f"without the {info.dropped} that the fit dropped for {cause}")

    if info.pieces and _has(table, _outcome_columns(info).values()):
        later = _later_pieces(table, info)
        if later.any():
            table = table.take(np.flatnonzero(~later))
            merged.append("each subject's first piece of follow-up")

    name = info.columns.get("weights")
    if name is not None and not _has(table, [name]):
        name = None
    description = describe(len(table.frame), "of newdata", [*left_out, *merged], name)
    return Counted(table, None if name is None else _weights(table, name), left_out, description)
