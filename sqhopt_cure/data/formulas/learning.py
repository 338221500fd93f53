"""Learn a formula's terms from the fitted rows: their levels, knots, contrasts and names."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import attrs
import numpy as np
import pandas as pd

from ...errors import DataError
from ...io.writing import plain
from ..covariates import Covariate
from . import expressions, transforms
from .expressions import Tree
from .factors import Written
from .levels import level_named, levels_of, with_levels
from .parsing import Parsed
from .terms import Factor

MAX_COLUMNS = 500
MANY_LEVELS = 20  # a factor with more is the likely cause of too many columns


class Term(NamedTuple):
    factors: list[Factor]
    names: list[str]  # of its columns


class _Learnt(NamedTuple):
    tree: Tree
    levels: list[Any] | None  # None for numbers
    width: int  # its levels, or its columns


def _refuse_column_statistics(
    name: str, tree: Tree, data: Mapping[str, Covariate], values: np.ndarray
) -> None:
    """A term such as I(x − x.mean()) would take its mean anew from the rows of each prediction."""
    column = values.reshape(len(values), -1)[:, 0]
    for row in {0, len(column) - 1, int(column.argmin()), int(column.argmax())}:
        one_row = {key: data[key][[row]] for key in expressions.columns_in(tree)}
        alone = np.asarray(expressions.evaluate(tree, one_row))[0]
        if values.dtype.kind in "OU":
            same = np.array_equal(alone, values[row])
        else:
            same = np.allclose(alone, values[row], equal_nan=True)
        if not same:
            raise DataError(
                f"the term {name!r} depends on other rows, as a mean or a median does, so it "
                "would change with the rows of each prediction; use center() or scale(), or "
                "compute the column first"
            )


def _computed_levels(tree: Tree, data: Mapping[str, Covariate], values: np.ndarray) -> list[Any]:
    """What is computed from whole numbers names its levels as whole numbers, if it can."""
    if values.ndim > 1 or pd.isna(values).any():
        raise ValueError("categories need one value in each row")
    levels = np.unique(values)
    sources = [np.asarray(data[column][:1]) for column in expressions.columns_in(tree)]
    from_whole = all(source.dtype.kind != "f" for source in sources)
    if levels.dtype.kind == "f" and from_whole and np.all(np.abs(levels) < 2**53):
        return [int(level) if level == int(level) else level for level in levels.tolist()]
    return levels.tolist()


def _learn_factor(written: Written, data: Mapping[str, Covariate], rows: int) -> _Learnt:
    tree = with_levels(written.tree, data)
    if "column" in tree:
        values = data[tree["column"]]
        if not (written.as_factor or isinstance(values, pd.Categorical)):
            return _Learnt(tree, levels=None, width=1)
        levels = levels_of(values)
        return _Learnt(tree, levels, len(levels))
    values = np.asarray(expressions.evaluate(tree, data))
    if values.shape[:1] != (rows,):
        raise ValueError("it does not give a value for each row")
    if expressions.has_code(tree):
        _refuse_column_statistics(written.name, tree, data, values)
    if written.as_factor or values.dtype.kind in "OU":
        levels = _computed_levels(tree, data, values)
        if len(levels) == 1:
            raise ValueError("it is constant in the rows used")
        return _Learnt(tree, levels, len(levels))
    return _Learnt(tree, levels=None, width=values[0].size)


def _refuse_large(parsed: Parsed, learnt: Mapping[str, _Learnt], rows: int) -> None:
    total = 1
    for term in parsed.terms:
        width = math.prod(learnt[key].width for key in term)
        total += max(1, width - any(learnt[key].levels for key in term))
    if total <= MAX_COLUMNS and total * rows <= transforms.MAX_CELLS:
        return
    widest = max(learnt, key=lambda key: len(learnt[key].levels or ()))
    remedy = "; leave out some terms"
    if len(learnt[widest].levels or ()) > MANY_LEVELS:
        name = learnt[widest].tree.get("column", parsed.factors[widest].name)
        remedy = (
            f": column {name!r} has {learnt[widest].width:,} levels. Is it an identifier? Leave it "
            "out, or group its levels"
        )
    raise DataError(
        f"the formula would make {total:,} columns of {rows:,} rows, past the limit of "
        f"{MAX_COLUMNS} columns or {transforms.MAX_CELLS:,} cells{remedy}"
    )


def _main_effect(written: Written, learnt: _Learnt) -> Term:
    """A column of numbers, or one for each level but the first, named as formulaic would."""
    column, levels = learnt.tree["column"], learnt.levels
    if levels is None:
        return Term([Factor(column, learnt.tree)], [column])
    coding = np.eye(len(levels))[:, 1:]
    names = [f"{written.name}[T.{level}]" for level in levels[1:]]
    return Term([Factor(column, learnt.tree, levels, coding)], names)


def _reference(written: Written, levels: list[Any]) -> Any:
    if isinstance(written.reference, str):
        return level_named(written.name, levels, written.reference)
    if not 1 <= written.reference <= len(levels):
        raise ValueError("a number is a level's position from 1; put its name in quotes")
    return levels[written.reference - 1]


def _categories(written: Written, levels: list[Any]) -> Any:
    """formulaic's C() of one row, with the user's contrasts, order and reference."""
    from formulaic.transforms import TRANSFORMS

    def collect(contrasts: Any = None, **options: Any) -> dict[str, Any]:
        return options | {"contrasts": contrasts}

    try:
        options = eval(f"collect({written.arguments})", {**TRANSFORMS, "collect": collect})
    except TypeError as error:
        raise ValueError(f"{error}; set a reference level with relevel(x, ref='b')") from error
    stated = options.pop("levels", None)
    if stated is not None:
        in_order = [level_named(written.name, levels, level) for level in stated]
        if left_out := [level for level in levels if level not in in_order]:
            raise ValueError(f"its levels leave out {left_out[0]!r}; list it, or use where")
        levels = in_order
    if written.reference is not None:
        first = _reference(written, levels)
        levels = [first, *(level for level in levels if level != first)]
    return TRANSFORMS["C"](pd.Series(levels[:1], dtype=object), levels=levels, **options)


def _example(written: Written, learnt: _Learnt, data: Mapping[str, Covariate]) -> Any:
    """One row of a factor, from which formulaic can tell its kind and name its columns."""
    if learnt.levels is not None:
        return _categories(written, learnt.levels)
    if learnt.tree.get("call") in transforms.TRANSFORMS:
        first = {name: values[:1] for name, values in data.items()}
        return expressions.transformed(learnt.tree, first)
    return np.ones(1) if learnt.width == 1 else np.ones((1, learnt.width))


def _coded(scoped: Any, spec: Any, parsed: Parsed, learnt: Mapping[str, _Learnt]) -> Factor:
    """One factor of one term in formulaic's record of a model matrix."""
    key = scoped.factor.factor.expr
    name, tree = parsed.factors[key].name, learnt[key].tree
    if learnt[key].levels is None:
        if scoped.reduced:  # a basis that spans the intercept
            return Factor(name, tree, coding=np.eye(learnt[key].width)[:, 1:])
        return Factor(name, tree)
    _, state = spec.encoder_state[key]
    coding = state["contrasts"].get_coding_matrix(reduced_rank=scoped.reduced)
    return Factor(
        name=tree.get("column", name),
        expression=tree,
        levels=plain(list(state["categories"])),
        coding=coding,
    )


