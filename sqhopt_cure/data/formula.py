"""From a formula to the columns of a design matrix."""

from __future__ import annotations

import functools
import math
import re
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import DataError
from . import expressions, terms
from .covariates import Covariate
from .terms import Factor

MAX_COLUMNS = 500
MAX_CELLS = 1_000_000_000  # 8 GB
_NAME = r"(?:[^\W\d]\w*|`[^`]+`)"
_MAIN_EFFECT = re.compile(rf"\s*(?:(1)|({_NAME})|C\(({_NAME})\))\s*")


class Use(NamedTuple):
    """How a term reads a column."""

    column: str
    as_factor: bool
    direct: bool  # not inside a transform


class Parsed(NamedTuple):
    text: str
    terms: tuple[tuple[Use, ...], ...]
    main_effects: bool  # only an intercept, plain columns and C(column)


@functools.lru_cache(maxsize=256)
def parse(text: str) -> Parsed:
    """A sum of columns is read here: formulaic takes longer to load than a fit takes to run."""
    text = text.strip().removeprefix("~").strip() or "1"
    simple = [_MAIN_EFFECT.fullmatch(part) for part in text.split("+")]
    uses = [Use((m[2] or m[3]).strip("`"), bool(m[3]), True) for m in simple if m and not m[1]]
    if all(simple) and len({use.column for use in uses}) == len(uses):
        return Parsed(text, tuple((use,) for use in uses), True)

    import formulaic

    try:
        formula: Any = formulaic.Formula(text)
        if not isinstance(formula, formulaic.SimpleFormula):
            raise DataError(
                f"the formula {text!r} must be a right-hand side alone, such as 'age + C(arm)'"
            )
        found = [tuple(use for factor in term.factors for use in _uses(factor)) for term in formula]
    except (formulaic.errors.FormulaicError, SyntaxError) as error:
        reason = re.sub(r"\x1b\[[\d;]*m|[⧛⧚]", "", str(error)).splitlines()[0]
        raise DataError(
            f"cannot read the formula {text!r} ({reason}); join terms with +, and put a name with "
            "spaces or signs in backticks, as in `tumour size`"
        ) from error
    return Parsed(text, tuple(found), False)


def _uses(factor: Any) -> list[Use]:
    if factor.eval_method.value != "python":
        return [Use(factor.expr, False, True)] * (factor.eval_method.value == "lookup")
    node, quoted = expressions.parse(factor.expr)
    node, wrapped = expressions.without_contrasts(node)
    direct = expressions.column_of(node, quoted) is not None
    return [Use(name, wrapped, direct) for name in expressions.columns_in(node, quoted)]


def _levels(values: Covariate) -> list[Any]:
    return (
        list(values.categories)
        if isinstance(values, pd.Categorical)
        else np.unique(values).tolist()
    )


def _refuse_large(parsed: Parsed, data: Mapping[str, Covariate], rows: int) -> None:
    total, widest = 1, (1, "")
    for term in parsed.terms:
        counts = [
            (len(_levels(data[use.column])), use.column)
            for use in term
            if use.direct and (use.as_factor or isinstance(data[use.column], pd.Categorical))
        ]
        total += max(1, math.prod(count for count, _ in counts) - 1)
        widest = max([widest, *counts])
    if total > MAX_COLUMNS or total * rows > MAX_CELLS:
        cause = f": column {widest[1]!r} has {widest[0]:,} levels. Is it an identifier?" * (
            widest[0] > 1
        )
        raise DataError(
            f"the formula would make {total:,} columns of {rows:,} rows, past the limit of "
            f"{MAX_COLUMNS} columns or {MAX_CELLS:,} cells{cause} Leave it out, or group its "
            "levels"
        )


class Layout:
    """How a formula turns covariates into columns, for the fitted rows and for new ones."""

    def __init__(
        self,
        text: str,
        names: list[str],
        known: list[list[Factor]] | None,
        variables: dict[str, list[Any] | None],
    ) -> None:
        self.text, self.names = text, names
        self.variables = variables  # the columns that it reads, with the levels of text ones
        self._terms = known
        self._spec: Any = None
        self._source: Any = None  # the fitted rows, until the terms have been checked against them

    @property
    def terms(self) -> list[list[Factor]] | None:
        """None if the formula uses something that only formulaic can evaluate."""
        if self._source is not None:
            data, expected = self._source
            try:
                translated = terms.from_model_spec(self._spec)
                with np.errstate(all="ignore"):  # a term that is not finite is refused later
                    built = np.array(terms.build(translated, data, expected.shape[1]))
                if built.shape == expected.shape and np.allclose(built, expected, 1e-12, 1e-12):
                    self._terms = translated
            except (ValueError, TypeError, KeyError):
                pass
            self._source = None
        return self._terms

    def build(self, data: Mapping[str, Covariate], rows: int) -> list[np.ndarray]:
        """The columns for new rows."""
        with np.errstate(all="ignore"):
            if self.terms is not None:
                try:
                    columns = terms.build(self.terms, data, rows)
                except DataError:
                    raise
                except ValueError as error:
                    raise DataError(
                        f"cannot apply {self.text!r} to the new rows: {error}"
                    ) from error
            else:
                columns = list(_model_matrix(self._spec, self.text, data, rows)[1])
        return columns[len(columns) - len(self.names) :]


