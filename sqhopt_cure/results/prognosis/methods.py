"""The methods by which a fit is judged as a prognostic model."""

from __future__ import annotations

from concurrent.futures import Executor
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from ...fitting.fitted import FittedModel
from ..output.plots import prognosis as plots
from ..output.plots.hazard_ratio import PlottingContrasts
from ..predict.predicting import table_of
from . import scores
from .path import path_table


class Prognostic(PlottingContrasts):
    """A part of `Fit`."""

    _fitted: FittedModel

    def score(
        self, data: Any = None, times: ArrayLike | None = None, *, level: float = 0.95
    ) -> pd.DataFrame:
        """How well the predicted survival ranks and matches the outcomes.

        The measures are "harrell" and "uno", which rank by survival at the last time; and at each
        time "auc", "brier" and "calibration_slope". The limits take the predictions as given.

        Parameters
        ----------
        data : table, optional
            With the fit's covariates and outcome. By default the fitted rows, which flatter the
            fit: `validate` corrects that.
        times : array_like
            Within the follow-up of those rows.
        level : float

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> fit = sc.fit(sc.simulate(sc.BinaryDesign(), seed=1), formula="x", model="mixture")
        >>> fit.score(sc.simulate(sc.BinaryDesign(), seed=2), times=[2])["measure"].tolist()
        ['harrell', 'uno', 'auc', 'brier', 'calibration_slope']
        """
        return scores.score(self._fitted, table_of(data), times, level)

    def validate(
        self,
        times: ArrayLike,
        replicates: int = 200,
        seed: int | None = 1,
        *,
        executor: Executor | None = None,
        progress: bool = False,
    ) -> pd.DataFrame:
        """The scores on the fitted rows, less their optimism: what new rows would give.

        Each bootstrap replicate repeats the whole fit, and chooses a penalty's strength again. The
        optimism is the mean of its score on itself less that on the fitted rows.

        Parameters
        ----------
        times : array_like
            As for `score`.
        replicates : int
        seed : int
        executor, progress
            As for `bootstrap`.

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> fit = sc.fit(sc.simulate(sc.BinaryDesign(), seed=1), formula="x", model="mixture")
        >>> list(fit.validate([4], replicates=20))
        ['measure', 'time', 'apparent', 'optimism', 'corrected']
        """
        return scores.validate(self._fitted, times, replicates, seed, executor, progress)

    def path(self) -> pd.DataFrame:
        """A penalty's strengths, the strongest first, with the parameters at each to about 1e-4.

        ``held_out`` is the cross-validated log-likelihood, ``stderr`` the error of its difference
        from the best, and ``nonzero`` the number of penalised slopes that are not 0.

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> fit = sc.fit(sc.simulate(sc.BinaryDesign(), seed=1), formula="x", penalty="lasso")
        >>> fit.path()["nonzero"].iloc[[0, -1]].tolist()
        [0, 1]
        """
        return path_table(self._fitted)

    def plot_calibration(
        self, time: float, data: Any = None, *, level: float = 0.95, ax: Any = None
    ) -> Any:
        """The observed risk of the event by one time against the predicted, in up to ten groups.

        Parameters
        ----------
        time : float
        data, level
            As for `score`.
        ax : matplotlib axes, optional
            To draw on. They are returned.

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> fit = sc.fit(sc.simulate(sc.BinaryDesign(), seed=1), formula="x", model="mixture")
        >>> ax = fit.plot_calibration(2)
        """
        return plots.plot_calibration(self._fitted, time, table_of(data), level, ax)

    def plot_path(self, *, ax: Any = None) -> Any:
        """The standardised slopes and the held-out log-likelihood, against a penalty's strength.

        Parameters
        ----------
        ax : matplotlib axes, optional
            To draw on. They are returned.

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> fit = sc.fit(sc.simulate(sc.BinaryDesign(), seed=1), formula="x", penalty="lasso")
        >>> ax = fit.plot_path()
        """
        return plots.plot_path(self._fitted, ax)
