"""What a fit is made of, whether it was just computed or loaded from a file."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

import sqhopt

from ..data.covariates import Covariate
from ..data.formula import Layout
from ..data.sample import Sample
from ..fitting.solve import Solution
from ..model.curves import Curves
from ..model.scaling import Scaling

FEW_LEVELS = 8  # a covariate with no more values than this forms groups


def groups(values: Covariate) -> tuple[list[Any], Any] | None:
    """A covariate's levels and each row's position among them, if it has few."""
    if isinstance(values, pd.Categorical):
        return list(values.categories), values.codes
    if np.unique(values[:200]).size > FEW_LEVELS:
        return None
    levels = np.unique(values)
    return (levels.tolist(), np.searchsorted(levels, values)) if levels.size <= FEW_LEVELS else None


def typical_settings(covariates: Mapping[str, Covariate]) -> list[dict[str, Any]]:
    """The first covariate's levels or quartiles, with the others at their middle or commonest."""
    middle: dict[str, Any] = {}
    varied: list[Any] = []
    for name, values in covariates.items():
        if found := groups(values):
            levels, codes = found
            middle[name], shown = levels[np.bincount(codes).argmax()], levels[:FEW_LEVELS]
        else:
            shown = np.quantile(values, [0.25, 0.5, 0.75], method="nearest").tolist()
            middle[name] = shown[1]
        varied = varied or [{name: level} for level in dict.fromkeys(shown)]
    return [middle | change for change in varied] or [{}]


@attrs.define(eq=False, slots=False, repr=False)
class State:
    """The fields that the parts of `Fit` share. Parameters here are the solver's."""

    _scaling: Scaling
    _layouts: Sequence[Layout]
    _peak: sqhopt.Result
    _fixed: Mapping[int, float]
    _about: Mapping[str, Any]
    method: str
    robust: bool
    n: int
    n_events: int
    _size: float  # rows, counting copies
    _solution: Solution | None = None
    warnings: list[str] = attrs.field(factory=list)

    def _needs_rows(self, what: str) -> Solution:
        if self._solution is None:
            raise ValueError(
                f"{what} needs the rows, and a saved fit holds none; fit the data again "
                "(Wald intervals and predictions work without them)"
            )
        return self._solution

    def _sample(self, what: str) -> Sample:
        return self._needs_rows(what).likelihood.sample

    @functools.cached_property
    def _estimate(self) -> sqhopt.Estimate:
        solution = self._needs_rows("a profile")
        objective = solution.likelihood.objective(self._peak.x, rows=self.robust)
        return sqhopt.Estimate(objective, self._peak, robust=self.robust, rivals=solution.peaks[1:])

    @functools.cached_property
    def _uncertainty(self) -> sqhopt.Uncertainty:
        return self._estimate.uncertainty

    @functools.cached_property
    def _typical(self) -> list[dict[str, Any]]:
        return typical_settings(self._sample("typical covariates").thinned(100_000).covariates)

    @functools.cached_property
    def fingerprint(self) -> str:
        """A hash of the rows' outcomes."""
        return self._sample("the hash").fingerprint()

    def _curves(self, sample: Sample) -> Curves:
        return Curves.of(self._scaling, sample.columns, len(sample))

    def _to_user(self, x: np.ndarray) -> np.ndarray:
        user = self._scaling.to_user(x)
        user[..., list(self._fixed)] = list(self._fixed.values())  # without the map's rounding
        return user

    def _series(self, values: Any) -> pd.Series:
        return pd.Series(values, index=self._scaling.model.names, dtype=float)

    @property
    def model(self) -> str:
        return self._scaling.model.family.name

    @property
    def baseline(self) -> str:
        return self._scaling.model.distribution.name

    @property
    def knots(self) -> np.ndarray:
        return self._scaling.model.knots.copy()

    @property
    def params(self) -> pd.Series:
        """Every parameter, fixed ones included."""
        return self._series(self._to_user(self._peak.x))

    @property
    def loglik(self) -> float:
        return self._peak.fun

    @property
    def converged(self) -> bool:
        return self._peak.success

    @functools.cached_property
    def result(self) -> sqhopt.Result:
        """The solver's result, in the user's parameters. `nfev` counts the runs from all starts."""
        trace = self._peak.trace
        trace = None if trace is None else attrs.evolve(trace, x=self._to_user(trace.x))
        return attrs.evolve(self._peak, x=self._to_user(self._peak.x), trace=trace)

    @property
    def n_free(self) -> int:
        return self._peak.x.size - len(self._fixed)

    @property
    def limits(self) -> dict[str, tuple[float, float]]:
        """Each parameter's bounds, with those of larger families that this one holds fixed."""
        model = self._scaling.model
        held = {model.names[k]: value for k, value in self._fixed.items()} | dict(
            model.family.within
        )
        bounds = dict(zip(model.names, map(tuple, model.bounds.tolist()), strict=True))
        return bounds | {name: (value, value) for name, value in held.items()}

    @property
    def aic(self) -> float:
        """NaN with sampling weights, whose likelihood is not a true one."""
        return math.nan if self.robust else 2 * self.n_free - 2 * self.loglik

    @property
    def bic(self) -> float:
        return self.aic + (math.log(self._size) - 2) * self.n_free

    @functools.cached_property
    def _linked(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The user's parameters, positive ones as logarithms; their root covariance and errors."""
        value, root, stderr = self._uncertainty.propagate(
            lambda x: self._scaling.to_user(x, linked=True)
        )
        stderr[self._peak.at_bound != 0] = math.nan
        stderr[list(self._fixed)] = root[:, list(self._fixed)] = 0.0
        return value, root, stderr

    def _slopes(self) -> np.ndarray:
        return np.where(self._scaling.limits[:, 2] == 1, self._to_user(self._peak.x), 1.0)

    @property
    def stderr(self) -> pd.Series:
        """0 for a fixed parameter, NaN for one on a bound, infinite for one not identified."""
        linked = self._linked[2]
        # An infinite error stays so, even for a parameter that has run to 0.
        return self._series(linked * np.where(np.isinf(linked), 1.0, self._slopes()))

    @property
    def cov(self) -> pd.DataFrame:
        """With parameters on a bound held there. Theirs, and unidentified ones', are NaN."""
        stderr, root = self.stderr, self._linked[1] * self._slopes()
        known = np.isfinite(stderr.to_numpy())
        cov = np.where(np.outer(known, known), root.T @ root, np.nan)
        np.fill_diagonal(cov, stderr**2)
        return pd.DataFrame(cov, stderr.index, stderr.index)

    def _unidentified(self) -> list[str]:
        return [
            name
            for name, stderr in zip(self._scaling.model.names, self._linked[2], strict=True)
            if stderr == math.inf
        ]

    @property
    def diverging(self) -> list[str]:
        """The parameters that run to infinity (a positive one perhaps to 0)."""
        if self._peak.status is not sqhopt.Status.DIVERGING:
            return []
        return [name for name in self._unidentified() if self.limits[name][1] == math.inf]
