"""The column whose levels each have a baseline of their own.

It is read as a formula is, under the name `STRATA`. Its layout builds one column: each row's
stratum, as a number from 0 up.
"""

from __future__ import annotations

from collections.abc import Hashable

import attrs
import numpy as np
import pandas as pd

from ..io.table import Table
from ..wording import counted, first_few
from .covariates import Covariate
from .formulas.parsing import Request, parse
from .layout import Layout
from .numbers import shown

STRATA = "strata"
NAMED = 10  # strata without events


def _term(column: Hashable) -> str:
    return f"C({column})" if str(column).isidentifier() else f"C(`{column}`)"


def request(column: Hashable, table: Table) -> Request:
    if isinstance(column, (list, tuple)):
        raise TypeError("strata takes one column's name; for several, join them in a new column")
    table.find(column)
    return Request(_term(column), intercept=False)


def with_term(formula: Request, column: Hashable, table: Table) -> Request:
    """The formula with a coefficient for each stratum, unless it has the column as a term."""
    parsed, own = parse(formula.text, table), table.find(column)
    for term in parsed.terms:
        tree = parsed.factors[term[0]].tree if len(term) == 1 else {}
        if "column" in tree and table.find(tree["column"]) == own:
            return formula
    text = _term(column) if parsed.text == "1" else f"{parsed.text} + {_term(column)}"
    return formula._replace(text=text)


def as_codes(layout: Layout) -> Layout:
    """From the layout of its `request`."""
    factor = layout.terms[-1][0]
    assert factor.levels is not None
    codes = attrs.evolve(factor, coding=np.arange(len(factor.levels))[:, None])
    return Layout(factor.name, [STRATA], layout.variables, [[codes]])


def with_events(
    name: str, values: Covariate, keep: np.ndarray, is_event: np.ndarray, notes: list[str]
) -> np.ndarray:
    """`keep`, without the strata that have no event. A note names them.

    Their baselines can put every event after follow-up, so they add 0 to the log-likelihood.
    """
    codes, levels = pd.factorize(values, sort=True)
    is_seen = np.isin(codes, codes[keep & is_event])
    dropped = keep & ~is_seen
    if not (dropped.any() and is_seen.any()):
        return keep
    named = first_few([shown(levels[k]) for k in np.unique(codes[dropped])], NAMED)
    notes.append(
        f"no events in the stratum {name} = {named}, whose baseline is then unknown: "
        f"{counted(int(dropped.sum()), 'row')} left out. That changes no other estimate, but means "
        "are over the other strata, and there are no predictions for these; or merge them with "
        "others"
    )
    return keep & is_seen
