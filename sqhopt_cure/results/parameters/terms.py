"""The terms of a fit's formulas."""

from __future__ import annotations

import weakref

from ...fitting.fitted import FittedModel
from ...model.specification import Model
from ...model.terms import Term, find_terms
from ..predict.predictions import typical_rows

_TERMS: weakref.WeakKeyDictionary[Model, list[Term]] = weakref.WeakKeyDictionary()


def terms_of(fitted: FittedModel) -> list[Term]:
    """All but the intercept. They are kept with the model, since a summary asks many times."""
    if fitted.model not in _TERMS:
        found = find_terms(fitted.model, lambda: typical_rows(fitted).covariates)
        _TERMS[fitted.model] = list(found)
    return _TERMS[fitted.model]
