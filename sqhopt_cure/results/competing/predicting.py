"""The predictions that competing causes and their draws both have."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from ...data.new_rows import Rows
from ..parameters.same_rows import Named
from ..predict.predicting import table_of
from .estimands import Incidences, each_row, group, times_of

INCIDENCE, SURVIVAL = "cumulative_incidence", "survival"


class PredictingCauses:
    """Each method poses `Incidences`, and leaves the rest to `_answer`."""

    def __init__(self, named: Named) -> None:
        self._named, self._fits = dict(named), list(named.values())

    def _answer(
        self, incidences: Incidences, rows: Rows | None, level: float | None
    ) -> pd.DataFrame:
        raise NotImplementedError

    def _outcomes(self, quantity: str, cause: Hashable | None) -> list[int]:
        names = list(self._named)
        if quantity not in (INCIDENCE, SURVIVAL):
            raise ValueError(f"quantity must be {INCIDENCE!r} or {SURVIVAL!r}, not {quantity!r}")
        if quantity == SURVIVAL and cause is not None:
            raise ValueError("survival is free of every cause, so it takes none")
        if cause is not None and cause not in names:
            raise ValueError(f"cause must be one of {', '.join(map(repr, names))}, not {cause!r}")
        if quantity == SURVIVAL:
            return [len(names)]
        return [k for k, name in enumerate(names) if cause in (None, name)]

    def _for_rows(
        self, times: Any, newdata: Any, outcomes: list[int], level: float | None
    ) -> pd.DataFrame:
        population, rows = each_row(self._fits, table_of(newdata))
        return self._answer(
            Incidences.of(self._fits, [population], times_of(self._fits, times), outcomes),
            rows,
            level,
        )

    def cumulative_incidence(
        self,
        times: ArrayLike,
        newdata: Any = None,
        cause: Hashable | None = None,
        *,
        level: float | None = 0.95,
    ) -> pd.DataFrame:
        """The chance of having had one cause's event first, by each time.

        Parameters
        ----------
        times : array_like
            Infinity gives the chance of ever having it.
        newdata : table or dict, optional
            The rows to predict for; by default the fitted ones.
        cause : optional
            By default each in turn.
        level : float or None

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> trial = sc.simulate(sc.BinaryDesign(), seed=1)
        >>> trial["event"] *= 1 + (trial.index % 3 == 0)
        >>> fits = {k: sc.fit(trial, event_value=k, model="mixture") for k in (1, 2)}
        >>> both = sc.competing_risks(fits)
        >>> both.cumulative_incidence(2)["cause"].tolist()
        [1, 2]
        """
        return self._for_rows(times, newdata, self._outcomes(INCIDENCE, cause), level)

    def survival(
        self, times: ArrayLike, newdata: Any = None, *, level: float | None = 0.95
    ) -> pd.DataFrame:
        """The chance of no event of any cause by each time.

        Parameters
        ----------
        times, newdata, level
            As for `cumulative_incidence`.

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> trial = sc.simulate(sc.BinaryDesign(), seed=1)
        >>> trial["event"] *= 1 + (trial.index % 3 == 0)
        >>> fits = {k: sc.fit(trial, event_value=k, model="mixture") for k in (1, 2)}
        >>> both = sc.competing_risks(fits)
        >>> both.survival(0)["estimate"].tolist()
        [1.0]
        """
        return self._for_rows(times, newdata, self._outcomes(SURVIVAL, None), level)

    def average(
        self,
        quantity: str,
        setting: Mapping[str, Any] | None = None,
        newdata: Any = None,
        *,
        at: ArrayLike | None = None,
        cause: Hashable | None = None,
        level: float | None = 0.95,
    ) -> pd.DataFrame:
        """The mean of a prediction over the fitted rows, or over `newdata`'s.

        Parameters
        ----------
        quantity : {"cumulative_incidence", "survival"}
        setting : dict, optional
            Values of covariates that every row is given.
        at : array_like
            The times.
        newdata, cause, level
            As for `cumulative_incidence`.

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> trial = sc.simulate(sc.BinaryDesign(), seed=1)
        >>> trial["event"] *= 1 + (trial.index % 3 == 0)
        >>> fits = {k: sc.fit(trial, event_value=k, model="mixture") for k in (1, 2)}
        >>> both = sc.competing_risks(fits)
        >>> len(both.average("cumulative_incidence", at=[1, 2], cause=1))
        2
        """
        outcomes, population = (
            self._outcomes(quantity, cause),
            group(self._fits, setting or {}, table_of(newdata)),
        )
        return self._answer(
            Incidences.of(self._fits, [population], times_of(self._fits, at), outcomes), None, level
        )

    def contrast(
        self,
        quantity: str,
        first: Mapping[str, Any],
        second: Mapping[str, Any],
        newdata: Any = None,
        *,
        at: ArrayLike | None = None,
        cause: Hashable | None = None,
        kind: str = "difference",
        level: float | None = 0.95,
    ) -> pd.DataFrame:
        """That mean under two settings, compared, with Wald's ``p``.

        Parameters
        ----------
        first, second : dict
        kind : {"difference", "ratio", "odds_ratio"}
        quantity, newdata, at, cause, level
            As for `average`.

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> trial = sc.simulate(sc.BinaryDesign(), seed=1)
        >>> trial["event"] *= 1 + (trial.index % 3 == 0)
        >>> fits = {k: sc.fit(trial, event_value=k, formula="x", model="mixture") for k in (1, 2)}
        >>> "p" in sc.competing_risks(fits).contrast("survival", {"x": 1}, {"x": 0}, at=2)
        True
        """
        outcomes, table = self._outcomes(quantity, cause), table_of(newdata)
        populations = [group(self._fits, setting, table) for setting in (first, second)]
        incidences = Incidences.of(
            self._fits, populations, times_of(self._fits, at), outcomes, kind
        )
        return self._answer(incidences, None, level)
