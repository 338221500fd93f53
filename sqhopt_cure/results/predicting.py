"""The predictions that a fit, its draws and an ensemble all have, spelt out once."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd
from numpy.typing import ArrayLike

from ..io.reader import as_rows
from ..io.table import Table
from .asking import Request


class Whom(NamedTuple):
    """Whom a prediction is for: each row, a group under one setting, or two settings compared."""

    table: Table | None
    settings: tuple[Mapping[str, Any], ...] = ()
    kind: str = "difference"


def table_of(newdata: Any) -> Table | None:
    return None if newdata is None else as_rows(newdata)


class Predicting:
    """Each method states a `Request`, and leaves the rest to `_answer`."""

    def _answer(
        self, request: Request, whom: Whom, level: float | None, method: str
    ) -> pd.DataFrame:
        raise NotImplementedError

    def cure_rate(
        self, newdata: Any = None, *, level: float | None = 0.95, method: str = "auto"
    ) -> pd.DataFrame:
        """The probability of never having the event."""
        return self._answer(Request(name="cure_rate"), Whom(table_of(newdata)), level, method)

    def survival(
        self,
        times: ArrayLike,
        newdata: Any = None,
        *,
        uncured: bool = False,
        given: float = 0,
        scale: str | None = None,
        level: float | None = 0.95,
        method: str = "auto",
    ) -> pd.DataFrame:
        """The probability of no event by each time, in the population or among the uncured.

        With `given`, it is for those who have had none by then. With a life table, `scale` is
        "relative", the default, or "all-cause".
        """
        request = Request(name="survival", at=times, uncured=uncured, given=given, scale=scale)
        return self._answer(request, Whom(table_of(newdata)), level, method)

    def hazard(
        self,
        times: ArrayLike,
        newdata: Any = None,
        *,
        uncured: bool = False,
        scale: str | None = None,
        level: float | None = 0.95,
        method: str = "auto",
    ) -> pd.DataFrame:
        """The rate of events among those still without one. `scale` is as for `survival`."""
        request = Request(name="hazard", at=times, uncured=uncured, scale=scale)
        return self._answer(request, Whom(table_of(newdata)), level, method)

    def quantile(
        self,
        probabilities: ArrayLike,
        newdata: Any = None,
        *,
        uncured: bool = False,
        scale: str | None = None,
        level: float | None = 0.95,
        method: str = "auto",
    ) -> pd.DataFrame:
        """The time by which each share has had the event: infinite if too many are cured."""
        request = Request(name="quantile", at=probabilities, uncured=uncured, scale=scale)
        return self._answer(request, Whom(table_of(newdata)), level, method)

    def restricted_mean(
        self,
        times: ArrayLike,
        newdata: Any = None,
        *,
        uncured: bool = False,
        scale: str | None = None,
        level: float | None = 0.95,
        method: str = "auto",
    ) -> pd.DataFrame:
        """The mean time without the event, up to each time. At infinity, the mean itself."""
        request = Request(name="restricted_mean", at=times, uncured=uncured, scale=scale)
        return self._answer(request, Whom(table_of(newdata)), level, method)

    def cured_given_survival(
        self,
        times: ArrayLike,
        newdata: Any = None,
        *,
        level: float | None = 0.95,
        method: str = "auto",
    ) -> pd.DataFrame:
        """The probability of being cured, for someone without the event at each time."""
        request = Request(name="cured_given_survival", at=times)
        return self._answer(request, Whom(table_of(newdata)), level, method)

    def time_to_cure(
        self,
        probabilities: ArrayLike = 0.95,
        newdata: Any = None,
        *,
        level: float | None = 0.95,
        method: str = "auto",
    ) -> pd.DataFrame:
        """The time at which `cured_given_survival` reaches each probability."""
        request = Request(name="time_to_cure", at=probabilities)
        return self._answer(request, Whom(table_of(newdata)), level, method)

    def life_years(
        self,
        horizon: ArrayLike,
        newdata: Any = None,
        discount: float = 0.0,
        *,
        given: float = 0,
        level: float | None = 0.95,
        method: str = "auto",
    ) -> pd.DataFrame:
        """The mean years lived up to a horizon. They are of all causes if there is a life table.

        Parameters
        ----------
        horizon : array_like
            In the fit's unit of time, as `given` is. It may be infinite.
        discount : float
            A year, such as 0.035.
        given : float
            Count, and discount, from this time on, for those who are alive then.
        """
        request = Request(name="life_years", at=horizon, discount=discount, given=given)
        return self._answer(request, Whom(table_of(newdata)), level, method)

    def life_years_lost(
        self,
        newdata: Any = None,
        given: float = 0,
        *,
        level: float | None = 0.95,
        method: str = "auto",
    ) -> pd.DataFrame:
        """The life table's expectation of life less the patients', for those alive at `given`."""
        request = Request(name="life_years_lost", given=given)
        return self._answer(request, Whom(table_of(newdata)), level, method)

    def crude_probability(
        self,
        times: ArrayLike,
        newdata: Any = None,
        cause: str = "disease",
        *,
        level: float | None = 0.95,
        method: str = "auto",
    ) -> pd.DataFrame:
        """The probability of having died by each time, of the "disease" or of "other" causes."""
        request = Request(name="crude_probability", at=times, cause=cause)
        return self._answer(request, Whom(table_of(newdata)), level, method)

    def average(
        self,
        quantity: str,
        setting: Mapping[str, Any] | None = None,
        newdata: Any = None,
        *,
        at: ArrayLike | None = None,
        uncured: bool = False,
        level: float | None = 0.95,
        method: str = "auto",
        **options: Any,
    ) -> pd.DataFrame:
        """A prediction for the fitted rows as a group, or for `newdata`'s.

        Survival is averaged over the rows, and a quantile or a hazard is that of the mean curve.

        Parameters
        ----------
        quantity : str
            The name of a prediction, such as "cure_rate" or "survival".
        setting : mapping, optional
            Covariate values to impose on every row, such as ``{"arm": "new"}``.
        at : array_like, optional
            The times, the horizons or the probabilities.
        given, scale, discount, cause : optional
            As for that prediction.
        """
        request = Request(name=quantity, at=at, uncured=uncured, **options)
        return self._answer(request, Whom(table_of(newdata), (setting or {},)), level, method)

    def contrast(
        self,
        quantity: str,
        first: Mapping[str, Any],
        second: Mapping[str, Any],
        newdata: Any = None,
        *,
        at: ArrayLike | None = None,
        kind: str = "difference",
        uncured: bool = False,
        level: float | None = 0.95,
        method: str = "auto",
        **options: Any,
    ) -> pd.DataFrame:
        """The "difference", "ratio" or "odds_ratio" of a prediction under two settings.

        Covariates that a setting leaves open are averaged over, as in `average`.
        """
        request = Request(name=quantity, at=at, uncured=uncured, **options)
        return self._answer(request, Whom(table_of(newdata), (first, second), kind), level, method)


def answer_for_rows(
    source: Predicting, request: Request, rows: Table, level: float
) -> pd.DataFrame:
    """Any prediction by its name, for the rest of this package."""
    return source._answer(request, Whom(rows), level, "auto")
