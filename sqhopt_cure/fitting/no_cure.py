"""The model in which nobody is cured, against which a cured fraction is judged."""

from __future__ import annotations

from typing import NamedTuple

import attrs
import numpy as np

import sqhopt

from ..data.columns import Columns, take_rows
from ..data.kinds import CENSORED, EVENT
from ..data.layout import INTERCEPT, Layout
from ..data.nonparametric import kaplan_meier
from ..data.sample import Sample
from ..data.subsample import stride
from ..model import parts
from ..model.curves import Curves
from ..model.predictors import CURE, LATENCY
from ..model.specification import Model
from .identification import dependence, strata_columns
from .problem import Problem
from .search import search


def _extended(own: Columns, candidates: Columns, step: int) -> Columns:
    """`own`, and each candidate that those before it do not reproduce."""
    every = [*own, *candidates]
    some, kept = take_rows(every, slice(None, None, step)), list(range(len(every)))
    while kept and (found := dependence([some[k] for k in kept], constant=True)):
        del kept[found.column]
    return own + [every[k] for k in kept if k >= len(own)]


def without_cure(problem: Problem) -> Problem:
    """Every covariate of the cure rate acts on the latency, or its effect would pass for cure."""
    sample, model = problem.sample, problem.model
    known = {INTERCEPT, *model.latency.layout.names}
    candidates = [
        column
        for one in model.predictors
        if one.role.acts_on_cure and one.span
        for name, column in zip(one.layout.names, sample.columns[one.name], strict=True)
        if name not in known
    ]
    latency = list(sample.columns[LATENCY.name])
    of_strata = strata_columns(sample, model)
    if not (latency or of_strata) and model.intercept is not None:
        latency = candidates  # which a fit has found independent
    elif candidates:
        step = 1 if of_strata else stride(len(sample))
        latency = _extended([*of_strata, *latency], candidates, step)[len(of_strata) :]

    of_cure = {one.name for one in model.predictors if one.role.acts_on_cure}
    layouts = {name: layout for name, layout in model.layouts.items() if name not in of_cure}
    layouts[LATENCY.name] = Layout("", [str(k) for k in range(len(latency))])
    null = attrs.evolve(model, family=parts.no_cure(), layouts=layouts)
    columns = {**sample.columns, LATENCY.name: latency}
    return problem.with_model(attrs.evolve(sample, columns=columns), null)


class CureRatio(NamedTuple):
    """The likelihood-ratio statistic for cure, and the fit without it."""

    statistic: float
    null: Problem
    x: np.ndarray


def cure_ratio(sample: Sample, model: Model) -> CureRatio:
    """The mixture against no cure. It keeps all of the null's latency, so the two are nested."""
    null = without_cure(Problem.of(sample, model))
    base = search(null)[0]
    layouts = {**null.model.layouts, CURE.name: model.cure.layout}
    mixture = attrs.evolve(null.model, family=parts.mixture(), layouts=layouts)
    full = search(null.with_model(null.sample, mixture))[0]
    gain = full.fun - base.fun
    return CureRatio(2 * gain if gain > sqhopt.multistart.SAME_HEIGHT else 0.0, null, base.x)


def _censoring_times(sample: Sample, rng: np.random.Generator) -> np.ndarray:
    """Each row's. Where an event hid it, it is drawn from the later ones by Kaplan-Meier."""
    reversed_kind = np.where(sample.observed, CENSORED, EVENT)
    times, staying = kaplan_meier(attrs.evolve(sample, kind=reversed_kind))
    still_there = np.append(1.0, staying)[np.searchsorted(times, sample.time)]
    level = still_there * rng.random(len(sample))
    later = np.append(times, sample.last_time)[np.searchsorted(-staying, -level)]
    return np.where(sample.observed, later, sample.time)


@attrs.frozen(eq=False)
class NullReplicates:
    """Called with a replicate's number, gives the statistic of a trial simulated without cure."""

    sample: Sample
    model: Model
    curves: Curves  # of the fit without cure
    x: np.ndarray
    seed: int

    def __call__(self, replicate: int) -> float:
        sample, rng = self.sample, np.random.default_rng([self.seed, replicate])
        log_survival = np.log1p(-rng.random(len(sample)))
        if sample.entry is not None:
            log_survival += self.curves.log_survival(self.x, sample.entry)
        time = self.curves.quantile(self.x, -np.expm1(log_survival))
        people, background = sample.people, None
        if people is not None:
            entered = people.cumulative_hazard(
                np.zeros(len(sample)) if sample.entry is None else sample.entry
            )
            time = np.minimum(time, people.time_of(entered + rng.exponential(size=len(sample))))
        limit = _censoring_times(sample, rng)
        if people is not None:
            background = people.hazard(np.minimum(time, limit))
        if not (time <= limit).any():
            return 0.0
        kind = np.where(time <= limit, EVENT, CENSORED)
        drawn = attrs.evolve(
            sample, time=np.minimum(time, limit), kind=kind, upper=None, background=background
        )
        return cure_ratio(drawn, self.model).statistic
