"""Each test's z in many trials at once. Above 0 it favours the treated arm."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from ...data.kinds import CENSORED, EVENT
from ...data.layout import INTERCEPT, Layout
from ...data.sample import Sample
from ...fitting.arms import maxima_with_and_without
from ...fitting.problem import Problem
from ...model import parts
from ...model.parts import Distribution
from ...model.predictors import CURE, LATENCY
from ...model.specification import Model
from .scenario import Trials

LOGRANK, CURE_RATE, RESTRICTED_MEAN = TESTS = ("logrank", "cure_rate", "restricted_mean")
_LAYOUTS = {CURE.name: Layout("arm", [INTERCEPT, "arm"]), LATENCY.name: Layout("arm", ["arm"])}


class Statistics(NamedTuple):
    """NaN where a trial has none."""

    z: np.ndarray
    diverged: int = 0


def _in_order(time: np.ndarray, *others: np.ndarray) -> list[np.ndarray]:
    order = np.argsort(time, axis=1)
    return [
        np.take_along_axis(np.broadcast_to(one, time.shape), order, 1) for one in (time, *others)
    ]


def logrank(trials: Trials) -> Statistics:
    """No two events are tied."""
    _, event, treated = _in_order(*trials)
    share = (trials.treated.sum() - treated.cumsum(axis=1) + treated) / np.arange(
        treated.shape[1], 0, -1
    )
    excess, variance = (
        np.sum(one, axis=1, where=event) for one in (treated - share, share * (1 - share))
    )
    with np.errstate(invalid="ignore"):
        return Statistics(-excess / np.sqrt(variance))


def _restricted_mean(time: np.ndarray, event: np.ndarray, horizon: float) -> np.ndarray:
    """Under Kaplan and Meier's curve, and its variance by Greenwood's formula."""
    time, event = _in_order(time, event)
    at_risk, ends = np.arange(time.shape[1], 0, -1), np.minimum(time, horizon)
    survival = np.cumprod(1 - event / at_risk, axis=1)
    areas = survival * np.diff(ends, axis=1, append=horizon)
    later = areas[:, ::-1].cumsum(axis=1)[:, ::-1]
    variance = np.sum(event * later**2 / (at_risk * np.maximum(at_risk - 1, 1)), axis=1)
    is_seen = (time[:, -1] >= horizon) | event[:, -1]
    return np.where(is_seen, [ends[:, 0] + later[:, 0], variance], math.nan)


def restricted_mean(trials: Trials, horizon: float) -> Statistics:
    """A trial has none if an arm's follow-up ends before the horizon."""
    control, treated = (
        _restricted_mean(trials.time[:, arm], trials.event[:, arm], horizon)
        for arm in (~trials.treated, trials.treated)
    )
    with np.errstate(invalid="ignore", divide="ignore"):
        z = (treated[0] - control[0]) / np.sqrt(treated[1] + control[1])
    return Statistics(np.where(np.isinf(z), math.nan, z))


@functools.cache
def _model(baseline: Distribution) -> Model:
    return Model(parts.mixture(), baseline, np.empty(0), _LAYOUTS)


def cure_rate(trials: Trials, baseline: Distribution) -> Statistics:
    """The likelihood-ratio test of the arm's cure coefficient, with the arm in the latency too."""
    model, arm = _model(baseline), trials.treated.astype(float)
    columns = {CURE.name: [np.ones(arm.size), arm], LATENCY.name: [arm]}
    z, diverged = np.full(len(trials.time), math.nan), 0
    for k, (time, event) in enumerate(zip(trials.time, trials.event, strict=True)):
        if event.sum() < len(model.names):  # which fit refuses
            continue
        kind = np.where(event, EVENT, CENSORED).astype(np.int8)
        sample = Sample(time=time, kind=kind, columns=columns, layouts=_LAYOUTS, covariates={})
        peaks = maxima_with_and_without(Problem.of(sample, model), model.cure.span[-1])
        if peaks and all(peak.status.at_supremum for peak in peaks):
            size = math.sqrt(2 * max(peaks[0].fun - peaks[1].fun, 0.0))
            z[k] = math.copysign(size, -peaks[0].x[model.cure.span[-1]])
            diverged += not peaks[0].success
    return Statistics(z, diverged)
