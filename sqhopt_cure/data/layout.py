"""How a formula turns covariates into the columns of a design matrix."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from typing import Any, TypeAlias

import attrs
import numpy as np
import pandas as pd

from ..errors import DataError
from . import terms
from .covariates import Covariate
from .formula import Parsed, Use, uses_of
from .terms import Factor

Columns: TypeAlias = list[np.ndarray]

INTERCEPT = "Intercept"
MAX_COLUMNS = 500
MAX_CELLS = 1_000_000_000  # 8 GB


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
    terms : list or None
        The terms as data, an intercept included even where `names` leave it out. None if the
        formula uses something that only formulaic can evaluate.
    spec : formulaic.ModelSpec, optional
        Stands in for `terms` in that case.
    reads : dict
        For each column's name, the covariates that its term reads. A saved fit leaves this out.
    """

    text: str
    names: list[str]
    variables: dict[str, list[Any] | None] = attrs.field(factory=dict)
    terms: list[list[Factor]] | None = None
    spec: Any = None
    reads: dict[str, set[str]] = attrs.field(factory=dict)

    @property
    def has_intercept(self) -> bool:
        return self.names[:1] == [INTERCEPT]

    def names_reading(self, covariate: str) -> list[str]:
        return [name for name in self.names if covariate in self.reads.get(name, ())]

    def build(self, data: Mapping[str, Covariate], rows: int) -> Columns:
        """The columns for new rows."""
        if self.terms is None:
            columns = list(_model_matrix(self.spec, self.text, data, rows)[1])
        else:
            try:
                with np.errstate(all="ignore"):
                    columns = terms.build(self.terms, data, rows)
            except DataError:
                raise
            except ValueError as error:
                raise DataError(f"cannot apply {self.text!r} to the new rows: {error}") from error
        return columns[len(columns) - len(self.names) :]


def _levels(values: Covariate) -> list[Any]:
    if isinstance(values, pd.Categorical):
        return list(values.categories)
    return np.unique(values).tolist()


def is_factor(use: Use, values: Covariate) -> bool:
    """Whether this use of a covariate treats it as categories."""
    return use.as_factor or isinstance(values, pd.Categorical)


def _refuse_large(parsed: Parsed, data: Mapping[str, Covariate], rows: int) -> None:
    total, most_levels, widest = 1, 1, ""
    for term in parsed.terms:
        counts = []
        for use in term:
            if use.direct and is_factor(use, data[use.column]):
                counts.append(len(_levels(data[use.column])))
                if counts[-1] > most_levels:
                    most_levels, widest = counts[-1], use.column
        total += max(1, math.prod(counts) - 1)
    if total <= MAX_COLUMNS and total * rows <= MAX_CELLS:
        return
    cause = "."
    if widest:
        cause = f": column {widest!r} has {most_levels:,} levels. Is it an identifier?"
    raise DataError(
        f"the formula would make {total:,} columns of {rows:,} rows, past the limit of "
        f"{MAX_COLUMNS} columns or {MAX_CELLS:,} cells{cause} Leave it out, or group its levels"
    )


def _model_matrix(
    source: Any, text: str, data: Mapping[str, Covariate], rows: int
) -> tuple[Any, np.ndarray]:
    """formulaic's record and its matrix, one column a row, from a text or an earlier record."""
    import formulaic
    from formulaic.errors import DataMismatchWarning, FormulaicError

    frame = pd.DataFrame(dict(data), index=pd.RangeIndex(rows))
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("error", DataMismatchWarning)
            matrix = formulaic.model_matrix(
                source, frame, context={}, na_action="ignore", output="numpy"
            )
        return matrix.model_spec, np.ascontiguousarray(np.asarray(matrix, dtype=float).T)
    except (FormulaicError, DataMismatchWarning, TypeError, ValueError) as error:
        raise DataError(f"cannot evaluate the formula {text!r}: {error}") from error


