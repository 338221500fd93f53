"""Intervals, profiles and tests for the parameters, on top of sqhopt's inference."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import sqhopt

from ...fitting.fitted import FittedModel
from ...fitting.nested import fit_at_end, has_ends
from ...model.parameters import Parameters
from ..checks.data_checks import collapse
from ..training import can_profile, require_errors, solution_of
from .estimates import linked_stderr

SIDES = ("lower", "upper")
NO_LIMITS = "none"  # the method of a fit that has no errors
QUICK_CELLS = 3_000_000  # rows times parameters: beyond, profiles would take minutes


@functools.lru_cache(maxsize=16)
def normal_quantile(level: float) -> float:
    if not 0 < level < 1:
        raise ValueError(f"level must lie strictly between 0 and 1 (0.95 is usual), not {level!r}")
    return NormalDist().inv_cdf(0.5 + level / 2)


class _Axis:
    """The map of one parameter that depends on no other: linear, but for a logarithm."""

    def __init__(self, parameters: Parameters, k: int) -> None:
        matrix, offsets = parameters.affine_form
        self.offset, self.factor = offsets[k], matrix[k, k]
        self.logged = bool(parameters.logged[k])

    def to_user(self, values: np.ndarray) -> np.ndarray:
        linked = self.offset + self.factor * values
        if not self.logged:
            return linked
        with np.errstate(over="ignore"):
            return np.exp(linked)

    def to_solver(self, values: np.ndarray) -> np.ndarray:
        linked = np.log(values) if self.logged else values
        return (linked - self.offset) / self.factor


def _require_likelihood(fitted: FittedModel) -> None:
    require_errors(fitted, "a profile")
    if not fitted.variance.is_likelihood:
        raise ValueError("a profile is not valid with robust=True or cluster; use method='wald'")


def _coordinate(fitted: FittedModel, name: str) -> tuple[sqhopt.Estimate, _Axis]:
    """An estimate that has this parameter as a coordinate, and that coordinate's map."""
    names = fitted.model.names
    if name not in names:
        raise KeyError(f"no parameter is named {name!r}; the names are {', '.join(names)}")
    _require_likelihood(fitted)
    k = names.index(name)
    estimate, parameters = solution_of(fitted, "a profile").coordinates_for(k)
    return estimate, _Axis(parameters, k)


def _uncapped(
    fitted: FittedModel, k: int, estimate: sqhopt.Estimate, ends: np.ndarray, level: float
) -> np.ndarray:
    """A coefficient of the cure rate grows with a frailty. At the cap of that, it has no limit."""
    sd = fitted.model.frailty_index
    if sd is None or sd in fitted.parameters.fixed or k not in fitted.model.cure.span:
        return ends
    points = [estimate.profile_limit(fitted.model.names[k], side, level).params for side in SIDES]
    is_capped = np.array(points)[:, sd] >= fitted.model.bounds[sd, 1]
    return np.where(is_capped & (ends * [-1, 1] > 0), [-math.inf, math.inf], ends)


def _profile_interval(fitted: FittedModel, k: int, level: float) -> tuple[np.ndarray, list[bool]]:
    """Parameter k's limits, and whether each is verified."""
    solution, parameters = solution_of(fitted, "a profile"), fitted.parameters
    if collapse(fitted, solution.sample):  # the likelihood has no top to measure from
        return fitted.model.bounds[k], [False, False]
    may_be_quantity = parameters.is_affine(k) and fitted.model.frailty is None
    if parameters.is_separate(k) or not (may_be_quantity and solution.estimate.is_quadratic):
        estimate, axis = _coordinate(fitted, fitted.model.names[k])
        found = estimate.conf_int(level, "profile", names=[k])
        return axis.to_user(_uncapped(fitted, k, estimate, found[0], level)), found.verified[
            0
        ].tolist()
    # Centring has made it a sum of coordinates, which Newton's method needs no other units for.
    matrix, offsets = parameters.affine_form
    quantity = sqhopt.Quantity.linear(matrix[k])
    ends = [solution.estimate.profile_limit(quantity, side, level) for side in SIDES]
    linked = offsets[k] + np.array([end.value for end in ends])
    return np.exp(linked) if parameters.logged[k] else linked, [end.verified for end in ends]


def _wald_limits(fitted: FittedModel, z: float) -> np.ndarray:
    stderr = linked_stderr(fitted)
    half = z * np.where(np.isnan(stderr), np.inf, stderr)
    linked = fitted.parameters.to_linked(fitted.x)
    limits = np.column_stack([linked - half, linked + half])
    with np.errstate(over="ignore"):
        return np.exp(limits, out=limits, where=fitted.parameters.logged[:, None])


