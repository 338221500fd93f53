"""One run of a study: draw a trial, and estimate from it by each method."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from typing import Any, NamedTuple

import attrs
import numpy as np
import pandas as pd

from ..data.columns import Columns
from ..data.groups import typical_settings
from ..data.sample import Sample
from ..fitting.fitted import FittedModel
from ..model.curves import Curves
from ..results.limits.rule import with_limits
from ..results.parameters.intervals import conf_int
from ..results.predict.estimands import Estimands
from ..results.predict.populations import EachRow
from ..results.predict.quantities import ask
from .mechanism import Mechanism
from .methods import Method, estimate, near_truth

LEVEL = 0.95


class Followed(NamedTuple):
    """What a study estimates: the parameters, and then survival for some rows at some times."""

    names: list[str]
    truth: np.ndarray
    columns: Mapping[str, Columns]  # one row for each of `times`
    times: np.ndarray


def _default_targets(mechanism: Mechanism) -> dict[str, Mapping[str, Any]]:
    trial = mechanism.draw(np.random.default_rng(0))
    return {
        ",".join(f"{name}={value}" for name, value in setting.items()): setting
        for setting in typical_settings(trial.covariates, trial.groups)
    }


def followed(mechanism: Mechanism, times: Any) -> Followed:
    """The cure rate, and survival at these times, for each of the design's targets."""
    targets = mechanism.targets or _default_targets(mechanism)
    horizons = {"cure": math.inf} | {f"survival_t{t:g}": t for t in times}
    rows, curves = mechanism.read(pd.DataFrame(list(targets.values()) * len(horizons)))
    at = np.repeat(list(horizons.values()), len(targets))
    names = [f"{horizon}_{label}".rstrip("_") for horizon in horizons for label in targets]
    parameters, x = mechanism.parameters, mechanism.x
    return Followed(
        names=parameters.names + names,
        truth=np.append(parameters.to_user(x), np.exp(curves.log_survival(x, at))),
        columns=rows.columns,
        times=at,
    )


class Outcome(NamedTuple):
    """What one method made of one trial. The arrays are in the order of `Followed.names`."""

    estimate: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    loglik: float
    status: str
    seconds: float


class Run(NamedTuple):
    outcomes: dict[str, Outcome]
    best_loglik: float  # of all methods and the default fit


@attrs.frozen(eq=False, kw_only=True)
class Plan:
    """Called with a run's number, it makes that run."""

    mechanism: Mechanism
    methods: Mapping[str, Method]
    followed: Followed
    intervals: str | None
    seed: int

    def _limits(self, fitted: FittedModel, curves: Curves) -> tuple[np.ndarray, np.ndarray]:
        method = self.intervals if fitted.peak.status.at_supremum else "wald"
        of_parameters = conf_int(fitted, LEVEL, method)
        survival = Estimands.of(ask("survival", self.followed.times), EachRow(curves))
        # Profiles would make a study that asks for Wald intervals many times as slow.
        of_survival = with_limits(fitted, survival, LEVEL, "delta" if method == "wald" else "auto")
        lower = np.append(of_parameters["lower"], of_survival["lower"])
        upper = np.append(of_parameters["upper"], of_survival["upper"])
        return lower, upper

    def _outcome(self, sample: Sample, method: Method, near: np.ndarray) -> Outcome:
        unknown, began = np.full(len(self.followed.names), np.nan), time.thread_time()
        try:
            fitted = estimate(method, sample, self.mechanism.parameters.model, near)
        except ValueError as error:  # such as a trial without events
            seconds = time.thread_time() - began
            return Outcome(unknown, unknown, unknown, math.nan, f"ERROR: {error}", seconds)
        seconds, times = time.thread_time() - began, self.followed.times
        curves = Curves.of(fitted.parameters, self.followed.columns, times.size)
        survival = np.exp(curves.log_survival(fitted.x, times))
        lower, upper = unknown, unknown
        if self.intervals is not None:
            lower, upper = self._limits(fitted, curves)
        return Outcome(
            estimate=np.append(fitted.parameters.to_user(fitted.x), survival),
            lower=lower,
            upper=upper,
            loglik=fitted.loglik,
            status=fitted.peak.status.name,
            seconds=seconds,
        )

    def __call__(self, number: int) -> Run:
        rng = np.random.default_rng([self.seed, number])
        sample, parameters = self.mechanism.draw(rng), self.mechanism.parameters
        near = near_truth(parameters.to_user(self.mechanism.x), parameters.model.bounds, rng)
        outcomes = {
            label: self._outcome(sample, method, near) for label, method in self.methods.items()
        }
        heights = [outcome.loglik for outcome in outcomes.values()]
        if Method() not in self.methods.values():
            without_intervals = attrs.evolve(self, intervals=None)
            heights.append(without_intervals._outcome(sample, Method(), near).loglik)
        return Run(outcomes, float(np.fmax.reduce(heights)))
