"""Average several fits of the same rows by their AIC weights."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

import sqhopt

from ..fitting.fitted import FittedModel
from . import comparison
from .answers import answer
from .asking import Request
from .fit import Fit, fitted_model
from .intervals import normal_quantile
from .plots.candidates import plot_candidates
from .predicting import Predicting, Whom
from .quantities import PROBABILITY, QUANTITIES

NEGLIGIBLE = 1e-6  # a weight that moves no prediction
ENDLESS = 700.0  # stands for an infinite value on the scale where limits are combined
BISECTIONS = 60


def _scale_of(request: Request, whom: Whom) -> tuple[Any, Any]:
    """A rising map onto the whole line, and its inverse."""
    from scipy.special import expit, logit

    if len(whom.settings) == 2 and whom.kind == "difference":
        return np.arcsinh, np.sinh
    if len(whom.settings) < 2 and QUANTITIES[request.name].scale is PROBABILITY:
        return logit, expit
    return np.log, np.exp


def _quantile(linked: np.ndarray, weights: np.ndarray, z: float, share: float) -> np.ndarray:
    """Of the mixture of the fits' confidence distributions, each normal on either side.

    `linked` has the estimates, the lower and the upper limits, by fit and line.
    """
    from scipy.special import ndtr

    centre, lower, upper = linked
    low, high = np.full(centre.shape[1], -ENDLESS), np.full(centre.shape[1], ENDLESS)
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        side = np.where(middle < centre, centre - lower, upper - centre)
        is_past = weights @ ndtr(z * (middle - centre) / np.maximum(side, 1e-300)) >= share
        low, high = np.where(is_past, low, middle), np.where(is_past, middle, high)
    return np.where(np.abs(high) > ENDLESS - 1e-6, high * np.inf, high)


class Ensemble(Predicting):
    """What `ensemble` returns. It has a fit's predictions.

    An estimate is the weighted mean of the fits'. Its limits cut the tails of the weighted mixture
    of their confidence distributions, so they include the spread between the models.

    Attributes
    ----------
    weights : Series
        By the fits' keys or positions. They add up to 1.
    """

    def __init__(self, named: Mapping[Hashable, FittedModel]) -> None:
        delta = comparison.rank(named)["delta_aic"][list(named)]
        for name, fitted in named.items():
            if not fitted.peak.status.at_supremum:
                raise ValueError(
                    f"fit {name!r} has not converged, so its AIC is unknown; leave it out"
                )
        self._named = dict(named)
        self.weights = (np.exp(-delta / 2) / np.exp(-delta / 2).sum()).rename("weight")

    def __repr__(self) -> str:
        table = comparison.rank(self._named)[["model", "baseline", "delta_aic"]]
        return table.assign(weight=self.weights).to_string()

    @sqhopt.progress.task("predicting")
    def _answer(
        self, request: Request, whom: Whom, level: float | None, method: str
    ) -> pd.DataFrame:
        chosen = self.weights[self.weights > NEGLIGIBLE].sort_values(ascending=False, kind="stable")
        variables = {name for fitted in self._named.values() for name in fitted.model.variables}
        tables = []
        for name in sqhopt.progress.steps(list(chosen.index), "models"):
            fitted = self._named[name]
            unused = variables - set(fitted.model.variables) - set(fitted.life_table_columns)
            settings = tuple(
                {k: v for k, v in one.items() if k not in unused} for one in whom.settings
            )
            tables.append(answer(fitted, request, whom._replace(settings=settings), level, method))
        if len({len(table) for table in tables}) > 1:
            raise ValueError("some of the fits have no covariates, so give the rows as newdata")
        return _combined(
            tables, (chosen / chosen.sum()).to_numpy(), _scale_of(request, whom), level
        )

    def plot_survival(
        self, by: str | None = None, *, until: float | None = None, ax: Any = None
    ) -> Any:
        """Each fit's curve and their weighted mean over the data, by group, up to a horizon.

        The arguments are as for `Fit.plot_survival`.
        """
        return plot_candidates(list(self._named.values()), self.weights.to_numpy(), by, until, ax)


def _combined(
    tables: list[pd.DataFrame], weights: np.ndarray, scale: Any, level: float | None
) -> pd.DataFrame:
    table = tables[0].drop(columns="verified", errors="ignore")
    estimates = np.array([one["estimate"] for one in tables])
    table["estimate"] = weights @ estimates
    if level is None:
        return table
    link, inverse = scale
    values = np.array([[one[name] for one in tables] for name in ("estimate", "lower", "upper")])
    with np.errstate(all="ignore"):
        linked = np.clip(link(values), -ENDLESS, ENDLESS)
        tails = [(1 - level) / 2, (1 + level) / 2]
        lower, upper = (
            inverse(_quantile(linked, weights, normal_quantile(level), t)) for t in tails
        )
    # A mean can lie beyond those, if a fit of little weight is far from the others.
    table["lower"] = np.minimum(lower, table["estimate"])
    table["upper"] = np.maximum(upper, table["estimate"])
    marks = [one["verified"].to_numpy() for one in tables if "verified" in one]
    if marks:
        table["verified"] = np.all(marks, axis=0)
    return table


def ensemble(fits: Iterable[Fit] | Mapping[Hashable, Fit] | pd.DataFrame) -> Ensemble:
    """Average fits of the same rows by their AIC weights.

    Parameters
    ----------
    fits : a list or a dict of fits, or the table that `select` returns

    Examples
    --------
    >>> from sqhopt_cure import BinaryDesign, select, simulate
    >>> ranking = select(simulate(BinaryDesign(), seed=1), baselines=["weibull", "lognormal"])
    >>> float(ensemble(ranking).weights.sum().round(9))
    1.0
    """
    chosen: Any = fits["fit"] if isinstance(fits, pd.DataFrame) else fits
    named = chosen.items() if hasattr(chosen, "items") else enumerate(chosen)
    return Ensemble({name: fitted_model(fit) for name, fit in named})
