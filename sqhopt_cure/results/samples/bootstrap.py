"""The bootstrap of a cure model, in the user's terms."""

from __future__ import annotations

import functools
from concurrent.futures import Executor
from typing import Any

import attrs
import numpy as np
import pandas as pd

import sqhopt

from ...fitting.fitted import FittedModel
from ...fitting.resampling import refit_resamples
from ..limits.rule import with_limits
from ..predict.predicting import Predicting, Whom, table_of
from ..predict.predictions import curves_for, predict, rows_for, spread
from ..predict.quantities import ask
from ..predict.request import Request
from ..training import require_no_prior, solution_of
from .draws import Draws


@attrs.frozen(eq=False, repr=False)
class Bootstrap(sqhopt.Bootstrap, Predicting):
    """`sqhopt.Bootstrap` in the user's parameters, by name, with a fit's predictions.

    As for `Fit.draws`, those have a row for each replicate that reached its maximum. Only
    `cure_rate` is a summary; ``draws.cure_rate`` has its replicates.
    """

    _fitted: FittedModel
    _solver_params: np.ndarray

    @property
    def draws(self) -> Draws:
        """The replicates that reached their maximum, as `Fit.draws` would give them."""
        _ = self.stderr  # which refuses if those are too few
        index = pd.Index(np.flatnonzero(self.usable), name="draw")
        return Draws(self._fitted, self._solver_params[self.usable], index, seed=None)

    def _answer(
        self, request: Request, whom: Whom, level: float | None, method: str
    ) -> pd.DataFrame:
        return self.draws._answer(request, whom, level, method)

    @property
    def stderr(self) -> pd.Series:  # type: ignore[override]
        return pd.Series(super().stderr, self._fitted.model.names, dtype=float)

    def conf_int(self, level: float = 0.95) -> pd.DataFrame:  # type: ignore[override]
        """Percentile limits.

        Parameters
        ----------
        level : float
            The confidence level.

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> fit = sc.fit(sc.simulate(sc.BinaryDesign(), seed=1), formula="x", model="mixture")
        >>> list(fit.bootstrap(20, seed=1).conf_int())
        ['lower', 'upper']
        """
        return pd.DataFrame(super().conf_int(level), self._fitted.model.names, ["lower", "upper"])

    def cure_rate(self, newdata: Any = None, *, level: float = 0.95) -> pd.DataFrame:  # type: ignore[override]
        """The fit's cure rates, with bootstrap standard errors and percentile limits.

        Parameters
        ----------
        newdata : table or dict, optional
            The rows to predict for; by default the fitted ones.
        level : float
            The confidence level.

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> fit = sc.fit(sc.simulate(sc.BinaryDesign(), seed=1), formula="x", model="mixture")
        >>> list(fit.bootstrap(20, seed=1).cure_rate({"x": 1}))
        ['x', 'estimate', 'stderr', 'lower', 'upper']
        """
        rows = rows_for(self._fitted, table_of(newdata))
        curves = curves_for(self._fitted, rows)
        drawn = np.exp([curves.log_cure(x) for x in self._solver_params])
        rates = sqhopt.Bootstrap(drawn, self.status, self.seed)
        estimates = functools.partial(with_limits, self._fitted, level=None)
        table = predict(self._fitted, ask("cure_rate"), rows, estimates)
        table["stderr"] = spread(rates.stderr, rows.complete)
        for name, limit in zip(("lower", "upper"), rates.conf_int(level).T, strict=True):
            table[name] = spread(limit, rows.complete)
        return table


@sqhopt.progress.task("bootstrap")
def bootstrap(
    fitted: FittedModel,
    *,
    replicates: int,
    seed: int | None,
    executor: Executor | None,
    progress: bool,
) -> Bootstrap:
    solution = solution_of(fitted, "the bootstrap")
    require_no_prior(fitted, "the bootstrap", "posterior() and draws() carry its uncertainty too")
    found, parameters = refit_resamples(solution, replicates, seed, executor, progress)
    x, user = found.params, parameters.to_user(found.params)
    if parameters is not fitted.parameters:
        x = np.array([fitted.parameters.to_solver(row) for row in user])
    table = pd.DataFrame(user, columns=fitted.model.names)
    return Bootstrap(table, found.status, found.seed, fitted, x)
