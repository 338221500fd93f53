"""From data with missing covariates to completed tables, and to their pooled fit."""

from __future__ import annotations

import warnings
from collections.abc import Hashable, Sequence
from typing import Any

import pandas as pd

import sqhopt

from . import api
from .data.formulas.parsing import parse
from .data.imputation import imputed_tables, with_labels
from .data.outcomes import Roles
from .errors import CureWarning
from .fitting.spec import Spec
from .io.reader import as_table
from .io.table import Table, as_values
from .results.pooling.pool import Pooled, pool


def impute(
    data: Any,
    time: Hashable,
    event: Hashable,
    columns: Sequence[Hashable],
    count: int = 20,
    seed: int | None = 1,
    *,
    categories: Sequence[Hashable] = (),
    **reading: Any,
) -> list[pd.DataFrame]:
    """Fill in missing covariates, several times over. It needs the extra ``learn``.

    Each is drawn given the others and the outcome, by chained equations, and is always a value
    that its column already has. Fit the model to each table, and `pool` the fits.

    Parameters
    ----------
    data, time, event
        As for `fit`.
    columns : list of str
        Every covariate of the model, the complete ones too, and any others that predict the
        missing values. The effect of one that is left out would be biased.
    count : int
        Of tables.
    seed : int
    categories : list of str
        Those of the columns whose numbers are codes, which the formula has in ``C()``.
    **reading
        Those arguments of `fit` that read the outcome or choose the rows: ``event_value``,
        ``entry``, ``origin``, ``unit``, ``dayfirst``, ``last_contact``, ``missing``, ``where`` and
        ``subject``. The tables have only the chosen rows.

    Examples
    --------
    >>> import sqhopt_cure as sc
    >>> trial = sc.simulate(sc.BinaryDesign(), seed=1)
    >>> trial["x"] = trial["x"].mask(trial.index % 4 == 0)
    >>> [sorted(set(one["x"])) for one in impute(trial, "time", "event", ["x"], count=2)]
    [[0.0, 1.0], [0.0, 1.0]]
    """
    roles, factors = Roles(time=time, event=event, **reading), as_values(categories)
    names = [*as_values(columns), *factors]
    tables = imputed_tables(as_table(data, time), roles, names, factors, count, seed)
    return list(map(with_labels, tables))


def pooled_fit(table: Table, count: int, imputing_seed: int, **arguments: Any) -> Pooled:
    """Impute the covariates that these arguments of `fit` read. For the command line."""
    spec = Spec.of(**api.with_defaults(**arguments))
    uses = [use for one in spec.requests(table).values() for use in parse(one.text, table).uses]
    factors = [use.column for use in uses if use.as_factor]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CureWarning)  # the pooled fit has those that matter
        names = [use.column for use in uses]
        tables = imputed_tables(table, spec.roles, names, factors, count, imputing_seed)
        return pool(api.fit(one, **arguments) for one in sqhopt.progress.steps(tables, "fits"))
