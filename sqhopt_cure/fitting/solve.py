"""Maximise a problem's likelihood by the chosen method."""

from __future__ import annotations

import math
from typing import Any

import attrs
import numpy as np

import sqhopt

from .fitted import FittedModel
from .memo import Memo
from .path import at_strength, cross_validated, penalised_maxima
from .problem import Problem
from .published_start import published_start
from .search import search
from .solution import Solution
from .solver import Solver
from .spec import Spec
from .starts import plain_start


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


def solve(
    problem: Problem,
    solver: Solver,
    start: Any = None,
    spec: Spec | None = None,
    memo: Memo | None = None,
) -> Solution:
    """Search from several starts; or make one run, if there is a `start` or the solver says so."""
    only_start, path, memo = None, None, memo or Memo()
    if (penalty := problem.priors.penalty) is not None:
        starts = [] if start is None else [problem.parameters.clip(_read_start(problem, start))]
        if penalty.strength is None:
            path = cross_validated(problem, memo)
            problem = at_strength(problem, path.strengths[path.best])
            starts += [x for x in path.points[[path.best]] if np.isfinite(x).all()]
        peaks = penalised_maxima(problem, solver.settings, memo, starts)
    elif solver.may_search and start is None:
        peaks = search(problem, solver.settings, memo)
    else:
        only_start = problem.parameters.clip(_read_start(problem, start))
        only_start = problem.priors.inside(only_start, problem.parameters.box)
        peaks = solver.run(problem, only_start)
        if solver.may_search and peaks and not peaks[0].success:
            # A poor start can end on a low plateau.
            peaks = sqhopt.multistart.ranked([*peaks, *search(problem, solver.settings, memo)])
            only_start = None
    if not peaks:
        raise ValueError(
            "the log-likelihood is not finite at the start; check that the values in start and "
            "fixed suit the units of the times and the covariates"
        )
    peaks[0] = problem.confirmed(peaks[0])
    check = problem.model.distribution.check
    if check is not None and peaks[0].success:  # a mistake may show only far from the start
        for span in problem.model.baseline_spans:
            check(problem.parameters.to_user(peaks[0].x)[span])
    return Solution(
        problem=problem,
        peaks=peaks,
        method=solver.method,
        settings=solver.settings,
        start=only_start,
        spec=spec,
        memo=memo,
        chosen_on=path,
    )


def unsolved(problem: Problem) -> FittedModel:
    """The model at a plausible point, of which predictions can be posed before it is fitted."""
    x, solver = plain_start(problem), Solver.of()
    peak = sqhopt.Result(
        x=x,
        fun=math.nan,
        status=sqhopt.Status.STOPPED,
        at_bound=np.zeros(x.size, dtype=int),
        nit=0,
        nfev=0,
        njev=0,
        check_nfev=0,
    )
    return Solution(
        problem=problem,
        peaks=[peak],
        method=solver.method,
        settings=solver.settings,
        start=x,
        spec=None,
        memo=Memo(),
    ).fitted()


def trace_of(solution: Solution) -> sqhopt.Trace:
    """The run's own trace; or, if none was kept, that of one run made again with it."""
    if solution.method != "sqh":
        raise ValueError(f"method={solution.method!r} keeps no trace; fit with method='sqh'")
    if solution.is_lasso:
        raise ValueError("a lasso is found by several runs, and keeps no trace")
    trace = solution.peaks[0].trace
    if trace is None:
        problem = solution.problem
        start = plain_start(problem) if solution.start is None else solution.start
        settings = attrs.evolve(solution.settings, trace=True)
        trace = sqhopt.maximize(problem.objective(start), settings=settings).trace
    assert trace is not None
    return trace
