"""The columns of a design matrix as data, so that they can be saved and built again."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from ..errors import DataError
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
        raise DataError(
            f"{name!r} has the level "
            f"{f'{unseen:g}' if isinstance(unseen, float) else repr(unseen)}, which the fit has "
            f"not seen; the known levels are {', '.join(map(repr, levels))}"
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


def from_model_spec(spec: Any) -> list[list[Factor]]:
    """Translate formulaic's record of a model matrix. Transforms get their state on first use."""
    terms = []
    for encoded in spec.structure:
        for term in encoded.scoped_terms:
            factors = []
            for scoped in term.factors:
                factor = scoped.factor.factor
                code = f"`{factor.expr}`" if factor.eval_method.value == "lookup" else factor.expr
                node, quoted = expressions.parse(code)
                tree = expressions.to_tree(expressions.without_contrasts(node)[0], quoted)
                state = spec.encoder_state.get(factor.expr, (None, {}))[1]
                if "contrasts" not in state:
                    factors.append(Factor(factor.expr, tree))
                    continue
                coding = np.asarray(
                    state["contrasts"].get_coding_matrix(reduced_rank=scoped.reduced), dtype=float
                )
                levels = [
                    getattr(level, "item", lambda level=level: level)()
                    for level in state["categories"]
                ]
                factors.append(
                    Factor(tree.get("column", factor.expr), tree, levels, coding.tolist())
                )
            terms.append(factors)
    return terms
