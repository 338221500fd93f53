"""Confidence limits of predictions: the delta method's where they hold, and else the profile's."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

import sqhopt

from ...fitting.fitted import FittedModel
from ...fitting.likelihoods.interface import Task
from ...notices import warn
from ...wording import counted
from ..checks.data_checks import collapse
from ..parameters.intervals import normal_quantile
from ..predict.estimands import Estimands
from ..predict.quantities import Form
from ..training import NO_ERRORS, can_profile, has_rows, solution_of
from .delta import (
    Delta,
    Limits,
    cure_rates_behind,
    delta_by_gradients,
    delta_limits,
    delta_matches_likelihood,
    is_population_quantile,
)
from .p_values import distance_to_equal, p_values
from .profile import profile_ends

METHODS = ("auto", "delta", "profile")
# A delta limit stands if it lies this many times as far from the estimate as the profile's does.
# At the first, its deviance is about 2.6 where 3.84 is nominal.
SHORTEST, LONGEST = 0.82, 1.5
ROUNDING = 1e-10  # of a contrast, whose two groups are summed in different ways
ALL_JUDGED = 12  # predictions: of more, those at the extremes are judged for the rest


def _delta(
    fitted: FittedModel, estimands: Estimands, z: float, one: Callable[[int], Estimands]
) -> Delta:
    """The delta limits. Those of a few ratios are quicker by their compiled gradients."""
    if estimands.is_ratio and 0 < len(estimands) <= ALL_JUDGED and _has_profile(fitted, estimands):
        return delta_by_gradients(fitted, list(map(one, range(len(estimands)))), z)
    return delta_limits(fitted, estimands, z)


class _Judge:
    """Replaces delta limits by profile limits, where the likelihood asks for that."""

    def __init__(self, fitted: FittedModel, estimands: Estimands, level: float) -> None:
        self.solution, self.estimands = solution_of(fitted, "a profile"), estimands
        self.fitted, self.level, self.z = fitted, level, normal_quantile(level)
        self._ones: dict[int, Estimands] = {}
        self.delta = _delta(fitted, estimands, self.z, self.one)
        self.ends = self.delta.ends.copy()
        self.verified = np.ones(len(estimands), dtype=bool)
        self.stands: dict[int, bool] = {}
        self.open = self._open() if fitted.n_free else np.arange(0)

    def one(self, k: int) -> Estimands:
        """Prediction k alone. It is kept, with its form for compiled code."""
        if k not in self._ones:
            self._ones[k] = self.estimands.take([k])
        return self._ones[k]

    def _open(self) -> np.ndarray:
        """All but the values that follow from the question alone, such as survival at time 0."""
        estimands, value = self.estimands, self.delta.value
        is_nil = np.abs(value) < ROUNDING
        if estimands.others is None:
            is_nil[:] = False
        elif is_nil.any():  # as after an effect has waned
            is_nil &= np.abs(estimands.linked(self.solution.unequal_start)) < ROUNDING
            value[is_nil] = self.ends[:, is_nil] = 0.0
        if np.isfinite(value).all():
            return np.flatnonzero(~is_nil)
        at_start = estimands.linked(self.solution.starts[0])
        known = ~np.isfinite(value) & (at_start == value)
        if is_population_quantile(estimands):
            known &= np.isin(estimands.question.points, (0, 1))
        return np.flatnonzero(~(known | is_nil | (np.isnan(value) & np.isnan(at_start))))

    def distinct(self) -> tuple[np.ndarray, np.ndarray]:
        """Of the open predictions: one of each kind, and which of those each one equals."""
        value, estimands = self.delta.value, self.estimands
        if len(set(value.tolist())) == value.size:
            return self.open, self.open
        # On a plateau, different rows can agree in their values and their errors.
        elsewhere = map(estimands.linked, (self.solution.starts[0], self.solution.unequal_start))
        marks = [value, self.delta.stderr, estimands.question.points, *elsewhere]
        table = np.nan_to_num(np.column_stack(marks)[self.open], nan=-1.0)
        _, firsts, same_as = np.unique(table, axis=0, return_index=True, return_inverse=True)
        return self.open[firsts], self.open[firsts][same_as.ravel()]

    def profile(self, k: int) -> None:
        lower, upper = profile_ends(self.solution, self.one(k), self.level)
        value = self.delta.value[k]
        self.ends[:, k] = np.fmin(lower.value, value), np.fmax(upper.value, value)
        self.verified[k] = lower.verified and upper.verified
        excludes_0 = self.ends[0, k] > 0 or self.ends[1, k] < 0
        is_contrast = self.estimands.others is not None
        if is_contrast and excludes_0 and distance_to_equal(self.fitted, self.one(k)) < self.z:
            self.ends[int(value < 0), k] = math.copysign(math.inf, -value)
            self.verified[k] = False

    def _passes_quickly(self, k: int) -> bool:
        if not self.solution.is_plain:
            return False
        one, found = self.one(k), self.delta
        if is_population_quantile(one) and found.ends[1, k] == math.inf:
            one = cure_rates_behind(one)  # the limits come from survival's band
            found, k = delta_limits(self.fitted, one, self.z), 0
        return delta_matches_likelihood(self.solution, one, found, k, self.z)

    def _keep_agreeing_sides(self, k: int) -> bool:
        """Put back each delta limit that is near the profile's, and say whether both are."""
        # From far beyond the scale's range, any two limits would look alike.
        lowest, highest = self.estimands.scale.limits
        value, both_agree = min(max(float(self.delta.value[k]), lowest), highest), True
        pairs = zip(self.delta.ends[:, k].tolist(), self.ends[:, k].tolist(), strict=True)
        for side, (ours, profiled) in enumerate(pairs):
            share = (ours - value) / (profiled - value) if profiled != value else math.nan
            if not (ours == profiled or SHORTEST < share < LONGEST):
                both_agree = False
            elif self.solution.peaks[0].success:  # or else they vary with where it stopped
                self.ends[side, k] = ours
        return both_agree

    def judge(self, k: int) -> bool:
        """Whether prediction k's delta limits stand."""
        if k not in self.stands:
            self.stands[k] = self._passes_quickly(k)
            if not self.stands[k]:
                self.profile(k)
                self.stands[k] = self._keep_agreeing_sides(k)
        return self.stands[k]

    def _extremes(self, chosen: np.ndarray) -> set[int]:
        """The least, the middle and the greatest, by value and by standard error."""
        extremes: set[int] = set()
        for values in (self.delta.value, self.delta.stderr):
            ordered = chosen[np.argsort(values[chosen], kind="stable")]
            extremes.update(ordered[[0, chosen.size // 2, -1]].tolist())
        return extremes

    def judge_all(self, chosen: np.ndarray) -> None:
        """Where the extremes of a batch stand, so does the rest. Otherwise it is halved."""
        batches, done = [chosen], 0
        while batches:
            sqhopt.progress.report(done, chosen.size, "predictions")
            batch = batches.pop()
            if batch.size <= ALL_JUDGED:
                for k in batch.tolist():
                    self.judge(k)
            elif not all(self.judge(k) for k in sorted(self._extremes(batch))):
                ordered = batch[np.argsort(self.delta.stderr[batch], kind="stable")]
                batches += np.array_split(ordered, 2)
                continue
            done += batch.size


def _by_likelihood(fitted: FittedModel, estimands: Estimands, level: float, method: str) -> Limits:
    judge = _Judge(fitted, estimands, level)
    distinct, same_as = judge.distinct()
    if collapse(fitted, judge.solution.sample):  # the likelihood has no top to measure from
        judge.ends[:, distinct], judge.verified[distinct] = [[-math.inf], [math.inf]], False
    elif method == "profile":
        for k in sqhopt.progress.steps(distinct.tolist(), "predictions"):
            judge.profile(k)
    else:
        judge.judge_all(distinct)
    if distinct.size < judge.open.size:
        judge.ends[:, judge.open] = judge.ends[:, same_as]
        judge.verified[judge.open] = judge.verified[same_as]
    if not judge.verified.all():
        warn(
            f"a limit of {counted(int(np.sum(~judge.verified)), 'prediction')} could not be "
            "verified, so the end of its range stands for it; the column verified says which"
        )
    return Limits(judge.delta, judge.ends, judge.verified)


def _has_profile(fitted: FittedModel, estimands: Estimands) -> bool:
    """Whether the likelihood can profile predictions of this kind."""
    return not estimands.reads_time or fitted.likelihood.can(Task.PROFILE_OVER_TIME)


def _unchecked(fitted: FittedModel, estimands: Estimands, level: float) -> Limits:
    """Delta limits, for a fit that cannot profile. Those that look doubtful are marked."""
    z = normal_quantile(level)
    found, scale = _delta(fitted, estimands, z, lambda k: estimands.take([k])), estimands.scale
    doubtful = (z * found.stderr > scale.wide) | (not fitted.evidence.delta_holds)
    doubtful |= (found.value < scale.limits[0]) | (found.value > scale.limits[1])
    doubtful &= np.isfinite(found.value) | (not fitted.evidence.delta_holds)
    if doubtful.any():
        if not _has_profile(fitted, estimands):
            remedy = "compare it with a parametric baseline's, which can be profiled"
        elif can_profile(fitted):
            remedy = "leave method out, to get profiles"
        elif has_rows(fitted) and fitted.penalty is not None:
            remedy = "compare it with the posterior's"
        elif has_rows(fitted):
            remedy = "compare it with the bootstrap's"
        else:
            remedy = "a saved fit cannot profile, so fit the data again"
        warn(
            f"the interval of {counted(int(doubtful.sum()), 'prediction')} is doubtful: it comes "
            "from the delta method, which may be far too short for this fit, and the column "
            f"verified marks it; {remedy}"
        )
    return Limits(found, found.ends, ~doubtful)


def require_defined(fitted: FittedModel, estimands: Estimands, level: float | None) -> None:
    """Refuse a prediction, or its interval, that has no meaning under the fit's likelihood."""
    quantity = estimands.question.quantity
    if quantity.form is Form.CROSSING and level is not None:
        fitted.likelihood.require(Task.TIME_TO_CURE_LIMITS)
    if quantity.needs_density:
        fitted.likelihood.require(Task.DENSITY)


def _checked_method(fitted: FittedModel, estimands: Estimands, method: str) -> str:
    if method not in METHODS:
        raise ValueError(f"method must be 'auto', 'delta' or 'profile', not {method!r}")
    if _has_profile(fitted, estimands):
        return method
    if method == "profile":
        fitted.likelihood.require(Task.PROFILE_OVER_TIME)
    return "delta"


def limits_of(fitted: FittedModel, estimands: Estimands, level: float, method: str) -> Limits:
    method = _checked_method(fitted, estimands, method)
    if method == "profile" or (method == "auto" and can_profile(fitted)):
        return _by_likelihood(fitted, estimands, level, method)
    return _unchecked(fitted, estimands, level)


def with_limits(
    fitted: FittedModel,
    estimands: Estimands,
    level: float | None,
    method: str = "auto",
    with_p: bool = False,
) -> dict[str, np.ndarray]:
    """The columns ``estimate``, ``lower`` and ``upper``; and ``verified`` if some are not.

    `with_p` adds ``p`` to contrasts that have intervals.
    """
    require_defined(fitted, estimands, level)
    method = _checked_method(fitted, estimands, method)
    if level is None:
        return {"estimate": estimands.in_users_units(estimands.linked(fitted.x))}
    if not fitted.has_errors:
        normal_quantile(level)  # which refuses a bad one
        warn(f"{NO_ERRORS}; level=None leaves the empty limits out")
        empty = np.full(len(estimands), math.nan)
        return with_limits(fitted, estimands, None) | {"lower": empty, "upper": empty}
    limits = limits_of(fitted, estimands, level, method)
    estimate, first, second = estimands.in_users_units(np.array([limits.delta.value, *limits.ends]))
    lower, upper = np.fmin(first, second), np.maximum(first, second)
    columns = {"estimate": estimate, "lower": lower, "upper": np.minimum(upper, estimands.ceiling)}
    if with_p and estimands.others is not None:
        columns["p"] = p_values(fitted, estimands, limits, level)
    if not limits.verified.all():
        columns["verified"] = limits.verified
    return columns


def delta_holds(fitted: FittedModel, estimands: Estimands) -> bool:
    """Whether the delta limits of all these predictions stand, at 95%."""
    judge = _Judge(fitted, estimands, 0.95)
    return all(judge.judge(k) for k in judge.distinct()[0].tolist())
