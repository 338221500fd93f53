"""The share of the uncured who are still event-free when follow-up ends, group by group."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...data.follow_up import Ends
from ...data.numbers import shown
from ...data.sample import Sample
from ...fitting.rivals import can_be_challenged
from ...fitting.solution import Solution
from ...model.curves import Curves, event_after
from ...model.parameters import Parameters
from ..parameters.intervals import normal_quantile

STILL_WAITING = 0.1  # of the uncured: more, and no plateau was seen
PLAINLY_FEW = STILL_WAITING / 5
EARLY = 0.75  # of the end of follow-up: a group whose own ends sooner was followed briefly
MOST_IN_INTERVAL = 1.5 * STILL_WAITING  # for such a group


class Tail(NamedTuple):
    """The share of all who are cured, and that of the uncured who are event-free at `end`.

    The second is of all rows too, unless only some groups lack a plateau: then of the worst one.
    """

    cured: float
    waiting: float
    end: float
    group: str | None = None

    def told(self, template: str) -> str:
        """In one of a likelihood's sentences."""
        whose = "" if self.group is None else f" with {self.group}"
        return template.format(waiting=self.waiting, end=self.end, whose=whose)


def _codes(sample: Sample, name: str, levels: list[Any]) -> np.ndarray:
    values = sample.covariates[name] if name in sample.covariates else sample.computed[name]
    return (
        values.codes
        if isinstance(values, pd.Categorical)
        else np.searchsorted(levels, np.asarray(values))
    )


def _tails(parameters: Parameters, x: np.ndarray, sample: Sample, ends: Ends) -> list[Tail]:
    """That of all the rows, and then those of the groups."""
    codes = {name: _codes(sample, name, one.levels) for name, one in ends.by_covariate.items()}
    times = np.zeros((2 + len(codes), len(sample)))
    times[1] = ends.whole
    for line, (name, groups) in enumerate(ends.by_covariate.items(), 2):
        times[line] = np.where(np.isnan(groups.ends), ends.whole, groups.ends)[codes[name]]
    design = Curves.of_sample(parameters, sample).design
    repeated = Curves(parameters, np.concatenate([design] * len(times), axis=1))
    logarithms = repeated.log_of(x, event_after(times.ravel())).reshape(times.shape)
    top = logarithms[0].max()
    if top == -math.inf:
        return [Tail(1.0, 1.0, ends.whole)]
    uncured, waiting, *by_group = sample.row_weights * np.exp(logarithms - top)
    cured = 1 - math.exp(top) * uncured.sum() / sample.total_weight
    with np.errstate(invalid="ignore"):
        tails = [Tail(cured, min(float(waiting.sum() / uncured.sum()), 1.0), ends.whole)]
        for (name, groups), own in zip(ends.by_covariate.items(), by_group, strict=True):
            count = len(groups.levels)
            shares = np.bincount(codes[name], own, count) / np.bincount(codes[name], uncured, count)
            tails += [
                Tail(cured, min(share, 1.0), end, f"{name} = {shown(level)}")
                for level, end, share in zip(
                    groups.levels, groups.ends.tolist(), shares.tolist(), strict=True
                )
                if not math.isnan(end)
            ]
    return tails


def _tail(parameters: Parameters, x: np.ndarray, sample: Sample, ends: Ends) -> Tail:
    whole, *groups = _tails(parameters, x, sample, ends)
    short = [tail for tail in groups if tail.waiting > STILL_WAITING]
    if not short or (len(short) == len(groups) and whole.waiting > STILL_WAITING):
        return whole
    return max(short, key=lambda tail: tail.waiting)


def judged_tail(solution: Solution, some: Sample) -> Tail:
    """Of these first pieces of the fit's rows.

    It is the fit's own, unless others speak for the tail: the same model without far censored
    times, or parametric baselines. Of those, the first speaks if it leaves next to none waiting,
    and else the best. The share is NaN if fixed values rule that out.
    """
    problem, ends = solution.problem, solution.ends_of_follow_up
    own = _tail(problem.parameters, solution.peaks[0].x, some, ends)
    has_tail = problem.likelihood.tail_baseline(problem.model) is problem.model.distribution
    if not can_be_challenged(problem):
        return own if has_tail else own._replace(waiting=math.nan)
    rivals = solution.rivals
    if rivals.problem is problem:
        return own
    tail = _tail(rivals.problem.parameters, rivals.own.x, some, ends)
    if not (has_tail or tail.waiting < PLAINLY_FEW):
        best = min(rivals.with_cure, key=lambda one: one.aic)
        tail = _tail(best.problem.parameters, best.x, some, ends)
    return tail._replace(cured=own.cured)


def briefly_followed(solution: Solution, some: Sample) -> Tail | None:
    """A group whose plateau may be chance, with the upper 95% limit of its share still waiting.

    A briefly followed group with a latency of its own can mistake its last events for a plateau.
    The others keep the mean cure rate's interval narrow, so that would not show it.
    """
    ends, model = solution.ends_of_follow_up, solution.problem.model
    layouts = model.latency.layout, model.shape.layout
    timed = {factor.name for layout in layouts for term in layout.terms for factor in term}
    timed.update(*(layout.variables for layout in layouts))
    timed.update([model.strata.name] if model.strata else [])
    brief = {
        name: groups._replace(ends=np.where(groups.ends < EARLY * ends.whole, groups.ends, np.nan))
        for name, groups in ends.by_covariate.items()
        if name in timed
    }
    if all(np.isnan(groups.ends).all() for groups in brief.values()):
        return None
    if not can_be_challenged(solution.problem):
        return None
    own = solution.rivals.own

    def tails(x: np.ndarray) -> list[Tail]:
        return _tails(own.problem.parameters, x, some, Ends(ends.whole, brief))[1:]

    def log_cumulative_hazards(x: np.ndarray) -> np.ndarray:
        return np.log(-np.log(np.clip([tail.waiting for tail in tails(x)], 1e-300, 1 - 1e-9)))

    if not tails(own.x):
        return None
    value, _, stderr = own.uncertainty().propagate(log_cumulative_hazards)
    uppers = np.nan_to_num(np.exp(-np.exp(value - normal_quantile(0.95) * stderr)))
    k = int(uppers.argmax())
    return tails(own.x)[k]._replace(waiting=uppers[k]) if uppers[k] > MOST_IN_INTERVAL else None


def whose_verdict(solution: Solution) -> str:
    """For a fit with priors or a frailty, the words that say what its follow-up was judged by."""
    own, judged = solution.problem, solution.for_follow_up.problem
    facts = {
        "by the data alone": bool(own.priors),
        "without covariates": judged.model.layouts is not own.model.layouts,
        "without the frailty": own.model.frailty is not None,
    }
    return ", ".join(words for words, holds in facts.items() if holds)
