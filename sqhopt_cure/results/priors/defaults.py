"""Weak priors on whatever the user's leave open, so that the posterior is proper."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator

import attrs
import numpy as np

from ...data.sample import Sample
from ...fitting.priors import PriorTerm
from ...fitting.problem import Problem
from ...fitting.shrinkage import on_slopes
from ...fitting.starts import plain_start
from ...model.curves import Curves
from ...model.kernel.prediction import Target
from ...model.parameters import Parameters
from ...model.prior import Density
from ..predict.estimands import Estimands
from ..predict.populations import Group
from ..predict.quantities import ask
from .predictions import PROBABILITIES, log_target

# Standard deviations. The first is usual for a standardised slope in logistic regression. The
# second hardly moves even the posterior of a trial without a plateau.
WIDE, WIDE_LOG = 2.5, 10.0
MEAN_ROW = "cure_rate at the mean row"


def _cure_at_mean_row(sample: Sample, parameters: Parameters) -> Target:
    curves = Curves.of_sample(parameters, sample).uncoded()
    design = np.average(curves.design, axis=1, weights=sample.row_weights)[:, None]
    design[parameters.model.n_coefficients :] = 0.0  # any stratum has this cure rate
    row = Group(Curves(curves.parameters, design), np.ones(1))
    target = log_target(Estimands.of(ask("cure_rate"), row))
    assert target is not None
    return target


def _in_intercepts_place(problem: Problem) -> tuple[list[PriorTerm], list[PriorTerm]]:
    """The user's terms, and any default, with a cure rate's standing for the intercept's.

    Its Jacobian makes that the cure rate's own density in every family, and whatever α is.
    """
    k, terms = problem.model.intercept, list(problem.priors.terms)
    if k is None or k in problem.parameters.fixed or k in problem.priors.positions:
        return terms, []
    of_cure = {t.label: j for j, t in enumerate(terms) if t.stated and t.stated.on == "cure_rate"}
    for j in of_cure.values():
        terms[j] = attrs.evolve(terms[j], pivot=k)
    if of_cure:
        return terms, []
    uniform = PriorTerm(
        label=MEAN_ROW,
        density=Density("beta", (1.0, 1.0)),
        limits=PROBABILITIES,
        prediction=functools.partial(_cure_at_mean_row, problem.sample),
        pivot=k,
    )
    return terms, [uniform]


def _on_shared(problem: Problem, known: set[int]) -> Iterator[PriorTerm]:
    """In the solver's units, about the values that the Kaplan-Meier curve suggests."""
    parameters, start = problem.parameters, plain_start(problem)
    for k, parameter in problem.model.shared.items():
        if k in known:
            continue
        low, high = parameter.bounds
        if math.isfinite(high - low) and not parameter.is_capped:
            density = Density("beta", (1.0, 1.0), low, high - low)
        elif parameters.logged[k] or parameter.logarithmic:
            density = Density("norm", (), start[k], WIDE_LOG)
        else:
            density = Density("norm", (), start[k], WIDE * max(abs(start[k]), 1.0))
        yield PriorTerm(label=parameter.name, density=density, positions=(k,), is_solvers=True)


def completed(problem: Problem) -> tuple[list[PriorTerm], list[PriorTerm]]:
    """The user's terms as a sampler needs them, and the defaults."""
    own, defaults = _in_intercepts_place(problem)
    known = {*problem.parameters.fixed, *problem.priors.positions}
    label = "other slopes" if known & set(range(problem.model.n_coefficients)) else "slopes"
    slopes = on_slopes(problem.sample, problem.model, Density("norm", (), 0.0, WIDE), known, label)
    return own, [*defaults, *filter(None, [slopes]), *_on_shared(problem, known)]


def in_users_terms(term: PriorTerm, parameters: Parameters) -> Density:
    """A default's density, for a row with the covariates at their centres."""
    if not term.is_solvers:
        return term.density
    (k,), (matrix, offsets) = term.positions, parameters.affine_form
    loc, scale = offsets[k] + matrix[k, k] * term.density.loc, matrix[k, k] * term.density.scale
    if parameters.logged[k]:
        return Density("lognorm", (scale,), 0.0, math.exp(loc))
    return term.density._replace(loc=loc, scale=scale)
