"""Priors on predictions, as terms of a problem."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import numpy as np

from ...fitting.likelihoods.interface import Task
from ...fitting.priors import PriorTerm
from ...fitting.problem import Problem
from ...fitting.shrinkage import is_on_parameters
from ...fitting.solve import unsolved
from ...model.kernel.prediction import Target
from ...model.parameters import Parameters
from ...model.prior import SLOPES, Density, Prior, label_of
from ..predict.answers import pose
from ..predict.estimands import Estimands
from ..predict.populations import Group
from ..predict.predicting import Whom
from ..predict.quantities import POSITIVE, PROBABILITY, QUANTITIES
from ..predict.request import Request

PROBABILITIES, POSITIVES = (0.0, 1.0), (0.0, math.inf)


def question_of(prior: Prior) -> tuple[Request, Whom]:
    request = Request(name=prior.on, at=prior.at, given=prior.given or 0, scale=prior.scale)
    return request, Whom(None, (prior.rows or {},))


def log_target(estimands: Estimands) -> Target | None:
    """The logarithm of one prediction, in the user's unit. All such have one layout of rows."""
    group = estimands.subjects.group(0)
    plain = Estimands(estimands.question, Group(group.curves.uncoded(), group.weights), POSITIVE)
    target = plain.target(0, is_rough=False)
    if target is None:
        return None
    log_unit = math.log(plain.in_users_units(np.zeros(1))[0])
    return target._replace(log_factor=target.log_factor + log_unit)


def _target(problem: Problem, prior: Prior, parameters: Parameters) -> Target:
    """Over this problem's rows, which its subsamples and refits go on using."""
    label = label_of(prior)
    fitted = unsolved(problem.in_units(parameters.units))
    estimands = pose(fitted, *question_of(prior)).estimands
    if len(estimands) > 1:
        raise ValueError(f"the prior on {label} has several times; give each a Prior of its own")
    if estimands.reads_time:
        problem.likelihood.require(Task.PRIOR_OVER_TIME)
    if not np.isfinite(estimands.linked(fitted.x)).all():
        raise ValueError(
            f"{label} is the same whatever the parameters of this model, so it can have no prior"
        )
    if (target := log_target(estimands)) is None:
        raise ValueError(
            f"{label} cannot have a prior; state the evidence as one on survival at some time"
        )
    return target


def _term(problem: Problem, prior: Prior) -> PriorTerm:
    if prior.on not in QUANTITIES:
        raise ValueError(
            f"a prior is on {prior.on!r}; it must be on a parameter "
            f"({', '.join(problem.model.names)}), on {SLOPES!r}, or on a prediction such as "
            "'cure_rate' or 'survival'"
        )
    quantity = QUANTITIES[prior.on]
    if quantity.argument is None and prior.at is not None:
        raise ValueError(f"{prior.on} has no time, so its prior takes no at")
    if prior.on == "cure_rate" and not problem.model.family.has_cure:
        raise ValueError("a model without cure can have no prior on the cure rate")
    term = PriorTerm(
        label=label_of(prior),
        density=Density.of(prior.distribution),
        limits=PROBABILITIES if quantity.scale is PROBABILITY else POSITIVES,
        prediction=functools.partial(_target, problem.under(()), prior),
        stated=prior,
    )
    term.require_suited()
    return term


def with_predictions(problem: Problem, priors: Sequence[Prior]) -> Problem:
    """With the terms of those priors that are on no parameter, beside the ones that it has."""
    terms = [_term(problem, one) for one in priors if not is_on_parameters(one, problem.model)]
    return problem.under([*problem.priors.terms, *terms]) if terms else problem
