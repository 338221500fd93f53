"""Maximise a model's likelihood on a sample, by the chosen method."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

import sqhopt

from ..data.sample import Sample
from ..model.scaling import Scaling
from ..model.specification import Baseline, Model
from . import identification, starts
from .em import em
from .likelihood import Likelihood
from .search import ITERATIONS, SETTINGS, ranked, search

METHODS = ("sqh", "ncg", "em")
_DEFAULTS = {
    "sqh": SETTINGS,
    "ncg": sqhopt.Settings(tolerance=1e-12),
    "em": sqhopt.Settings(max_iterations=50_000),
}


class Solution(NamedTuple):
    likelihood: Likelihood
    peaks: list[sqhopt.Result]  # in the solver's parameters, highest first
    method: str
    settings: sqhopt.Settings
    start: np.ndarray | None  # if there was just one


def model_for(sample: Sample, family: str, baseline: str | Baseline) -> Model:
    def event_times() -> np.ndarray:
        times, weights = sample.typical_time, sample.weights
        if weights is None:
            return times[sample.observed]
        counts = weights * sample.observed
        copies = np.all(counts == np.round(counts)) and counts.sum() < 1e7
        return np.repeat(times, counts.astype(int)) if copies else times[counts > 0]

    return Model.named(family, baseline, [layout.names for layout in sample.layouts], event_times)


def _single_start(likelihood: Likelihood, start: Any) -> np.ndarray:
    scaling, model = likelihood.scaling, likelihood.model
    if isinstance(start, str):
        if start != "kaplan-meier":
            raise ValueError(
                f"start must be a dict by parameter name or 'kaplan-meier', not {start!r}"
            )
        return scaling.to_solver(starts.published(likelihood))
    given = {} if start is None else model.read_values(start, "start")
    user = np.zeros(len(model.names))
    if len(given) < user.size:
        x = starts.Starts(likelihood).plain(likelihood)
        if not given:
            return x
        user = scaling.to_user(x)
    for k, value in (given | dict(likelihood.fixed)).items():
        user[k] = value
    return scaling.to_solver(user)


def solve(
    sample: Sample,
    model: Model,
    fixed: Mapping[str, float] | None = None,
    start: Any = None,
    method: str = "sqh",
    settings: sqhopt.Settings | None = None,
    floors: Mapping[int, float] | None = None,
) -> Solution:
    """`floors` raises the lower bounds of some of the user's parameters, for NCG."""
    if method not in METHODS:
        raise ValueError(f"unknown method {method!r}; choose from {', '.join(METHODS)}")
    if not isinstance(settings, (sqhopt.Settings, type(None))):
        raise TypeError(f"settings must be a sqhopt.Settings, not {type(settings).__name__}")
    held = {} if fixed is None else model.read_values(fixed, "fixed")
    identification.check(sample, model, held)
    settings = settings or _DEFAULTS[method]
    # A rule on the step depends on the units, so the published results need the user's own.
    unscaled = method == "ncg" or settings.stop == "step"
    likelihood = Likelihood(sample, model, held, Scaling.identity(model) if unscaled else None)
    for k, floor in (floors or {}).items():
        likelihood.kernel.limits[k, 0] = floor
    # A budget, or a trace, describes one run.
    limited = (
        settings.max_evaluations is not None or (settings.max_iterations or math.inf) < ITERATIONS
    )
    searchable = method == "sqh" and not (
        unscaled or limited or settings.trace or settings.max_iterations == 0
    )
    x, peaks = None, []
    if searchable and start is None:
        peaks = search(likelihood, settings)
    else:
        objective = likelihood.objective(_single_start(likelihood, start))
        x = objective.start
        if objective(x) == -math.inf:
            pass
        elif method == "em":
            peaks = [em(likelihood, x, settings)]
        elif method == "ncg":
            iterations = 10**9 if settings.max_iterations is None else settings.max_iterations
            peaks = [sqhopt.ncg(objective, tolerance=settings.tolerance, max_iterations=iterations)]
        else:
            peaks = [sqhopt.maximize(objective, settings=settings)]
            if searchable and not peaks[0].success:  # a poor start can end on a low plateau
                peaks, x = ranked([*peaks, *search(likelihood, settings)]), None
    if not peaks:
        raise ValueError(
            "the log-likelihood is not finite at the start; check that the values in start and "
            "fixed suit the units of the times and the covariates"
        )
    return Solution(likelihood, peaks, method, settings, x)
