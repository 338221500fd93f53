"""The terms of a model's formulas, each with its coefficients."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple, TypeAlias

from ..data.covariates import Covariate
from ..data.formulas.expressions import columns_in
from ..data.formulas.terms import Factor
from .predictors import Predictor
from .specification import Model

SomeRows: TypeAlias = Callable[[], Mapping[str, Covariate]]  # which only a basis needs

_OTHER_CODING = re.compile(r"(?<=\))\[[^\[\]]*\](?=:|$)")  # as in bs(x)[1] or C(x, Sum)[S.a]


class Term(NamedTuple):
    """One term of one formula."""

    predictor: Predictor
    factors: frozenset[str]
    name: str
    covariates: set[str]
    positions: list[int]  # of its coefficients among the parameters
    widths: list[
        tuple[Factor, int]
    ]  # each factor with its columns, of which the first's run fastest

    @property
    def bases(self) -> list[Factor]:
        """Its splines and polynomials, whose columns mean nothing one by one."""
        return [factor for factor, width in self.widths if width > 1 and not factor.levels]

    @property
    def bare_name(self) -> str:
        """Without its part."""
        return self.name.removeprefix(self.predictor.role.prefix)


def _term_name(first: str, factors: list[Factor], width: int) -> str:
    """As it was written: the name of its first coefficient, without the levels."""
    for level in (level for factor in factors for level in factor.levels or ()):
        first = first.replace(f"[T.{level}]", "").replace(f"[{level}]", "")
    is_coded = width > 1 or any(factor.levels for factor in factors)
    return _OTHER_CODING.sub("", first) if is_coded else first


def _width(rows: SomeRows, factor: Factor) -> int:
    if factor.coding is not None:
        return factor.coding.shape[1]
    if "column" in factor.expression:
        return 1
    return len(factor.columns(rows()))


def find_terms(model: Model, rows: SomeRows) -> Iterator[Term]:
    """All but the intercept."""
    for predictor in model.predictors:
        begin = predictor.span.start + predictor.layout.has_intercept
        for factors in filter(None, predictor.layout.terms):
            widths = [_width(rows, factor) for factor in factors]
            width = math.prod(widths)
            yield Term(
                predictor=predictor,
                factors=frozenset(factor.name for factor in factors),
                name=_term_name(model.names[begin], factors, width),
                covariates={name for factor in factors for name in columns_in(factor.expression)},
                positions=list(range(begin, begin + width)),
                widths=list(zip(factors, widths, strict=True)),
            )
            begin += width
