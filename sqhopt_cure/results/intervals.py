"""Intervals, profiles and tests for the parameters, on top of sqhopt's inference."""

from __future__ import annotations

import functools
from statistics import NormalDist

import attrs
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import sqhopt

from ..fitting.likelihood import Likelihood
from ..fitting.search import search
from ..model.scaling import Scaling
from .state import State


def normal_quantile(level: float) -> float:
    if not 0 < level < 1:
        raise ValueError(f"level must lie strictly between 0 and 1 (0.95 is usual), not {level!r}")
    return NormalDist().inv_cdf(0.5 + level / 2)


class Intervals(State):
    @functools.cached_property
    def _uncentred(self) -> tuple[sqhopt.Estimate, Scaling]:
        """The same estimate without centring, where the intercept and the scale are coordinates."""
        solution, old = self._needs_rows("a profile"), self._scaling
        scaling = attrs.evolve(old, centres=np.zeros_like(old.centres))
        likelihood = Likelihood(solution.likelihood.sample, old.model, self._fixed, scaling)
        peaks = [
            attrs.evolve(
                peak,
                x=np.clip(scaling.to_solver(old.to_user(peak.x, True), True), *likelihood.bounds.T),
            )
            for peak in solution.peaks
        ]
        estimate = sqhopt.Estimate(likelihood.objective(peaks[0].x), peaks[0], rivals=peaks[1:])
        return estimate, scaling

    def _coordinate(self, name: str) -> tuple[sqhopt.Estimate, _Axis]:
        names = self._scaling.model.names
        if name not in names:
            raise KeyError(f"no parameter is named {name!r}; the names are {', '.join(names)}")
        if self.robust:
            raise ValueError("a profile is not valid with robust=True; use method='wald'")
        k = names.index(name)
        if self._scaling.is_separate(k):
            return self._estimate, _Axis(self._scaling, k)
        estimate, scaling = self._uncentred
        return estimate, _Axis(scaling, k)

    def conf_int(self, level: float = 0.95, method: str | None = None) -> pd.DataFrame:
        """Confidence limits, as ``lower`` and ``upper``. One may be a bound or infinite.

        Parameters
        ----------
        level : float
        method : {"profile", "wald"}
            "profile" by default, or "wald" with ``robust=True``. Wald limits of a positive
            parameter are found on the log scale; without a standard error they are its bounds.
        """
        model, z = self._scaling.model, normal_quantile(level)
        method = method or ("wald" if self.robust else "profile")
        if method == "profile":
            limits = np.empty((len(model.names), 2))
            for k, name in enumerate(model.names):
                estimate, axis = self._coordinate(name)
                limits[k] = axis.to_user(estimate.conf_int(level, "profile", names=[name])[0])
        elif method == "wald":
            value, _, stderr = self._linked
            limits = value[:, None] + np.outer(np.where(np.isnan(stderr), np.inf, stderr), [-z, z])
            with np.errstate(over="ignore"):
                np.exp(limits, out=limits, where=self._scaling.limits[:, 2:] == 1)
        else:
            raise ValueError(f"method must be 'profile' or 'wald', not {method!r}")
        limits = np.clip(limits, model.bounds[:, :1], model.bounds[:, 1:])
        limits[list(self._fixed)] = np.array(list(self._fixed.values()))[:, None]
        return pd.DataFrame(limits, model.names, ["lower", "upper"])

    def profile(self, name: str, values: ArrayLike | None = None) -> pd.DataFrame:
        """A parameter's profile log-likelihood, as ``value``, ``loglik``, ``converged``."""
        estimate, axis = self._coordinate(name)
        if values is not None:
            values = np.array(values, dtype=float, ndmin=1)
            for value in values:
                self._scaling.model.read_values({name: value}, "values")
        curve = estimate.profile(name, None if values is None else axis.to_solver(values))
        shown = axis.to_user(curve.values) if values is None else values
        return pd.DataFrame({"value": shown, "loglik": curve.loglik, "converged": curve.converged})

    def alpha_tests(self) -> pd.DataFrame:
        """Likelihood-ratio tests of α = 0 (promotion time) and α = 1 (mixture), each on a bound."""
        likelihood = self._needs_rows("a test of alpha").likelihood
        if self.model != "bct" or not likelihood.free[-1]:
            raise ValueError("these tests need model='bct' with alpha not fixed")
        rows = []
        for alpha in (0.0, 1.0):
            held = likelihood.holding({likelihood.free.size - 1: alpha})
            peak = search(held)[0]
            test = sqhopt.lr_test(sqhopt.Estimate(held.objective(peak.x), peak), self._estimate)
            rows.append((alpha, peak.fun, test.statistic, test.pvalue))
        return pd.DataFrame(
            rows, ["promotion", "mixture"], ["alpha", "loglik", "statistic", "pvalue"]
        )


class _Axis:
    """The map of one parameter that depends on no other: linear, but for a logarithm."""

    def __init__(self, scaling: Scaling, k: int) -> None:
        unit = np.zeros((2, len(scaling.limits)))
        unit[1, k] = 1.0
        self.offset, one = scaling.to_user(unit, linked=True)[:, k]
        self.factor, self.logged = one - self.offset, scaling.limits[k, 2] == 1

    def to_user(self, values: np.ndarray) -> np.ndarray:
        linear = self.offset + self.factor * values
        with np.errstate(over="ignore"):
            return np.exp(linear) if self.logged else linear

    def to_solver(self, values: ArrayLike) -> np.ndarray:
        return ((np.log(values) if self.logged else np.asarray(values)) - self.offset) / self.factor
