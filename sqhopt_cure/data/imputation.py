"""Fill in missing covariates several times, from each other and from the outcome."""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from ..errors import DataError, require
from ..io.table import Table
from ..notices import warn
from ..wording import counted
from .covariates import read_covariate
from .nonparametric import nelson_aalen
from .outcomes import Roles, outcome_columns
from .sample import Sample
from .units import ranks_of
from .validation import rows_to_read, to_sample

MOST_IMPUTATIONS, MOST_LEVELS, LEAST_KNOWN = 1000, 50, 10
_REFUSED = {
    "weights": "a weight's copies would all get one value, and sampling weights would be ignored",
    "cluster": "the rows of a cluster would be filled in as if they were independent",
    "frailty": "the rows of a centre would be filled in as if they were independent",
    "time2": "the hazard up to each event is unknown",
}


def _outcome_predictors(sample: Sample) -> np.ndarray:
    """The event, the Nelson-Aalen hazard while at risk, and their product."""
    times, hazards = nelson_aalen(sample)
    by_time = np.append(0.0, hazards)
    hazard = by_time[times.searchsorted(sample.typical_time, "right")]
    if sample.entry is not None:
        hazard = hazard - by_time[times.searchsorted(sample.entry, "right")]
    return np.column_stack([sample.observed, hazard, sample.observed * hazard])


@attrs.frozen(eq=False)
class Variable:
    """One column, as the codes of its distinct values.

    Attributes
    ----------
    codes : ndarray
        For each row; −1 where it is missing.
    features : ndarray
        For each code, what it contributes as a predictor. A number's first is its normal score.
    is_category : bool
        A number with only two values is one too.
    """

    codes: np.ndarray
    features: np.ndarray
    is_category: bool = False


def _normal_scores(codes: np.ndarray) -> np.ndarray:
    """For each code, the normal quantile of its middle rank."""
    from scipy.special import ndtri

    counts = np.bincount(codes)
    return np.asarray(ndtri((np.cumsum(counts) - counts / 2) / codes.size))


def _variable(table: Table, name: Hashable, is_factor: bool, rows: np.ndarray) -> Variable:
    values = read_covariate(table, name, is_factor, notes=[])[rows]
    if not isinstance(values, pd.Categorical) and np.isinf(values).any():
        raise DataError(f"column {name!r} is infinite in {table.where(rows[np.isinf(values)])}")
    codes, distinct = pd.factorize(values, sort=True)
    if np.count_nonzero(codes >= 0) < min(LEAST_KNOWN, codes.size):
        raise DataError(
            f"column {name!r} has fewer than {LEAST_KNOWN} values to impute from; leave it out"
        )
    if not isinstance(values, pd.Categorical):
        features = np.column_stack([_normal_scores(codes[codes >= 0]), distinct])
        return Variable(codes, features, is_category=len(distinct) == 2)
    if len(distinct) > MOST_LEVELS:
        raise DataError(
            f"column {name!r} has {len(distinct)} levels, and impute takes {MOST_LEVELS}; merge "
            "some, or leave it out"
        )
    return Variable(codes, np.eye(len(distinct)), is_category=len(distinct) > 1)


def _filled(
    table: Table, rows: np.ndarray, variables: dict[Hashable, Variable], drawn: np.ndarray
) -> Table:
    """Each missing cell becomes a copy of one that has the drawn value, and so keeps its kind."""
    columns = {}
    for (name, variable), codes in zip(variables.items(), drawn.T, strict=True):
        is_missing = variable.codes < 0
        examples = np.empty(len(variable.features), dtype=int)
        examples[variable.codes[~is_missing]] = rows[~is_missing]
        sources = np.arange(len(table.frame))
        sources[rows[is_missing]] = examples[codes[is_missing]]
        columns[name] = table.frame[name].iloc[sources].set_axis(table.frame.index)
    return table.with_columns(columns)


def _check(roles: Roles, count: Any) -> None:
    if not (isinstance(count, numbers.Integral) and 2 <= int(count) <= MOST_IMPUTATIONS):
        raise ValueError(f"the imputations must be from 2 to {MOST_IMPUTATIONS:,}, not {count!r}")
    for role, reason in _REFUSED.items():
        if getattr(roles, role) is not None:
            raise ValueError(f"imputation cannot go with {role}, since {reason}")
    require("sklearn", "learn", "scikit-learn")


def imputed_tables(
    table: Table,
    roles: Roles,
    columns: Sequence[Hashable],
    factors: Sequence[Hashable],
    count: int,
    seed: int | None,
) -> list[Table]:
    """Of the rows that `roles` choose. Those that miss their outcome stay as they are."""
    _check(roles, count)
    from .chained import draw

    outcome_names = outcome_columns(table, roles)
    names = sorted({table.find(name) for name in columns}, key=str)
    if not names:
        raise ValueError("name the covariates of the model, the complete ones too, as columns")
    for role in ("time", "event"):
        if outcome_names[role] in names:
            raise ValueError(f"{outcome_names[role]!r} is the {role}, and no covariate to impute")
    table = rows_to_read(table, roles, [*outcome_names.values(), *names], [], [])
    plain = attrs.evolve(roles, where=None, subject=None, life_table=None, only_order=True)
    sample = to_sample(table, plain, {})
    rows = sample.places
    assert rows is not None
    if lost := len(table.frame) - len(sample):
        warn(f"nothing is imputed in {counted(lost, 'row')} with a missing outcome")

    are_factors = set(map(table.find, factors))
    variables = {name: _variable(table, name, name in are_factors, rows) for name in names}
    if all(variable.codes.min() >= 0 for variable in variables.values()):
        warn("no value is missing in those columns, so all the imputations are the same")
        return [table] * count
    outcome = _outcome_predictors(sample)
    # By their content, so that the order of the rows does not matter.
    content = [sample.typical_time, *outcome.T, *(one.codes for one in variables.values())]
    order = np.argsort(ranks_of(content), kind="stable")
    variables = {name: attrs.evolve(one, codes=one.codes[order]) for name, one in variables.items()}
    predictors = [*variables.values(), Variable(np.arange(order.size), outcome[order])]
    return [
        _filled(table, rows[order], variables, draw(predictors, np.random.default_rng(one))[:, :-1])
        for one in np.random.SeedSequence(seed).spawn(count)
    ]


def with_labels(table: Table) -> pd.DataFrame:
    """A frame has no value labels, so the columns that they make categories become such."""
    read = {name: read_covariate(table, name, True, notes=[]) for name in table.labels}
    chosen = {
        name: pd.Series(one, table.frame.index)
        for name, one in read.items()
        if isinstance(one, pd.Categorical)
    }
    return table.with_columns(chosen).frame.copy()