def _translated(
    spec: Any, data: Mapping[str, Covariate], expected: np.ndarray
) -> list[list[Factor]] | None:
    """formulaic's terms as data, if they can be written so and then give the same columns."""
    try:
        translated = terms.from_model_spec(spec)
        with np.errstate(all="ignore"):  # a term that is not finite is refused later
            built = np.array(terms.build(translated, data, expected.shape[1]))
    except (ValueError, TypeError, KeyError):
        return None
    if built.shape == expected.shape and np.allclose(built, expected, rtol=1e-12, atol=1e-12):
        return translated
    return None


def _refuse_column_statistics(
    spec: Any, text: str, data: Mapping[str, Covariate], matrix: np.ndarray
) -> None:
    """A term such as I(x − x.mean()) would take its mean anew from the rows of each prediction."""
    for row in {*matrix.argmin(axis=1), *matrix.argmax(axis=1)}:
        one_row = {name: values[[row]] for name, values in data.items()}
        _, alone = _model_matrix(spec, text, one_row, 1)
        if not np.allclose(alone[:, 0], matrix[:, row], equal_nan=True):
            raise DataError(
                f"a term of {text!r} depends on other rows, as a mean or a median does, so it "
                "would change with the rows of each prediction; use center() or scale(), or "
                "compute the column first"
            )


def _dummies(use: Use, values: Covariate) -> tuple[list[str], Factor, Columns]:
    """A column for each level but the first, named as formulaic would name it."""
    levels = _levels(values)
    if isinstance(values, pd.Categorical):
        codes = values.codes
    else:
        codes = np.searchsorted(levels, values)
    term = use.column
    if use.as_factor:
        term = f"C({term})" if term.isidentifier() else f"C(`{term}`)"
    coding = np.eye(len(levels))[:, 1:].tolist()
    return (
        [f"{term}[T.{level}]" for level in levels[1:]],
        Factor(use.column, {"column": use.column}, levels, coding),
        [(codes == code).astype(float) for code in range(1, len(levels))],
    )


def _main_effects(
    parsed: Parsed, data: Mapping[str, Covariate], rows: int
) -> tuple[list[str], list[list[Factor]], Columns, dict[str, set[str]]]:
    names, columns = [INTERCEPT], [np.broadcast_to(1.0, rows)]
    known: list[list[Factor]] = [[]]
    reads: dict[str, set[str]] = {}
    for use in parsed.uses:
        values, first = data[use.column], len(names)
        if is_factor(use, values):
            level_names, factor, dummies = _dummies(use, values)
            names += level_names
            known.append([factor])
            columns += dummies
        else:
            names.append(use.column)
            known.append([Factor(use.column, {"column": use.column})])
            columns.append(values.astype(float, copy=False))
        reads |= {name: {use.column} for name in names[first:]}
    return names, known, columns, reads


def learn(
    parsed: Parsed, data: Mapping[str, Covariate], rows: int, intercept: bool
) -> tuple[Layout, Columns]:
    """The layout of a formula, learnt from these rows, and their columns."""
    _refuse_large(parsed, data, rows)
    variables: dict[str, list[Any] | None] = {}
    for use in parsed.uses:
        values = data[use.column]
        variables[use.column] = _levels(values) if isinstance(values, pd.Categorical) else None
    known: list[list[Factor]] | None
    spec = None
    if parsed.main_effects:
        names, known, columns, reads = _main_effects(parsed, data, rows)
    else:
        spec, matrix = _model_matrix(parsed.text, parsed.text, data, rows)
        names, columns = list(spec.column_names), list(matrix)
        reads = {
            name: {use.column for use in uses_of(encoded.term)}
            for encoded in spec.structure
            for name in encoded.columns
        }
        known = _translated(spec, data, matrix)
        if known is None:
            _refuse_column_statistics(spec, parsed.text, data, matrix)
    if not intercept and names[:1] == [INTERCEPT]:
        names, columns = names[1:], columns[1:]
    return Layout(parsed.text, names, variables, terms=known, spec=spec, reads=reads), columns
