"""The bootstrap of a cure model."""

from __future__ import annotations

from concurrent.futures import Executor
from typing import Any

import attrs
import numpy as np
import pandas as pd

import sqhopt

from ..fitting.likelihood import Likelihood
from ..fitting.search import SETTINGS, climb, ranked, search
from ..fitting.starts import Starts
from ..model.curves import Curves
from .predictions import Predictions

_WARM = attrs.evolve(SETTINGS, epsilon=1e-4)
NEAR = 3.0  # log-likelihood units: a replicate may well prefer a maximum this far down


@attrs.frozen(eq=False)
class _Resampler:
    """Rows are redrawn by changing their weights, and each refit starts from the fit's maxima."""

    likelihood: Likelihood
    starts: list[np.ndarray]
    robust: bool

    def __call__(self, rng: np.random.Generator) -> sqhopt.Objective:
        size, weights = len(self.likelihood.sample), self.likelihood.sample.weights
        factors: np.ndarray
        if weights is None or self.robust:
            factors = np.bincount(rng.integers(size, size=size), minlength=size)
        else:
            copies = rng.multinomial(max(1, round(weights.sum())), weights / weights.sum())
            factors = copies / np.where(weights > 0, weights, 1.0)
        likelihood = self.likelihood.reweighted(factors)
        if len(self.starts) == 1:
            return likelihood.objective(self.starts[0])
        peaks = ranked([climb(likelihood, start, _WARM) for start in self.starts])
        return likelihood.objective(peaks[0].x)


@attrs.frozen(eq=False, repr=False)
class Bootstrap(sqhopt.Bootstrap):
    """`sqhopt.Bootstrap` in the user's parameters, by name, with cure rates."""

    _fit: Predictions
    _solver_params: np.ndarray

    @property
    def stderr(self) -> pd.Series:  # type: ignore[override]
        return self._fit._series(super().stderr)

    def conf_int(self, level: float = 0.95) -> pd.DataFrame:  # type: ignore[override]
        """Percentile limits."""
        return pd.DataFrame(super().conf_int(level), self._fit.params.index, ["lower", "upper"])

    def cure_rate(self, newdata: Any = None, *, level: float = 0.95) -> pd.DataFrame:
        """The fit's cure rates, with bootstrap standard errors and percentile limits."""
        curves: Curves = self._fit._rows(newdata)[2]
        rates = sqhopt.Bootstrap(
            np.exp([curves.log_cure(x) for x in self._solver_params]), self.status, self.seed
        )
        lower, upper = rates.conf_int(level).T
        return self._fit.cure_rate(newdata, level=None).assign(
            stderr=rates.stderr, lower=lower, upper=upper
        )


class Resampling(Predictions):
    def bootstrap(
        self,
        replicates: int = 500,
        *,
        seed: int | None = None,
        executor: Executor | None = None,
        progress: bool = False,
    ) -> Bootstrap:
        """Refit resampled rows, each to convergence, whatever the fit's own method and settings.

        Case weights are resampled as copies; with ``robust=True``, rows are resampled whole.
        """
        solution = self._needs_rows("the bootstrap")
        likelihood, peaks = solution.likelihood, solution.peaks
        if solution.start is not None:
            likelihood = Likelihood(likelihood.sample, likelihood.model, likelihood.fixed)
            peaks = search(likelihood)
        starts = [peak.x for peak in peaks[:3] if peak.fun > peaks[0].fun - NEAR]
        if likelihood.model.family.name == "bct" and likelihood.free[-1]:
            # Where α is hardly identified, each end of its range can hold a maximum.
            for alpha in {0.0, 1.0} - {start[-1] for start in starts}:
                end = search(likelihood.holding({starts[0].size - 1: alpha}))[0]
                starts += [end.x] * (end.fun > peaks[0].fun - NEAR)
        if not peaks[0].success:  # from a plateau, a replicate could not find its way back
            starts.append(Starts(likelihood).plain(likelihood))
        resample = _Resampler(likelihood, starts, self.robust)
        found = sqhopt.bootstrap(
            resample, replicates, seed=seed, executor=executor, progress=progress, settings=_WARM
        )
        scaling, x = likelihood.scaling, found.params
        user = scaling.to_user(x)
        user[:, list(self._fixed)] = list(self._fixed.values())
        if scaling is not self._scaling:
            x = np.array([self._scaling.to_solver(row) for row in user])
        return Bootstrap(
            pd.DataFrame(user, columns=scaling.model.names), found.status, found.seed, self, x
        )
