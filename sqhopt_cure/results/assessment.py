"""What a reader must be told about a fit, unasked."""

from __future__ import annotations

from collections.abc import Iterator

import attrs
import numpy as np

import sqhopt

from ..data.groups import groups_of
from ..data.sample import Sample
from ..data.subsample import MANY_ROWS
from ..fitting.fitted import FittedModel
from ..fitting.no_cure import height_without_cure
from ..model.curves import Curves
from . import estimates
from .follow_up import STILL_WAITING, waiting_share
from .training import solution_of

EVENTS_PER_PARAMETER = 5
FEW_CURED = 0.2  # below this mean cure rate, the fit is compared with one without cure
NONE_CURED = 1e-3
RIVAL_HEIGHT, RIVAL_CURE = 1.92, 0.05  # within a 95% likelihood region, and visibly different
EXTREME = 1e-5  # a cure rate this near 0 or 1 has run to its limit


def _few_events(fitted: FittedModel, sample: Sample) -> Iterator[str]:
    events, free = fitted.n_events, fitted.n_free
    if sample.weights is not None and fitted.variance.weights_are_copies:
        events = round(sample.weights @ sample.observed)
    if events < EVENTS_PER_PARAMETER * free:
        yield (
            f"too few events: {events} for {free} parameters is {events / free:.1f} "
            "events per parameter, so estimates and intervals are unreliable; simplify the model"
        )


def _one_sided_groups(fitted: FittedModel, sample: Sample) -> Iterator[str]:
    """Groups without events, or with nothing else, and the coefficients that they unsettle."""
    layout, counted = fitted.model.cure.layout, sample.row_weights > 0
    for column in layout.variables:
        terms = [name for name in layout.names if column in name]
        groups = groups_of(sample.covariates[column])
        if groups is None or len(terms) < len(groups.levels) - 1:
            continue  # a trend over the levels bears one without events
        sizes = np.bincount(groups.codes, counted, len(groups.levels))
        events = np.bincount(groups.codes, counted & sample.observed, len(groups.levels))
        for level, size, count in zip(groups.levels, sizes, events, strict=True):
            if size == 0 or 0 < count < size:
                continue
            own = [name for name in terms if name.endswith((f"[T.{level}]", f"[{level}]"))]
            amount, rate = ("only", 0) if count else ("no", 1)
            yield (
                f"the group {column} = {level} has {amount} events ({size:.0f} rows), so its "
                f"cure rate may be {rate}, and the data bound {', '.join(own or terms)} on one "
                "side only; use profile intervals, or merge the group with another"
            )


def _extreme_rates(fitted: FittedModel, sample: Sample, cure: np.ndarray) -> list[str]:
    """Where the cure rate has run to 0 or 1: by group, or else as a share of the rows."""
    extreme = (cure < EXTREME) | (cure > 1 - EXTREME)
    if not extreme.any():
        return []
    places = []
    for column in fitted.model.cure.layout.variables:
        groups = groups_of(sample.covariates[column])
        if groups is None or extreme.all():
            continue
        for code, level in enumerate(groups.levels):
            rows = groups.codes == code
            if rows.any() and extreme[rows].all():
                places.append(f"goes to {cure[rows].mean():.0f} where {column} = {level}")
    if places:
        return places
    limits = " or ".join(f"{limit:.0f}" for limit in np.unique(cure[extreme].round()))
    return [f"goes to {limits} in {extreme.mean():.0%} of the rows"]


def _divergence(fitted: FittedModel, sample: Sample, cure: np.ndarray) -> str:
    names = ", ".join(estimates.diverging(fitted)) or "some parameters"
    places = _extreme_rates(fitted, sample, cure)
    cause = f" (the cure rate {' and '.join(places)})" if places else ""
    return (
        f"not converged: the likelihood has no finite maximum, and {names} diverge{cause}; the "
        "log-likelihood is at or near its supremum, and predictions and profile intervals hold"
    )


def _lacks_cure(fitted: FittedModel, sample: Sample, mean_cure: float) -> bool:
    model = fitted.model
    if mean_cure < NONE_CURED or (sample.observed.all() and sample.background is None):
        return True
    if set(fitted.parameters.fixed) - {model.family_index} or len(sample) > MANY_ROWS:
        return False
    height = height_without_cure(sample, model)
    if height is None:
        return False
    statistic = 2 * (fitted.peak.fun - height)
    if sample.weights is not None and not fitted.variance.weights_are_copies:
        statistic *= sample.weights.sum() / (sample.weights @ sample.weights)
    spent = len(model.cure.span) + (model.family_index is not None)
    # 3.84 for one parameter, as in a 5% test, and AIC's 2 for each further one.
    return statistic < 3.84 + 2 * (spent - 1)


def _rival(peaks: list[sqhopt.Result], curves: Curves, cure: np.ndarray) -> Iterator[str]:
    """The first maximum that fits about as well, with other cure rates."""
    for rival in peaks[1:]:
        other = np.exp(curves.log_cure(rival.x))
        depth, difference = peaks[0].fun - rival.fun, np.abs(other - cure).mean()
        if depth < RIVAL_HEIGHT and difference > RIVAL_CURE:
            yield (
                f"a rival maximum is only {depth:.2f} lower in log-likelihood, and its cure "
                f"rates differ by {difference:.2f} on average (mean {other.mean():.2f} against "
                f"{cure.mean():.2f}); the data hardly choose between them"
            )
            return


def assess(fitted: FittedModel) -> Iterator[str]:
    """The warnings of a new fit."""
    solution = solution_of(fitted, "an assessment")
    sample, peak = solution.sample, fitted.peak
    yield from sample.notes
    yield from _few_events(fitted, sample)
    yield from _one_sided_groups(fitted, sample)
    if not peak.status.at_supremum:
        yield f"not converged: {peak.message}"
        return

    if sample.covariates:
        some = sample.thinned()
    else:  # one row stands for all
        some = attrs.evolve(sample.take(slice(1)), weights=None)
    curves = Curves.of_sample(fitted.parameters, some)
    cure = np.exp(curves.log_cure(fitted.x))
    if not peak.success:
        yield _divergence(fitted, some, cure)
    mean_cure = float(np.average(cure, weights=some.weights))
    waiting = waiting_share(curves, fitted.x, sample.last_time, some.weights)
    in_doubt = mean_cure < FEW_CURED or waiting > STILL_WAITING / 5
    if in_doubt and _lacks_cure(fitted, sample, mean_cure):
        yield "there is no evidence of a cured fraction: a model without one fits about as well"
    if waiting > STILL_WAITING:
        yield (
            f"no plateau: at the end of follow-up {waiting:.0%} of the uncured are still "
            "event-free, so the cure rate is an extrapolation that rests on the baseline's "
            "shape; compare baselines with select"
        )
    yield from _rival(solution.peaks, curves, cure)


def bound_notes(fitted: FittedModel) -> Iterator[str]:
    for k in np.flatnonzero(fitted.peak.at_bound):
        if k not in fitted.parameters.fixed:
            side = "upper" if fitted.peak.at_bound[k] > 0 else "lower"
            yield (
                f"{fitted.model.names[k]} is on its {side} bound, so it has no standard error, "
                "and the other standard errors treat it as known; profile intervals allow for it"
            )
