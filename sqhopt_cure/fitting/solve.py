"""Pose a model's likelihood on a sample, and maximise it by the chosen method."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

import sqhopt

from ..data.sample import Sample
from ..model.parameters import Units
from ..model.specification import Model
from . import identification
from .em import em
from .likelihoods import likelihood_of
from .likelihoods.interface import Task
from .problem import Problem
from .published_start import published_start
from .search import ITERATIONS, SETTINGS, search
from .solution import Solution
from .starts import plain_start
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
) -> Problem:
    """The problem, in units that suit the solver, once it is known to be identified."""
    likelihood = likelihood_of(model.distribution)
    if not model.family.has_cure:
        likelihood.require(Task.NO_CURE)
    held = {} if fixed is None else model.read_values(fixed, "fixed")
    if solver.method == "em":
        likelihood.require(Task.EM)
    likelihood.check(sample)
    identification.check(sample, model, held)
    units = Units.users(model) if solver.needs_users_units else None
    return Problem.of(sample, model, fixed=held, variance=variance, units=units)


def _read_start(problem: Problem, start: Any) -> np.ndarray:
    """`fit`'s argument in the solver's parameters. The data supply the values that it lacks."""
    if isinstance(start, str):
        if start != "kaplan-meier":
            raise ValueError(
                f"start must be a dict by parameter name or 'kaplan-meier', not {start!r}"
            )
        return published_start(problem)
    parameters = problem.parameters
    given = {} if start is None else problem.model.read_values(start, "start")
    if not given:
        return plain_start(problem)
    user = np.zeros(len(parameters.names))
    if len(given) < user.size:
        user = parameters.to_user(plain_start(problem))
    for k, value in (given | dict(parameters.fixed)).items():
        user[k] = value
    return parameters.to_solver(user)


def solve(problem: Problem, solver: Solver, start: Any = None) -> Solution:
    """Search from several starts; or make one run, if there is a `start` or the solver says so."""
    only_start = None
    if solver.may_search and start is None:
        peaks = search(problem, solver.settings)
    else:
        only_start = problem.parameters.clip(_read_start(problem, start))
        peaks = solver.run(problem, only_start)
        if solver.may_search and peaks and not peaks[0].success:
            # A poor start can end on a low plateau.
            peaks = sqhopt.multistart.ranked([*peaks, *search(problem, solver.settings)])
            only_start = None
    if not peaks:
        raise ValueError(
            "the log-likelihood is not finite at the start; check that the values in start and "
            "fixed suit the units of the times and the covariates"
        )
    peaks[0] = problem.likelihood.confirmed(problem, peaks[0])
    check = problem.model.distribution.check
    if check is not None and peaks[0].success:  # a mistake may show only far from the start
        check(problem.parameters.to_user(peaks[0].x)[problem.model.baseline_span])
    return Solution(
        problem=problem,
        peaks=peaks,
        method=solver.method,
        settings=solver.settings,
        start=only_start,
    )


def trace_of(solution: Solution) -> sqhopt.Trace:
    """The run's own trace; or, if none was kept, that of one run made again with it."""
    if solution.method != "sqh":
        raise ValueError(f"method={solution.method!r} keeps no trace; fit with method='sqh'")
    trace = solution.peaks[0].trace
    if trace is None:
        problem = solution.problem
        start = plain_start(problem) if solution.start is None else solution.start
        settings = attrs.evolve(solution.settings, trace=True)
        trace = sqhopt.maximize(problem.objective(start), settings=settings).trace
    assert trace is not None
    return trace
