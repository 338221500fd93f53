"""What a reader must be told about a fit, unasked."""

from __future__ import annotations

from collections.abc import Iterator

import attrs
import numpy as np

import sqhopt

from ..data.sample import Sample
from ..fitting.no_cure import without_cure
from ..fitting.search import SETTINGS, climb
from ..fitting.starts import Starts
from ..model.curves import Curves
from .state import State, groups

ROWS = 2000  # enough to average a curve over
EVENTS_PER_PARAMETER = 5
STILL_WAITING = 0.1  # of the uncured, at the end of follow-up: more, and no plateau was seen
FEW_CURED = 0.2  # below this mean cure rate, the fit is compared with one without cure
RIVAL_HEIGHT, RIVAL_CURE = 1.92, 0.05  # within a 95% likelihood region, and visibly different
EXTREME = 1e-5  # a cure rate this near 0 or 1 has run to its limit


def waiting_share(curves: Curves, x: np.ndarray, end: float, weights: np.ndarray | None) -> float:
    """The share of the uncured who are still event-free at `end`."""
    waiting, uncured = (
        np.average(np.exp(curves.log_between(x, t, np.inf)), weights=weights) for t in (end, 0.0)
    )
    return float(waiting / uncured) if uncured > 0 else 1.0


def _group_warnings(fit: State, sample: Sample) -> Iterator[str]:
    """Groups without events, or with nothing else, and the coefficients that they unsettle."""
    names = fit._scaling.model.coefficients[0]
    counted = sample.row_weights > 0
    for column in sample.layouts[0].variables:
        terms = [name for name in names if column in name]
        levels, codes = groups(sample.covariates[column]) or ([], None)
        if codes is None or len(terms) < len(levels) - 1:
            continue  # a trend over the levels bears one without events
        rows, events = (
            np.bincount(codes, w, len(levels)) for w in (counted, counted * sample.observed)
        )
        for level, size, count in zip(levels, rows, events, strict=True):
            if size and count in (0, size):
                own = [
                    name for name in terms if name.endswith((f"[T.{level}]", f"[{level}]"))
                ] or terms
                yield (
                    f"the group {column} = {level} has {'only' if count else 'no'} events "
                    f"({size:.0f} rows), so its cure rate may be {0 if count else 1}, and the "
                    f"data bound {', '.join(own)} on one side only; use profile intervals, or "
                    "merge the group with another"
                )


def _divergence(fit: State, sample: Sample, cure: np.ndarray) -> str:
    extreme = (cure < EXTREME) | (cure > 1 - EXTREME)
    causes = []
    for column in sample.layouts[0].variables if extreme.any() and not extreme.all() else ():
        levels, codes = groups(sample.covariates[column]) or ([], None)
        for code, level in enumerate(levels):
            if np.any(codes == code) and extreme[codes == code].all():
                causes.append(f"goes to {cure[codes == code].mean():.0f} where {column} = {level}")
    if extreme.any() and not causes:
        limits = " or ".join(f"{limit:.0f}" for limit in np.unique(cure[extreme].round()))
        causes = [f"goes to {limits} in {extreme.mean():.0%} of the rows"]
    cause = f" (the cure rate {' and '.join(causes)})" if causes else ""
    return (
        "not converged: the likelihood has no finite maximum, and "
        f"{', '.join(fit.diverging) or 'some parameters'} diverge{cause}; the log-likelihood is "
        "at or near its supremum, and predictions and profile intervals hold"
    )


def _lacks_cure(fit: State, sample: Sample, mean_cure: float) -> bool:
    if mean_cure < 1e-3 or (sample.observed.all() and sample.background is None):
        return True
    if fit._fixed.keys() & set(range(fit._scaling.model.baseline.stop)) or len(sample) > 100_000:
        return False
    null = without_cure(sample, fit._scaling.model)
    scale = (
        1.0
        if not fit.robust or sample.weights is None
        else sample.weights.sum() / (sample.weights @ sample.weights)
    )
    # 3.84 for one parameter, as in a 5% test, and AIC's 2 for each further one.
    spent = fit._scaling.model.shape.cure + fit._scaling.model.shape.extra
    peak = climb(null, Starts(null).plain(null), SETTINGS)
    return peak is not None and 2 * scale * (fit.loglik - peak.fun) < 1.84 + 2 * spent


def assess(fit: State) -> Iterator[str]:
    solution = fit._needs_rows("an assessment")
    sample, x = solution.likelihood.sample, fit._peak.x
    yield from sample.notes
    events = (
        fit.n_events
        if fit.robust or sample.weights is None
        else round(sample.weights @ sample.observed)
    )
    if fit.n_free and events < EVENTS_PER_PARAMETER * fit.n_free:
        yield (
            f"too few events: {events} for {fit.n_free} parameters is {events / fit.n_free:.1f} "
            "events per parameter, so estimates and intervals are unreliable; simplify the model"
        )
    yield from _group_warnings(fit, sample)

    alike = not sample.covariates  # then one row stands for all
    some = attrs.evolve(sample.take(slice(1)), weights=None) if alike else sample.thinned(ROWS)
    curves = fit._curves(some)
    cure = np.exp(curves.log_cure(x))
    if fit._peak.status is sqhopt.Status.DIVERGING:
        yield _divergence(fit, some, cure)
    elif not fit.converged:
        yield f"not converged: {fit._peak.message}"
        return
    mean_cure = float(np.average(cure, weights=some.weights))
    waiting = waiting_share(curves, x, sample.last_time, some.weights)
    if (mean_cure < FEW_CURED or waiting > STILL_WAITING / 5) and _lacks_cure(
        fit, sample, mean_cure
    ):
        yield "there is no evidence of a cured fraction: a model without one fits about as well"
    if waiting > STILL_WAITING:
        yield (
            f"no plateau: at the end of follow-up {waiting:.0%} of the uncured are still "
            "event-free, so the cure rate is an extrapolation that rests on the baseline's "
            "shape; compare baselines with select"
        )
    for rival in solution.peaks[1:]:
        other = np.exp(curves.log_cure(rival.x))
        if fit.loglik - rival.fun < RIVAL_HEIGHT and np.abs(other - cure).mean() > RIVAL_CURE:
            yield (
                f"a rival maximum is only {fit.loglik - rival.fun:.2f} lower in log-likelihood, "
                f"and its cure rates differ by {np.abs(other - cure).mean():.2f} on average (mean "
                f"{other.mean():.2f} against {cure.mean():.2f}); the data hardly choose between "
                "them"
            )
            break


def bound_notes(fit: State) -> Iterator[str]:
    for k in np.flatnonzero(fit._peak.at_bound):
        if k not in fit._fixed:
            side = "upper" if fit._peak.at_bound[k] > 0 else "lower"
            yield (
                f"{fit._scaling.model.names[k]} is on its {side} bound, so it has no standard "
                "error and the others' hold it there; profile intervals allow for it"
            )
