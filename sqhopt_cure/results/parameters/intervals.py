"""Intervals, profiles and tests for the parameters, on top of sqhopt's inference."""

from __future__ import annotations

from statistics import NormalDist

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import sqhopt

from ...fitting.fitted import FittedModel
from ...fitting.nested import fit_at_end, has_ends
from ...model.parameters import Parameters
from ..training import can_profile, solution_of
from .estimates import linked_stderr

SIDES = ("lower", "upper")
QUICK_CELLS = 3_000_000  # rows times parameters: beyond, profiles would take minutes


def normal_quantile(level: float) -> float:
    if not 0 < level < 1:
        raise ValueError(f"level must lie strictly between 0 and 1 (0.95 is usual), not {level!r}")
    return NormalDist().inv_cdf(0.5 + level / 2)


class _Axis:
    """The map of one parameter that depends on no other: linear, but for a logarithm."""

    def __init__(self, parameters: Parameters, k: int) -> None:
        zero_and_one = np.zeros((2, len(parameters.names)))
        zero_and_one[1, k] = 1.0
        self.offset, at_one = parameters.to_linked(zero_and_one)[:, k]
        self.factor = at_one - self.offset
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


def _profile_limits(
    fitted: FittedModel, level: float, names: list[str]
) -> tuple[np.ndarray, list[tuple[str, str]]]:
    """The limits, and the name and the side of each that could not be verified."""
    limits, unverified = [], []
    for name in sqhopt.progress.steps(names, "parameters"):
        estimate, axis = _coordinate(fitted, name)
        found = estimate.conf_int(level, "profile", names=[name])
        limits.append(axis.to_user(found[0]))
        unverified += [(name, SIDES[k]) for k in np.flatnonzero(~found.verified[0])]
    return np.reshape(limits, (-1, 2)), unverified


def _wald_limits(fitted: FittedModel, z: float) -> np.ndarray:
    stderr = linked_stderr(fitted)
    half = z * np.where(np.isnan(stderr), np.inf, stderr)
    linked = fitted.parameters.to_linked(fitted.x)
    limits = np.column_stack([linked - half, linked + half])
    with np.errstate(over="ignore"):
        return np.exp(limits, out=limits, where=fitted.parameters.logged[:, None])


def chosen_method(fitted: FittedModel, method: str | None) -> str:
    """By default, profile intervals wherever they are within reach."""
    if method == "profile":
        _require_likelihood(fitted)
    elif not method:
        quick = fitted.n * fitted.n_free <= QUICK_CELLS
        within_reach = can_profile(fitted) and fitted.peak.status.at_supremum and quick
        return "profile" if within_reach else "wald"
    elif method != "wald":
        raise ValueError(f"method must be 'profile' or 'wald', not {method!r}")
    return method


@sqhopt.progress.task("profile intervals")
def conf_int(
    fitted: FittedModel, level: float, method: str | None, names: list[str] | None = None
) -> pd.DataFrame:
    z, model = normal_quantile(level), fitted.model
    method = chosen_method(
        fitted, method or ("profile" if fitted.variance.is_likelihood else "wald")
    )
    names = model.names if names is None else names
    positions = [model.names.index(name) for name in names]
    unverified: list[tuple[str, str]] = []
    if method == "profile":
        limits, unverified = _profile_limits(fitted, level, names)
    else:
        limits = _wald_limits(fitted, z)[positions]
    limits = np.clip(limits, model.bounds[positions, :1], model.bounds[positions, 1:])
    for row, k in enumerate(positions):
        limits[row] = fitted.parameters.fixed.get(k, limits[row])
    table = pd.DataFrame(limits, names, SIDES)
    table.attrs["unverified"] = unverified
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


@sqhopt.progress.task("tests of alpha")
def alpha_tests(fitted: FittedModel) -> pd.DataFrame:
    """Likelihood-ratio tests of the simpler families at the ends of α's range."""
    solution = solution_of(fitted, "a test of alpha")
    if not has_ends(solution.problem):
        raise ValueError("these tests need model='bct' with alpha not fixed")
    if idle := fitted.likelihood.idle_parameter(fitted.parameters):
        raise ValueError(idle)
    rows = {}
    for name, alpha in fitted.model.family.ends.items():
        simpler = fit_at_end(solution.problem, alpha)
        test = sqhopt.lr_test(simpler, solution.estimate)
        rows[name] = (alpha, simpler.loglik, test.statistic, test.pvalue)
    columns = ["alpha", "loglik", "statistic", "pvalue"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns)
