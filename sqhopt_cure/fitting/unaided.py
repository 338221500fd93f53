"""The problems that show what the rows say without any prior, or without a frailty."""

from __future__ import annotations

import attrs
import numpy as np

from ..data.layout import INTERCEPT, Layout
from ..errors import DataError
from ..model.predictors import CURE, ROLES
from . import identification
from .problem import Problem


def without_priors(problem: Problem) -> Problem | None:
    """None if the rows alone cannot identify the model."""
    try:
        identification.check(problem.sample, problem.model, problem.parameters.fixed)
    except DataError:
        return None
    return problem.under(()).in_units(None)


def without_frailty(problem: Problem) -> Problem:
    """And without priors."""
    model, names = attrs.evolve(problem.model, frailty=None), problem.model.names
    held = {names[k]: value for k, value in problem.parameters.fixed.items()}
    fixed = {k: held[name] for k, name in enumerate(model.names) if name in held}
    return Problem.of(problem.sample, model, fixed=fixed, variance=problem.variance)


def without_covariates(problem: Problem) -> Problem:
    """And without strata, priors or fixed values."""
    sample = problem.sample
    layouts = {role.name: Layout("1", names=[], terms=[[]]) for role in ROLES}
    layouts[CURE.name] = Layout("1", names=[INTERCEPT], terms=[[]])
    columns = {name: [np.ones(len(sample))] * len(one.names) for name, one in layouts.items()}
    plain = attrs.evolve(sample, layouts=layouts, columns=columns, covariates={})
    model = attrs.evolve(problem.model, layouts=layouts)
    return Problem.of(plain, model, variance=problem.variance)
