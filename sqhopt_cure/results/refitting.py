"""From the arguments of `fit` and some rows to a fitted model."""

from __future__ import annotations

from ..data.sample import Sample
from ..fitting.fitted import FittedModel
from ..fitting.memo import Memo
from ..fitting.solve import solve
from ..fitting.spec import Spec
from .priors.predictions import with_predictions


def fit_sample(spec: Spec, sample: Sample, memo: Memo | None = None) -> FittedModel:
    """Fit these rows, which need not be those that the spec was first used on."""
    problem = with_predictions(spec.problem(sample), spec.aids.priors)
    return solve(problem, spec.solver, spec.start, spec, memo).fitted()