def of_contrast(
    fitted: FittedModel, weights: np.ndarray, level: float, method: str
) -> tuple[float, float, float]:
    """A weighted sum of coefficients, and its limits."""
    used = np.flatnonzero(weights)
    estimate = float(weights[used] @ fitted.parameters.to_linked(fitted.x)[used])
    if set(used) <= fitted.parameters.fixed.keys():
        return estimate, estimate, estimate
    if method == NO_LIMITS:
        return estimate, math.nan, math.nan
    if method == "wald":
        variance = weights[used] @ fitted.linked_covariance[np.ix_(used, used)] @ weights[used]
        half = normal_quantile(level) * np.sqrt(np.nan_to_num(variance, nan=np.inf, posinf=np.inf))
        return estimate, estimate - half, estimate + half
    matrix, offsets = fitted.parameters.affine_form
    quantity, offset = sqhopt.Quantity.linear(weights @ matrix), weights[used] @ offsets[used]
    profiled = solution_of(fitted, "a profile").estimate
    lower, upper = (profiled.profile_limit(quantity, side, level).value for side in SIDES)
    return estimate, offset + lower, offset + upper


def is_quick(fitted: FittedModel) -> bool:
    """Whether refits may be made unasked."""
    return fitted.n * fitted.n_free <= QUICK_CELLS


def chosen_method(fitted: FittedModel, method: str | None) -> str:
    """By default, profile intervals wherever they are within reach."""
    if method:
        require_errors(fitted, "an interval or a test")
    elif not fitted.has_errors:
        return NO_LIMITS
    if method == "profile":
        _require_likelihood(fitted)
    elif not method:
        within_reach = can_profile(fitted) and fitted.peak.status.at_supremum and is_quick(fitted)
        return "profile" if within_reach else "wald"
    elif method != "wald":
        raise ValueError(f"method must be 'profile' or 'wald', not {method!r}")
    return method


class Intervals(NamedTuple):
    """Limits by the parameter's position, and the name and side of each that is not verified."""

    ends: dict[int, tuple[float, float]]
    unverified: list[tuple[str, str]]


@sqhopt.progress.task("profile intervals")
def intervals_of(
    fitted: FittedModel, level: float, method: str, positions: Sequence[int]
) -> Intervals:
    z, model, fixed = normal_quantile(level), fitted.model, fitted.parameters.fixed
    wald = _wald_limits(fitted, z) if method == "wald" else None
    found = Intervals({}, [])
    for k in sqhopt.progress.steps(positions, "parameters"):
        if k in fixed:
            ends = np.full(2, fixed[k])
        elif method == NO_LIMITS:
            ends = np.full(2, math.nan)
        elif wald is not None:
            ends = wald[k]
        else:
            ends, verified = _profile_interval(fitted, k, level)
            sides = [side for side, holds in zip(SIDES, verified, strict=True) if not holds]
            found.unverified.extend((model.names[k], side) for side in sides)
        low, high = model.bounds[k].tolist()
        lower, upper = (min(max(end, low), high) for end in ends.tolist())
        if k in model.shared and model.shared[k].is_capped and upper == high and k not in fixed:
            upper = math.inf
        found.ends[k] = lower, upper
    return found


def conf_int(
    fitted: FittedModel, level: float, method: str | None, names: list[str] | None = None
) -> pd.DataFrame:
    usual = "profile" if fitted.variance.is_likelihood and fitted.penalty is None else "wald"
    method = chosen_method(fitted, method or usual)
    names = fitted.model.names if names is None else names
    found = intervals_of(fitted, level, method, [fitted.model.names.index(name) for name in names])
    table = pd.DataFrame(np.reshape(list(found.ends.values()), (-1, 2)), names, SIDES)
    table.attrs["unverified"] = found.unverified
    return table


def profile(fitted: FittedModel, name: str, values: ArrayLike | None) -> pd.DataFrame:
    estimate, axis = _coordinate(fitted, name)
    if values is None:
        curve = estimate.profile(name)
        shown = axis.to_user(curve.values)
    else:
        shown = np.array(values, dtype=float, ndmin=1)
        for value in shown:
            fitted.model.read_values({name: value}, "values")
        curve = estimate.profile(name, axis.to_solver(shown))
    return pd.DataFrame({"value": shown, "loglik": curve.loglik, "converged": curve.converged})


class EndTest(NamedTuple):
    alpha: float
    loglik: float
    statistic: float
    pvalue: float


@sqhopt.progress.task("tests of alpha")
def tests_of_ends(fitted: FittedModel) -> dict[str, EndTest]:
    """Likelihood-ratio tests of the simpler families at the ends of α's range, by their names."""
    solution = solution_of(fitted, "a test of alpha")
    require_errors(fitted, "a test of alpha")
    if not has_ends(solution.problem):
        raise ValueError("these tests need model='bct' with alpha neither fixed nor under a prior")
    if idle := fitted.likelihood.idle_parameter(fitted.parameters):
        raise ValueError(idle)
    tests = {}
    for name, alpha in fitted.model.family.ends.items():
        if fitted.x[fitted.model.family_index] == alpha and fitted.peak.success:
            tests[name] = EndTest(alpha, fitted.peak.fun, statistic=0.0, pvalue=1.0)
            continue
        simpler = fit_at_end(solution.problem, alpha, solution.memo)
        test = sqhopt.lr_test(simpler, solution.estimate)
        tests[name] = EndTest(alpha, simpler.loglik, test.statistic, test.pvalue)
    return tests


def alpha_tests(fitted: FittedModel) -> pd.DataFrame:
    tests = tests_of_ends(fitted)
    return pd.DataFrame(list(tests.values()), index=list(tests))