def _interactions(
    parsed: Parsed, learnt: Mapping[str, _Learnt], examples: Mapping[str, Any]
) -> list[Term]:
    """formulaic decides which levels each term needs, so that the columns are independent."""
    import formulaic

    one_row = pd.DataFrame(index=pd.RangeIndex(1))
    spec = formulaic.model_matrix(
        parsed.masked, one_row, context=examples, na_action="ignore", output="numpy"
    ).model_spec
    terms = []
    for encoded in spec.structure:
        names = [parsed.unmasked(name) for name in encoded.columns]
        for scoped in encoded.scoped_terms:
            factors = [_coded(factor, spec, parsed, learnt) for factor in scoped.factors]
            widths = [
                learnt[one.factor.factor.expr].width
                if factor.coding is None
                else factor.coding.shape[1]
                for factor, one in zip(factors, scoped.factors, strict=True)
            ]
            width = math.prod(widths)
            terms.append(Term(factors, names[:width]))
            names = names[width:]
    return terms


def _zero_at_boundary(factor: Factor) -> Factor:
    spline = factor.expression
    boundary = {"call": "list", "args": [{"constant": spline["state"]["lower_bound"]}]}
    there = expressions.evaluate(spline | {"args": [boundary, *spline["args"][1:]]}, {})[0]
    constants = {"call": "list", "args": [{"constant": value} for value in there.tolist()]}
    return attrs.evolve(factor, expression={"call": "sub", "args": [spline, constants]})


def _with_rs_origins(terms: list[Term]) -> list[Term]:
    """Our ns is centred, and R's is 0 at its lower boundary.

    The fit is the same if each term of it also stands without it, as in ``rx * ns(age, 3)``. Where
    one does not, as in ``ns(age, 3):rx``, the spline gets R's origin.
    """
    present = [{factor.name for factor in term.factors} for term in terms]
    moved = {
        factor.name
        for term, names in zip(terms, present, strict=True)
        for factor in term.factors
        if factor.expression.get("call") == "ns" and names - {factor.name} not in present
    }
    return [
        Term([_zero_at_boundary(f) if f.name in moved else f for f in term.factors], term.names)
        for term in terms
    ]


def notes_on(terms: Iterable[Iterable[Factor]]) -> list[str]:
    """What their transforms had to say as they learnt."""
    notes = (
        f"in {factor.name}, {note}"
        for term in terms
        for factor in term
        for node in expressions.walk(factor.expression)
        for note in node.get("state", {}).get("notes", ())
    )
    return list(dict.fromkeys(notes))


def learn_terms(parsed: Parsed, data: Mapping[str, Covariate], rows: int) -> list[Term]:
    """The terms in the order of their columns. One without factors is the intercept."""
    about = parsed.text
    try:
        with np.errstate(all="ignore"):  # a term that is not finite is refused later, with its rows
            learnt, examples = {}, {}
            for key, written in parsed.factors.items():
                about = written.name
                learnt[key] = _learn_factor(written, data, rows)
            _refuse_large(parsed, learnt, rows)
            if parsed.masked is None:
                effects = [_main_effect(parsed.factors[key], learnt[key]) for key in learnt]
                return [Term([], ["Intercept"]), *effects]
            for key, written in parsed.factors.items():
                about = written.name
                examples[key] = _example(written, learnt[key], data)
            about = parsed.text
            return _with_rs_origins(_interactions(parsed, learnt, examples))
    except DataError:
        raise
    except Exception as error:  # the user's own code may raise anything, and formulaic its own
        raise DataError(f"cannot evaluate {about!r} in the formula: {error}") from error
