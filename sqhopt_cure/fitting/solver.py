"""A method of maximising with its settings, and the problem that it is posed."""

from __future__ import annotations

import math
from collections.abc import Mapping

import attrs
import numpy as np

import sqhopt

from ..data.sample import Sample
from ..model.design import Units
from ..model.specification import Model
from . import identification
from .em import em
from .likelihoods import likelihood_for, likelihood_of
from .likelihoods.interface import Task
from .problem import Problem
from .search import ITERATIONS, SETTINGS
from .shrinkage import NO_AIDS, Aids, parameter_terms
from .variance import INFORMATION, Variance

_DEFAULTS = {
    "sqh": SETTINGS,
    "ncg": sqhopt.Settings(tolerance=1e-12),
    "em": sqhopt.Settings(max_iterations=50_000),
}
METHODS = tuple(_DEFAULTS)
_UNLIMITED = 10**9


@attrs.frozen
class Solver:
    """A method with its settings. Make one with `of`."""

    method: str
    settings: sqhopt.Settings

    @classmethod
    def of(cls, method: str = "sqh", settings: sqhopt.Settings | None = None) -> Solver:
        if method not in METHODS:
            raise ValueError(f"unknown method {method!r}; choose from {', '.join(METHODS)}")
        if not isinstance(settings, (sqhopt.Settings, type(None))):
            raise TypeError(f"settings must be a sqhopt.Settings, not {type(settings).__name__}")
        return cls(method, settings or _DEFAULTS[method])

    @property
    def needs_users_units(self) -> bool:
        """A rule on the step depends on the units, so the published results need the user's own."""
        return self.method == "ncg" or self.settings.stop == "step"

    @property
    def may_search(self) -> bool:
        """Whether several starts are allowed. A budget, or a trace, describes one run."""
        settings = self.settings
        few_iterations = (
            settings.max_iterations is not None and settings.max_iterations < ITERATIONS
        )
        one_run = settings.trace or few_iterations or settings.max_evaluations is not None
        return self.method == "sqh" and not (one_run or self.needs_users_units)

    def run(self, problem: Problem, start: np.ndarray) -> list[sqhopt.Result]:
        """The end of one run, or nothing if the likelihood is not finite at its start."""
        objective, settings = problem.objective(start), self.settings
        if objective(objective.start) == -math.inf:
            return []
        if self.method == "em":
            return [em(problem, objective.start, settings)]
        if self.method == "ncg":
            iterations = _UNLIMITED if settings.max_iterations is None else settings.max_iterations
            return [sqhopt.ncg(objective, tolerance=settings.tolerance, max_iterations=iterations)]
        return [sqhopt.maximize(objective, settings=settings)]


def pose(
    sample: Sample,
    model: Model,
    solver: Solver,
    fixed: Mapping[str, float] | None = None,
    variance: Variance = INFORMATION,
    aids: Aids = NO_AIDS,
) -> Problem:
    """The problem, in units that suit the solver, once it is known to be identified."""
    likelihood = likelihood_for(model)
    if model.frailty is not None:
        likelihood_of(model.distribution).require(Task.FRAILTY)
        if variance.sandwich:
            raise ValueError(
                "a frailty puts the rows' dependence into the likelihood, which robust=True and "
                "cluster deny; leave one of the two out"
            )
    if not model.family.has_cure:
        likelihood.require(Task.NO_CURE)
    held = {} if fixed is None else model.read_values(fixed, "fixed")
    if solver.method == "em":
        likelihood.require(Task.EM)
    likelihood.check(sample)
    if aids.priors and solver.method == "em":
        raise ValueError("method='em' takes no prior; leave method out")
    if aids.penalty is not None and not solver.may_search:
        raise ValueError(
            "a penalty needs the default method, with settings that allow several checked runs; "
            "leave method and settings out"
        )
    if aids.priors and variance.sandwich:
        raise ValueError(
            "a prior needs a true likelihood to be weighed against, which robust=True and cluster "
            "deny; leave one of the two out"
        )
    terms = parameter_terms(aids, sample, model, held)
    identification.check(sample, model, {*held, *(k for term in terms for k in term.positions)})
    units = Units.users(model.n_coefficients) if solver.needs_users_units else None
    return Problem.of(sample, model, fixed=held, variance=variance, units=units, terms=terms)
