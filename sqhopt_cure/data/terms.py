"""The columns of a design matrix as data, so that they can be saved and built again."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from ..errors import DataError
from ..io.writing import plain
from . import expressions
from .expressions import Tree


@attrs.frozen(eq=False)
class Factor:
    """One or more columns from an expression. With `levels`, `coding` has a row for each."""

    name: str
    expression: Tree
    levels: list[Any] | None = None
    coding: list[list[float]] | None = None

    def columns(self, data: Mapping[str, Any]) -> np.ndarray:
        values = np.asarray(expressions.evaluate(self.expression, data))
        if self.levels is None:
            return values.astype(float).reshape(len(values), -1).T
        return np.array(self.coding, dtype=float)[level_codes(self.name, self.levels, values)].T


def level_codes(name: str, levels: Sequence[Any], values: np.ndarray) -> np.ndarray:
    codes = np.full(len(values), -1)
    for code, level in enumerate(levels):
        codes[values == level] = code
    if (codes < 0).any():
        unseen = values[codes.argmin()]
        shown = f"{unseen:g}" if isinstance(unseen, float) else repr(unseen)
        raise DataError(
            f"{name!r} has the level {shown}, which the fit has not seen; the known levels are "
            f"{', '.join(map(repr, levels))}"
        )
    return codes


def build(
    terms: Sequence[Sequence[Factor]], data: Mapping[str, Any], rows: int
) -> list[np.ndarray]:
    """Each term is a product of factors, whose first varies fastest; none is the intercept."""
    columns = []
    for term in terms:
        for parts in itertools.product(*(factor.columns(data) for factor in reversed(term))):
            columns.append(np.prod(parts, axis=0) if parts else np.ones(rows))
    return columns


def _translate(scoped: Any, spec: Any) -> Factor:
    """One factor of one term in formulaic's record of a model matrix."""
    factor = scoped.factor.factor
    is_column = factor.eval_method.value == "lookup"
    node, quoted = expressions.parse(f"`{factor.expr}`" if is_column else factor.expr)
    tree = expressions.to_tree(expressions.without_contrasts(node)[0], quoted)
    _, state = spec.encoder_state.get(factor.expr, (None, {}))
    if "contrasts" not in state:
        return Factor(factor.expr, tree)
    coding = state["contrasts"].get_coding_matrix(reduced_rank=scoped.reduced)
    return Factor(
        name=tree.get("column", factor.expr),
        expression=tree,
        levels=plain(list(state["categories"])),
        coding=np.asarray(coding, dtype=float).tolist(),
    )


def from_model_spec(spec: Any) -> list[list[Factor]]:
    """Translate formulaic's record of a model matrix. Transforms get their state on first use."""
    return [
        [_translate(scoped, spec) for scoped in term.factors]
        for encoded in spec.structure
        for term in encoded.scoped_terms
    ]
