"""How a formula turns covariates into the columns of a design matrix."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd

from ..errors import DataError
from .columns import Columns
from .covariates import Covariate
from .formulas import terms
from .formulas.expressions import columns_in, has_code
from .formulas.learning import learn_terms
from .formulas.levels import levels_of
from .formulas.parsing import Parsed
from .formulas.terms import Factor

INTERCEPT = "Intercept"


@attrs.frozen(eq=False)
class Layout:
    """All that is needed to build a formula's columns for new rows.

    Attributes
    ----------
    text : str
    names : list of str
        Of the columns.
    variables : dict
        The covariates that it reads, each with its levels if it is text, or else None.
    terms : list
        The terms as data, an intercept included even where `names` leave it out.
    reads : dict
        For each column's name, the covariates that its term reads. A saved fit leaves this out.
    """

    text: str
    names: list[str]
    variables: dict[str, list[Any] | None] = attrs.field(factory=dict)
    terms: list[list[Factor]] = attrs.field(factory=list)
    reads: dict[str, set[str]] = attrs.field(factory=dict)

    @property
    def has_intercept(self) -> bool:
        return self.names[:1] == [INTERCEPT]

    @property
    def has_code(self) -> bool:
        """Whether a term runs the user's own text, which a file may not hold."""
        return any(has_code(factor.expression) for term in self.terms for factor in term)

    def names_reading(self, covariate: str) -> list[str]:
        return [name for name in self.names if covariate in self.reads.get(name, ())]

    def build(self, data: Mapping[str, Covariate], rows: int) -> Columns:
        """The columns for these rows."""
        try:
            with np.errstate(all="ignore"):
                columns = terms.build(self.terms, data, rows)
        except DataError:
            raise
        except ValueError as error:
            raise DataError(f"cannot apply {self.text!r} to the new rows: {error}") from error
        return columns[len(columns) - len(self.names) :]


def learn(
    parsed: Parsed, data: Mapping[str, Covariate], rows: int, intercept: bool
) -> tuple[Layout, Columns]:
    """The layout of a formula, learnt from these rows, and their columns."""
    learnt = learn_terms(parsed, data, rows)
    variables: dict[str, list[Any] | None] = {}
    for use in parsed.uses:
        values = data[use.column]
        variables[use.column] = levels_of(values) if isinstance(values, pd.Categorical) else None
    names = [name for term in learnt if intercept or term.factors for name in term.names]
    reads = {
        name: {column for factor in term.factors for column in columns_in(factor.expression)}
        for term in learnt
        for name in term.names
    }
    layout = Layout(parsed.text, names, variables, [term.factors for term in learnt], reads)
    return layout, layout.build(data, rows)
