"""Plausible parameters, and the predictions under each, for an economic model."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

import sqhopt

from ...fitting.fitted import FittedModel
from ...fitting.likelihoods.interface import Task
from ...fitting.spread import Spread
from ...notices import warn
from ..limits.rule import require_defined
from ..predict.answers import pose
from ..predict.estimands import Estimands
from ..predict.predicting import Predicting, Whom
from ..predict.request import Request
from ..training import require_errors

MAX_DRAWS = 1_000_000


class Draws(Predicting):
    """What `Fit.draws` returns.

    Each prediction takes a fit's arguments, and returns a table with a row for each draw. Its
    columns are the lines of the fit's own table, labelled by the row and the time.

    Attributes
    ----------
    params : DataFrame
        A row for each draw.
    """

    def __init__(
        self, fitted: FittedModel, points: np.ndarray, index: pd.Index, seed: int | None
    ) -> None:
        """`points` are the solver's. `seed` is for the time axis; a bootstrap has none."""
        self._fitted, self._points, self._seed = fitted, points, seed
        self.params = pd.DataFrame(fitted.parameters.to_user(points), index, fitted.model.names)

    def __repr__(self) -> str:
        return f"{len(self.params)} draws\n{self.params.describe().to_string()}"

    def values_of(self, estimands: Estimands) -> np.ndarray:
        """With a row for each draw. It is for the rest of this package.

        :meta private:
        """
        require_defined(self._fitted, estimands, None)
        if estimands.reads_time and self._seed is None:
            self._fitted.likelihood.require(Task.BOOTSTRAP_OVER_TIME)
        linked = np.empty((len(self._points), len(estimands)))
        for k in sqhopt.progress.steps(range(len(linked)), "draws"):
            one = estimands
            if estimands.reads_time and self._seed is not None:
                one = estimands.with_axis(estimands.axis.drawn(self._points[k], [self._seed, k]))
            linked[k] = one.linked(self._points[k])
        return estimands.in_users_units(linked)

    @sqhopt.progress.task("predicting")
    def _answer(
        self, request: Request, whom: Whom, level: float | None, method: str
    ) -> pd.DataFrame:
        estimands, labels, complete = pose(self._fitted, request, whom)
        values = np.full((len(self._points), complete.size), np.nan)
        values[:, complete] = self.values_of(estimands)
        columns: pd.Index = pd.Index([request.name])
        if labels.shape[1] == 1:
            columns = pd.Index(labels.iloc[:, 0])
        elif labels.shape[1] > 1:
            columns = pd.MultiIndex.from_frame(labels)
        return pd.DataFrame(values, self.params.index, columns)


class Part(NamedTuple):
    """One fit's share of an ensemble's draws."""

    name: Hashable
    draws: Draws
    rows: pd.Index
    adapt: Callable[[Whom], Whom]  # to this fit's covariates


class MixedDraws(Predicting):
    """What an ensemble's ``draws`` returns. It has the predictions of `Draws`.

    Attributes
    ----------
    params : DataFrame
        The column ``fit`` has each draw's fit. A parameter that this lacks is NaN.
    """

    def __init__(self, parts: list[Part]) -> None:
        self._parts = parts
        self.params = self._joined([part.draws.params.assign(fit=part.name) for part in parts])
        self.params.insert(0, "fit", self.params.pop("fit"))

    def _joined(self, tables: list[pd.DataFrame]) -> pd.DataFrame:
        pairs = zip(tables, self._parts, strict=True)
        return pd.concat([table.set_axis(part.rows) for table, part in pairs]).sort_index()

    def _answer(
        self, request: Request, whom: Whom, level: float | None, method: str
    ) -> pd.DataFrame:
        tables = [p.draws._answer(request, p.adapt(whom), level, method) for p in self._parts]
        if len({table.shape[1] for table in tables}) > 1:
            raise ValueError("some of the fits have no covariates, so give the rows as newdata")
        return self._joined(tables)


def check_count(count: int) -> None:
    if not (isinstance(count, numbers.Integral) and 1 <= count <= MAX_DRAWS):
        raise ValueError(f"the number of draws must be from 1 to {MAX_DRAWS:,}, not {count!r}")


def spread_for(fitted: FittedModel) -> Spread:
    if not fitted.peak.success or len(fitted.uncertainty.flat):
        raise ValueError(
            "draws need a converged fit whose parameters are all identified; simplify the model, "
            "or take the replicates of fit.bootstrap(), which have the same predictions"
        )
    spread = fitted.evidence.spread
    if spread is None:
        raise ValueError(
            "this saved fit does not hold the uncertainty of its parameter on or near a bound; fit "
            "and save it again"
        )
    return spread


@sqhopt.progress.task("drawing")
def drawn_points(fitted: FittedModel, count: int, rng: np.random.Generator) -> np.ndarray:
    check_count(count)
    require_errors(fitted, "a sample of draws")
    spread = spread_for(fitted)
    if not spread.holds:
        warn(
            "the likelihood is far from normal, or has a rival maximum, so the draws describe it "
            "poorly; compare them with the fit's own intervals, or use "
            + ("fit.posterior()" if fitted.has_prior else "fit.bootstrap() or fit.posterior()")
        )
    return spread.draw(count, fitted.parameters, rng)


def draws(fitted: FittedModel, count: int, seed: int | None) -> Draws:
    rng = np.random.default_rng(seed)
    points = drawn_points(fitted, count, rng)
    return Draws(fitted, points, pd.RangeIndex(count, name="draw"), int(rng.integers(2**63)))
