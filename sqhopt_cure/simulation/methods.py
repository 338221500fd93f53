"""The estimators that a study compares."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

import sqhopt

from ..data.sample import Sample
from ..fitting.fitted import FittedModel
from ..fitting.problem import Problem
from ..fitting.solve import solve
from ..fitting.solver import Solver, pose
from ..model.design import Units
from ..model.specification import Model

GRID_STEP, GRID_SPREAD = 0.01, 0.2  # of the published starts, about the true values


@attrs.frozen(kw_only=True)
class Method:
    """An estimator in a study.

    Parameters
    ----------
    method, settings, fixed
        As for `fit`.
    start : str or mapping, optional
        As for `fit`, or "near-truth": the published draw from a grid within 20% of the truth.
    floors : mapping, optional
        Lower bounds by parameter name, for NCG's projections.

    Examples
    --------
    >>> mixture_by_em = Method(method="em", fixed={"alpha": 1})
    """

    method: str = "sqh"
    settings: sqhopt.Settings | None = None
    start: Any = None
    fixed: Mapping[str, float] | None = None
    floors: Mapping[str, float] = attrs.field(factory=dict)


NAMED_METHODS = {
    "sqh": Method(),
    "ncg": Method(method="ncg"),
    "em": Method(method="em"),
    "published": Method(settings=sqhopt.Settings.published(), start="near-truth"),
    "published-ncg": Method(
        method="ncg",
        settings=sqhopt.Settings(tolerance=1e-3, max_iterations=500),
        start="near-truth",
        floors={"gamma1": 0.01, "gamma2": 0.01, "alpha": 0.01},
    ),
    "start": Method(settings=sqhopt.Settings.published(max_evaluations=1), start="near-truth"),
}


def _read_method(method: Any) -> Method:
    if isinstance(method, Method):
        return method
    if isinstance(method, sqhopt.Settings):
        return Method(settings=method)
    if isinstance(method, str) and method in NAMED_METHODS:
        return NAMED_METHODS[method]
    raise ValueError(
        f"unknown method {method!r}; choose from {', '.join(NAMED_METHODS)}, or pass a dict of "
        "Method records"
    )


def read_methods(methods: Any) -> dict[str, Method]:
    """`study`'s argument, by label."""
    if isinstance(methods, str):
        methods = [methods]
    if not isinstance(methods, Mapping):
        methods = {str(name): name for name in methods}
    if not methods:
        raise ValueError("a study needs at least one method")
    return {label: _read_method(method) for label, method in methods.items()}


def near_truth(truth: np.ndarray, bounds: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The published start: each parameter is drawn from a grid about its true value."""
    start = []
    for value, (_, high) in zip(truth, bounds, strict=True):
        spread = GRID_SPREAD * abs(value)
        first, last = value - spread, min(value + spread, high)
        steps = math.floor((last - first) / GRID_STEP + 1e-9)  # rounding must not lose the last
        start.append(min(first + GRID_STEP * rng.integers(steps + 1), high))
    return np.array(start)


def _above(problem: Problem, floors: Mapping[str, float]) -> Problem:
    """With higher lower bounds. They are the user's values, so the solver gets the user's units."""
    model = problem.model
    if problem.parameters.units.logged:
        problem = problem.in_units(Units.users(model.n_coefficients))
    box = problem.parameters.box.copy()
    for k, name in enumerate(model.names):
        if name in floors and problem.parameters.free[k]:
            box[k, 0] = floors[name]
    return problem.within(box)


def estimate(method: Method, sample: Sample, model: Model, near: np.ndarray) -> FittedModel:
    """`near` is this trial's start near the truth."""
    start = method.start
    if isinstance(start, str) and start == "near-truth":
        start = dict(zip(model.names, near, strict=True))
    solver = Solver.of(method.method, method.settings)
    problem = pose(sample, model, solver, method.fixed)
    if method.floors:
        problem = _above(problem, method.floors)
    return solve(problem, solver, start).fitted()
