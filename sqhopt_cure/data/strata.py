"""The column whose levels each have a baseline of their own.

It is read as a formula is, under the name `STRATA`. Its layout builds one column: each row's
stratum, as a number from 0 up.
"""

from __future__ import annotations

from collections.abc import Hashable

import attrs
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..errors import DataError
from ..io.table import Table
from ..wording import counted, first_few
from .covariates import Covariate
from .formulas.parsing import Parsed, Request, parse
from .layout import Layout
from .numbers import shown

STRATA = "strata"
NAMED = 10  # strata without events


def _quoted(column: Hashable) -> str:
    return str(column) if str(column).isidentifier() else f"`{column}`"


def request(column: Hashable, table: Table) -> Request:
    if isinstance(column, (list, tuple)):
        raise TypeError("strata takes one column's name; for several, join them in a new column")
    table.find(column)
    return Request(f"C({_quoted(column)})", intercept=False)


def _own_terms(parsed: Parsed, column: Hashable, table: Table) -> list[str]:
    """Those that are the column itself, as they were written."""
    alone = [parsed.factors[term[0]] for term in parsed.terms if len(term) == 1]
    plain = [factor for factor in alone if "column" in factor.tree]
    own = [factor for factor in plain if table.find(factor.tree["column"]) == table.find(column)]
    return [_quoted(one.name) if one.name == one.tree["column"] else one.name for one in own]


def with_term(formula: Request, column: Hashable, table: Table) -> Request:
    """The formula with a coefficient for each stratum, unless it has the column as a term."""
    parsed = parse(formula.text, table)
    if _own_terms(parsed, column, table):
        return formula
    term = f"C({_quoted(column)})"
    return formula._replace(text=term if parsed.text == "1" else f"{parsed.text} + {term}")


def without_term(formula: Request, column: Hashable, table: Table) -> Request:
    """For a predictor of the baseline, in which the strata already stand for that term."""
    parsed = parse(formula.text, table)
    if not (own := _own_terms(parsed, column, table)):
        return formula
    is_all = len(own) == len([term for term in parsed.terms if term])
    return formula._replace(text=None if is_all else " - ".join([parsed.text, *own]))


def require_cure_rates(layout: Layout, strata: Layout) -> None:
    """That the formula from `with_term` lets each stratum's differ, as a mere trend does not."""
    (name,), levels = strata.variables, strata.terms[0][0].levels or ()
    count = sum(read == {name} for read in layout.reads.values()) + layout.has_intercept
    if count < len(levels):
        raise DataError(
            f"on this baseline each stratum has a cure rate of its own, and {name!r} enters the "
            f"formula as a number; write C({_quoted(name)}), or leave it out"
        )


def as_codes(layout: Layout) -> Layout:
    """From the layout of its `request`."""
    factor = layout.terms[-1][0]
    assert factor.levels is not None
    codes = attrs.evolve(factor, coding=np.arange(len(factor.levels))[:, None])
    return Layout(factor.name, [STRATA], layout.variables, [[codes]])


def with_events(
    name: str, values: Covariate, keep: np.ndarray, is_event: np.ndarray, notes: list[str]
) -> tuple[np.ndarray, list[str]]:
    """`keep` without the strata that have no event, and those strata. A note names them.

    Their baselines can put every event after follow-up, so they add 0 to the log-likelihood.
    """
    codes, levels = pd.factorize(values, sort=True)
    is_seen = np.isin(codes, codes[keep & is_event])
    dropped = keep & ~is_seen
    if not (dropped.any() and is_seen.any()):
        return keep, []
    empty = [shown(levels[k]) for k in np.unique(codes[dropped])]
    named = first_few(empty, NAMED)
    notes.append(
        f"no events in the stratum {name} = {named}, whose baseline is then unknown: "
        f"{counted(int(dropped.sum()), 'row')} left out. That changes no other estimate, but means "
        "are over the other strata, and there are no predictions for these; or merge them with "
        "others"
    )
    return keep & is_seen, empty


def by_stratum_then(strata: ArrayLike, values: ArrayLike) -> np.ndarray:
    """Keys that numpy sorts and searches in that order, as it does complex numbers."""
    keys = np.empty(np.broadcast(strata, values).shape, dtype=complex)
    keys.real, keys.imag = strata, values
    return keys
