"""The terms of a fit's formulas, each with its coefficients."""

from __future__ import annotations

import math
import re
import weakref
from collections.abc import Iterator
from typing import NamedTuple

from ...data.formulas.expressions import columns_in
from ...data.formulas.terms import Factor
from ...fitting.fitted import FittedModel
from ...model.predictors import Predictor
from ...model.specification import Model
from ..predict.predictions import typical_rows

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


_TERMS: weakref.WeakKeyDictionary[Model, list[Term]] = weakref.WeakKeyDictionary()


def _term_name(first: str, factors: list[Factor], width: int) -> str:
    """As it was written: the name of its first coefficient, without the levels."""
    for level in (level for factor in factors for level in factor.levels or ()):
        first = first.replace(f"[T.{level}]", "").replace(f"[{level}]", "")
    is_coded = width > 1 or any(factor.levels for factor in factors)
    return _OTHER_CODING.sub("", first) if is_coded else first


def _width(fitted: FittedModel, factor: Factor) -> int:
    if factor.coding is not None:
        return factor.coding.shape[1]
    if "column" in factor.expression:
        return 1
    return len(factor.columns(typical_rows(fitted).covariates))


def terms_of(fitted: FittedModel) -> list[Term]:
    """All but the intercept. They are kept with the model, since a summary asks many times."""
    if fitted.model not in _TERMS:
        _TERMS[fitted.model] = list(_find_terms(fitted))
    return _TERMS[fitted.model]


def _find_terms(fitted: FittedModel) -> Iterator[Term]:
    for predictor in fitted.model.predictors:
        begin = predictor.span.start + predictor.layout.has_intercept
        for factors in filter(None, predictor.layout.terms):
            widths = [_width(fitted, factor) for factor in factors]
            width = math.prod(widths)
            yield Term(
                predictor=predictor,
                factors=frozenset(factor.name for factor in factors),
                name=_term_name(fitted.model.names[begin], factors, width),
                covariates={name for factor in factors for name in columns_in(factor.expression)},
                positions=list(range(begin, begin + width)),
                widths=list(zip(factors, widths, strict=True)),
            )
            begin += width