def _model_matrix(
    source: Any, text: str, data: Mapping[str, Covariate], rows: int
) -> tuple[Any, np.ndarray]:
    import formulaic

    frame = pd.DataFrame(dict(data), index=pd.RangeIndex(rows))
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("error", formulaic.errors.DataMismatchWarning)
            matrix = formulaic.model_matrix(
                source, frame, context={}, na_action="ignore", output="numpy"
            )
        return matrix.model_spec, np.ascontiguousarray(np.asarray(matrix, dtype=float).T)
    except (
        formulaic.errors.FormulaicError,
        formulaic.errors.DataMismatchWarning,
        TypeError,
        ValueError,
    ) as error:
        raise DataError(f"cannot evaluate the formula {text!r}: {error}") from error


def _refuse_column_statistics(
    spec: Any, text: str, data: Mapping[str, Covariate], matrix: np.ndarray
) -> None:
    """A term such as I(x − x.mean()) would take its mean anew from the rows of each prediction."""
    for row in {int(extreme(column)) for column in matrix for extreme in (np.argmin, np.argmax)}:
        alone = _model_matrix(
            spec, text, {name: values[[row]] for name, values in data.items()}, 1
        )[1]
        if not np.allclose(alone[:, 0], matrix[:, row], equal_nan=True):
            raise DataError(
                f"a term of {text!r} depends on other rows, as a mean or a median does, so it "
                "would change with the rows of each prediction; use center() or scale(), or "
                "compute the column first"
            )


def _main_effects(
    parsed: Parsed, data: Mapping[str, Covariate], rows: int
) -> tuple[list[str], list[list[Factor]], list[np.ndarray]]:
    names, known, columns = ["Intercept"], [[]], [np.broadcast_to(1.0, rows)]  # type: list[str], list[list[Factor]], list[np.ndarray]
    for (use,) in parsed.terms:
        values, tree = data[use.column], {"column": use.column}
        if not (use.as_factor or isinstance(values, pd.Categorical)):
            names.append(use.column)
            known.append([Factor(use.column, tree)])
            columns.append(values.astype(float, copy=False))
            continue
        levels = _levels(values)
        codes = (
            values.codes if isinstance(values, pd.Categorical) else np.searchsorted(levels, values)
        )
        quoted = use.column if use.column.isidentifier() else f"`{use.column}`"
        names += [
            f"{f'C({quoted})' if use.as_factor else use.column}[T.{level}]" for level in levels[1:]
        ]
        known.append([Factor(use.column, tree, levels, np.eye(len(levels))[:, 1:].tolist())])
        columns += [(codes == code).astype(float) for code in range(1, len(levels))]
    return names, known, columns


def design(
    parsed: Parsed, data: Mapping[str, Covariate], rows: int, drop_intercept: bool
) -> tuple[Layout, list[np.ndarray]]:
    """The layout of a formula, learnt from these rows, and their columns."""
    _refuse_large(parsed, data, rows)
    variables = {
        use.column: _levels(data[use.column])
        if isinstance(data[use.column], pd.Categorical)
        else None
        for term in parsed.terms
        for use in term
    }
    if parsed.main_effects:
        names, known, columns = _main_effects(parsed, data, rows)
        layout = Layout(parsed.text, names, known, variables)
    else:
        spec, matrix = _model_matrix(parsed.text, parsed.text, data, rows)
        layout, columns = (
            Layout(parsed.text, list(spec.column_names), None, variables),
            list(matrix),
        )
        layout._spec, layout._source = spec, (data, matrix)
        if layout.terms is None:
            _refuse_column_statistics(spec, parsed.text, data, matrix)
    if drop_intercept and layout.names[:1] == ["Intercept"]:
        layout.names, columns = layout.names[1:], columns[1:]
    return layout, columns
