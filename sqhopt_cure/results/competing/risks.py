"""The joined causes that users hold, and their draws."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import sqhopt

from ...data.new_rows import Rows
from ...fitting.fitted import FittedModel
from ...notices import warn
from ..fit import Fit, fitted_model
from ..output.plots.incidence import plot_incidence
from ..parameters.same_rows import Named
from ..predict.predictions import NEW_CENTRE, beside, spread
from ..samples.draws import drawn_points
from . import limits
from .causes import doubts, require_causes
from .estimands import Incidences, State, times_of
from .observed import aalen_johansen
from .predicting import PredictingCauses


class CompetingDraws(PredictingCauses):
    """What `CompetingRisks.draws` returns. Each prediction has a row for each draw.

    Attributes
    ----------
    params : DataFrame
        Its columns are by cause and parameter.
    """

    _named: dict[Hashable, FittedModel]
    _fits: list[FittedModel]

    def __init__(self, named: Named, count: int, seed: int | None) -> None:
        super().__init__(named)
        rng = np.random.default_rng(seed)
        self._points = [drawn_points(fitted, count, rng) for fitted in self._fits]
        self._seed = int(rng.integers(2**63))
        tables = {
            name: pd.DataFrame(fitted.parameters.to_user(points), columns=fitted.model.names)
            for (name, fitted), points in zip(named.items(), self._points, strict=True)
        }
        self.params = pd.concat(tables, axis=1).rename_axis("draw")

    def _states(self, draw: int) -> list[State]:
        return [
            State(points[draw], fitted.parameters.axis.drawn(points[draw], [self._seed, k, draw]))
            for k, (fitted, points) in enumerate(zip(self._fits, self._points, strict=True))
        ]

    @sqhopt.progress.task("predicting")
    def _answer(
        self, incidences: Incidences, rows: Rows | None, level: float | None
    ) -> pd.DataFrame:
        complete = np.ones(1, dtype=bool) if rows is None else rows.complete
        labels = incidences.labels(list(self._named), complete.size)
        values = np.full((len(self.params), len(labels)), np.nan)
        for draw in sqhopt.progress.steps(range(len(values)), "draws"):
            values[draw, complete[labels.index]] = incidences.values(self._states(draw)).ravel()
        if rows is not None:
            labels.insert(0, "row", rows.labels[labels.index].to_flat_index())
        columns = pd.MultiIndex.from_frame(labels) if labels.shape[1] > 1 else labels["time"]
        return pd.DataFrame(incidences.in_users_terms(values), self.params.index, columns)


class CompetingRisks(PredictingCauses):
    """What `competing_risks` returns. Its predictions are tidy tables, as a fit's, with ``stderr``.

    Attributes
    ----------
    fits : dict
    loglik : float
        The sum of the fits'.
    aic : float
    warnings : list of str
        Its own, and each fit's.
    """

    def __init__(self, fits: Mapping[Hashable, Fit]) -> None:
        super().__init__({name: fitted_model(fit) for name, fit in fits.items()})
        require_causes(self._named)
        self.fits, self.warnings = dict(fits), list(doubts(self._named))
        self.loglik = sum(fit.loglik for fit in fits.values())
        self.aic = sum(fit.aic for fit in fits.values())
        for text in self.warnings:
            warn(text)
        self.warnings += [
            f"for {name}, {text}" for name, fit in fits.items() for text in fit.warnings
        ]

    def __repr__(self) -> str:
        lines = [
            f"{name}: {fit.model} model, {fit.baseline} baseline, {fit.n_events} events"
            for name, fit in self.fits.items()
        ]
        return "\n".join([f"Competing risks in {self._fits[0].n} rows", *lines])

    @sqhopt.progress.task("predicting")
    def _answer(
        self, incidences: Incidences, rows: Rows | None, level: float | None
    ) -> pd.DataFrame:
        complete = np.ones(1, dtype=bool) if rows is None else rows.complete
        labels = incidences.labels(list(self._named), complete.size)
        row, results = labels.index, dict[str, Any](labels.to_dict("list"))
        results |= {one.model.frailty: NEW_CENTRE for one in self._fits if one.model.frailty}
        found = limits.with_limits(self._fits, incidences, level)
        results |= {name: spread(values, complete[row]) for name, values in found.items()}
        if rows is None:
            return pd.DataFrame(results)
        covariates = {name: values[row.to_numpy()] for name, values in rows.covariates.items()}
        return pd.DataFrame(beside(covariates, results), index=rows.labels[row])

    def draws(self, count: int = 1000, *, seed: int | None = None) -> CompetingDraws:
        """As `Fit.draws`, with each cause's parameters drawn independently.

        Parameters
        ----------
        count : int
        seed : int, optional

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> trial = sc.simulate(sc.BinaryDesign(), seed=1)
        >>> trial["event"] *= 1 + (trial.index % 3 == 0)
        >>> fits = {k: sc.fit(trial, event_value=k, model="mixture") for k in (1, 2)}
        >>> both = sc.competing_risks(fits)
        >>> both.draws(5, seed=1).cumulative_incidence([1, 2], cause=1).shape
        (5, 2)
        """
        return CompetingDraws(self._named, count, seed)

    def aalen_johansen(self, times: ArrayLike, by: str | None = None) -> pd.DataFrame:
        """The incidences that the rows show without a model, with errors. NaN after follow-up.

        Parameters
        ----------
        times : array_like
        by : str, optional
            Any column of the data. A continuous one is cut at its median.

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> trial = sc.simulate(sc.BinaryDesign(), seed=1)
        >>> trial["event"] *= 1 + (trial.index % 3 == 0)
        >>> fits = {k: sc.fit(trial, event_value=k, model="mixture") for k in (1, 2)}
        >>> both = sc.competing_risks(fits)
        >>> list(both.aalen_johansen(2, by="x"))
        ['group', 'time', 'cause', 'estimate', 'stderr']
        """
        return aalen_johansen(self._named, times_of(self._fits, times), by)

    def plot_incidence(
        self, by: str | None = None, *, until: float | None = None, ax: Any = None
    ) -> Any:
        """Each cause's fitted incidence, averaged over the rows, over Aalen and Johansen's steps.

        Parameters
        ----------
        by : str, optional
            As for `aalen_johansen`.
        until : float, optional
            Where the plot ends; by default with follow-up.
        ax : matplotlib axes, optional
            To draw on. They are returned.

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> trial = sc.simulate(sc.BinaryDesign(), seed=1)
        >>> trial["event"] *= 1 + (trial.index % 3 == 0)
        >>> fits = {k: sc.fit(trial, event_value=k, model="mixture") for k in (1, 2)}
        >>> both = sc.competing_risks(fits)
        >>> ax = both.plot_incidence("x")
        """
        return plot_incidence(self._named, by, until, ax)


def competing_risks(fits: Mapping[Hashable, Fit]) -> CompetingRisks:
    """Join the fits of competing causes, to predict each one's cumulative incidence.

    Parameters
    ----------
    fits : dict
        By the causes' names. Each is a fit of the same rows, with the other causes censored, as
        ``event_value`` does. Their models, baselines and covariates may differ.

    Examples
    --------
    >>> import sqhopt_cure as sc
    >>> trial = sc.simulate(sc.BinaryDesign(), seed=1)
    >>> trial["event"] *= 1 + (trial.index % 3 == 0)
    >>> fits = {k: sc.fit(trial, event_value=k, model="mixture") for k in (1, 2)}
    >>> both = sc.competing_risks(fits)
    >>> both.cumulative_incidence([1, 3], cause=2)["time"].tolist()
    [1.0, 3.0]
    """
    if not isinstance(fits, Mapping):
        raise TypeError("competing_risks takes a dict of fits, by the names of their causes")
    return CompetingRisks(fits)
