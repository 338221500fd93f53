"""The predictions that a fit, its draws and an ensemble all have, spelt out once."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd
from numpy.typing import ArrayLike

from ...data.life.table import LifeTable
from ...io.reader import as_rows
from ...io.table import Table
from .request import Request


class Whom(NamedTuple):
    """Whom a prediction is for: each row, a group under one setting, or two settings compared.

    Under waning, the first setting's hazard becomes that of `towards`.
    """

    table: Table | None
    settings: tuple[Mapping[str, Any], ...] = ()
    kind: str = "difference"
    towards: Mapping[str, Any] | None = None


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
        """The probability of never having the event.

        Parameters
        ----------
        newdata : table or dict, optional
            The rows to predict for; by default the fitted ones.
        level : float or None
            Of the intervals. None skips them.
        method : {"auto", "delta", "profile"}
            By default the delta method where the likelihood bears it out, and else the profile.

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> fit = sc.fit(sc.simulate(sc.BinaryDesign(), seed=1), formula="x", model="mixture")
        >>> fit.cure_rate({"x": [0, 1]}).round(2)
           x  estimate  lower  upper
        0  0      0.14   0.05   0.27
        1  1      0.44   0.30   0.57
        """
        return self._answer(Request(name="cure_rate"), Whom(table_of(newdata)), level, method)

    def survival(
        self,
        times: ArrayLike,
        newdata: Any = None,
        *,
        uncured: bool = False,
        given: float = 0,
        scale: str | None = None,
        background: LifeTable | None = None,
        smr: float | None = None,
        level: float | None = 0.95,
        method: str = "auto",
    ) -> pd.DataFrame:
        """The probability of no event by each time.

        Parameters
        ----------
        times : array_like
            In the fit's unit.
        newdata : table or dict, optional
            The rows to predict for; by default the fitted ones.
        uncured : bool
            Among the uncured, not the whole population.
        given : float
            For those who have had no event by this time.
        scale : {"relative", "all-cause"}, optional
            With a life table; relative by default.
        background, smr : optional
            Another `LifeTable`, or another multiple of it, beside the fitted excess hazard.
        level : float or None
            Of the intervals. None skips them.
        method : {"auto", "delta", "profile"}
            By default the delta method where the likelihood bears it out, and else the profile.

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> fit = sc.fit(sc.simulate(sc.BinaryDesign(), seed=1), formula="x", model="mixture")
        >>> fit.survival([1, 5], {"x": 1}).round(2)
           x  time  estimate  lower  upper
        0  1   1.0      1.00   0.99   1.00
        0  1   5.0      0.67   0.57   0.75
        """
        request = Request(
            name="survival",
            at=times,
            uncured=uncured,
            given=given,
            scale=scale,
            background=background,
            smr=smr,
        )
        return self._answer(request, Whom(table_of(newdata)), level, method)

    def hazard(
        self,
        times: ArrayLike,
        newdata: Any = None,
        *,
        uncured: bool = False,
        scale: str | None = None,
        background: LifeTable | None = None,
        smr: float | None = None,
        level: float | None = 0.95,
        method: str = "auto",
    ) -> pd.DataFrame:
        """The rate of events among those still without one.

        Parameters
        ----------
        times : array_like
            In the fit's unit.
        newdata : table or dict, optional
            The rows to predict for; by default the fitted ones.
        uncured : bool
            Among the uncured, not the whole population.
        scale : {"relative", "all-cause"}, optional
            With a life table; relative by default.
        background, smr : optional
            Another `LifeTable`, or another multiple of it, beside the fitted excess hazard.
        level : float or None
            Of the intervals. None skips them.
        method : {"auto", "delta", "profile"}
            By default the delta method where the likelihood bears it out, and else the profile.

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> fit = sc.fit(sc.simulate(sc.BinaryDesign(), seed=1), formula="x", model="mixture")
        >>> fit.hazard(5, {"x": 1}).round(2)
           x  time  estimate  lower  upper
        0  1   5.0      0.19   0.13   0.29
        """
        request = Request(
            name="hazard", at=times, uncured=uncured, scale=scale, background=background, smr=smr
        )
        return self._answer(request, Whom(table_of(newdata)), level, method)

    def quantile(
        self,
        probabilities: ArrayLike,
        newdata: Any = None,
        *,
        uncured: bool = False,
        scale: str | None = None,
        background: LifeTable | None = None,
        smr: float | None = None,
        level: float | None = 0.95,
        method: str = "auto",
    ) -> pd.DataFrame:
        """The time by which each share has had the event: infinite if too many are cured.

        Parameters
        ----------
        probabilities : array_like
            From 0 to 1.
        newdata : table or dict, optional
            The rows to predict for; by default the fitted ones.
        uncured : bool
            Among the uncured, not the whole population.
        scale : {"relative", "all-cause"}, optional
            With a life table; relative by default.
        background, smr : optional
            Another `LifeTable`, or another multiple of it, beside the fitted excess hazard.
        level : float or None
            Of the intervals. None skips them.
        method : {"auto", "delta", "profile"}
            By default the delta method where the likelihood bears it out, and else the profile.

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> fit = sc.fit(sc.simulate(sc.BinaryDesign(), seed=1), formula="x", model="mixture")
        >>> fit.quantile(0.5, {"x": 1}, uncured=True).round(1)
           x  probability  estimate  lower  upper
        0  1          0.5       4.6    4.3    5.0
        """
        request = Request(
            name="quantile",
            at=probabilities,
            uncured=uncured,
            scale=scale,
            background=background,
            smr=smr,
        )
        return self._answer(request, Whom(table_of(newdata)), level, method)

    def restricted_mean(
        self,
        times: ArrayLike,
        newdata: Any = None,
        *,
        uncured: bool = False,
        scale: str | None = None,
        background: LifeTable | None = None,
        smr: float | None = None,
        level: float | None = 0.95,
        method: str = "auto",
    ) -> pd.DataFrame:
        """The mean time without the event, up to each time. At infinity, the mean itself.

        Parameters
        ----------
        times : array_like
            In the fit's unit.
        newdata : table or dict, optional
            The rows to predict for; by default the fitted ones.
        uncured : bool
            Among the uncured, not the whole population.
        scale : {"relative", "all-cause"}, optional
            With a life table; relative by default.
        background, smr : optional
            Another `LifeTable`, or another multiple of it, beside the fitted excess hazard.
        level : float or None
            Of the intervals. None skips them.
        method : {"auto", "delta", "profile"}
            By default the delta method where the likelihood bears it out, and else the profile.

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> fit = sc.fit(sc.simulate(sc.BinaryDesign(), seed=1), formula="x", model="mixture")
        >>> fit.restricted_mean(10, {"x": 1}).round(1)
           x  time  estimate  lower  upper
        0  1  10.0       7.0    6.3    7.8
        """
        request = Request(
            name="restricted_mean",
            at=times,
            uncured=uncured,
            scale=scale,
            background=background,
            smr=smr,
        )
        return self._answer(request, Whom(table_of(newdata)), level, method)

    def cured_given_survival(
        self,
        times: ArrayLike,
        newdata: Any = None,
        *,
        level: float | None = 0.95,
        method: str = "auto",
    ) -> pd.DataFrame:
        """The probability of being cured, for someone without the event at each time.

        Parameters
        ----------
        times : array_like
            In the fit's unit.
        newdata : table or dict, optional
            The rows to predict for; by default the fitted ones.
        level : float or None
            Of the intervals. None skips them.
        method : {"auto", "delta", "profile"}
            By default the delta method where the likelihood bears it out, and else the profile.

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> fit = sc.fit(sc.simulate(sc.BinaryDesign(), seed=1), formula="x", model="mixture")
        >>> fit.cured_given_survival(6, {"x": 1}).round(2)
           x  time  estimate  lower  upper
        0  1   6.0      0.79   0.64   0.89
        """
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
        """The time at which `cured_given_survival` reaches each probability.

        Parameters
        ----------
        probabilities : array_like
            From 0 to 1.
        newdata : table or dict, optional
            The rows to predict for; by default the fitted ones.
        level : float or None
            Of the intervals. None skips them.
        method : {"auto", "delta", "profile"}
            By default the delta method where the likelihood bears it out, and else the profile.

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> fit = sc.fit(sc.simulate(sc.BinaryDesign(), seed=1), formula="x", model="mixture")
        >>> fit.time_to_cure(0.9, {"x": 1}).round(1)
           x  probability  estimate  lower  upper
        0  1          0.9       6.9    6.1    7.8
        """
        request = Request(name="time_to_cure", at=probabilities)
        return self._answer(request, Whom(table_of(newdata)), level, method)

    def life_years(
        self,
        horizon: ArrayLike,
        newdata: Any = None,
        discount: float = 0.0,
        *,
        given: float = 0,
        background: LifeTable | None = None,
        smr: float | None = None,
        level: float | None = 0.95,
        method: str = "auto",
    ) -> pd.DataFrame:
        """The mean years lived up to a horizon. They are of all causes if there is a life table.

        Parameters
        ----------
        horizon : array_like
            In the fit's unit of time, as `given` is. It may be infinite.
        newdata : table or dict, optional
            The rows to predict for; by default the fitted ones.
        discount : float
            A year, such as 0.035.
        given : float
            Count, and discount, from this time on, for those who are alive then.
        background, smr : optional
            Another `LifeTable`, or another multiple of it, beside the fitted excess hazard.
        level : float or None
            Of the intervals. None skips them.
        method : {"auto", "delta", "profile"}
            By default the delta method where the likelihood bears it out, and else the profile.

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> table = sc.LifeTable({"age": ["0-110"], "hazard": [0.02]})
        >>> trial = sc.simulate(sc.BinaryDesign(), seed=1).assign(age=60)
        >>> fit = sc.fit(trial, model="mixture", background=table, unit="years")
        >>> fit.life_years(40, {"age": 60}, discount=0.035).round(1)
           age  time      scale  estimate  lower  upper
        0   60  40.0  all-cause       8.6    7.3   10.1
        """
        request = Request(
            name="life_years",
            at=horizon,
            discount=discount,
            given=given,
            background=background,
            smr=smr,
        )
        return self._answer(request, Whom(table_of(newdata)), level, method)

    def life_years_lost(
        self,
        newdata: Any = None,
        given: float = 0,
        *,
        background: LifeTable | None = None,
        smr: float | None = None,
        level: float | None = 0.95,
        method: str = "auto",
    ) -> pd.DataFrame:
        """The life table's expectation of life less the patients'.

        Parameters
        ----------
        newdata : table or dict, optional
            The rows to predict for; by default the fitted ones.
        given : float
            For those who are alive at this time.
        background, smr : optional
            Another `LifeTable`, or another multiple of it, beside the fitted excess hazard.
        level : float or None
            Of the intervals. None skips them.
        method : {"auto", "delta", "profile"}
            By default the delta method where the likelihood bears it out, and else the profile.

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> table = sc.LifeTable({"age": ["0-110"], "hazard": [0.02]})
        >>> trial = sc.simulate(sc.BinaryDesign(), seed=1).assign(age=60)
        >>> fit = sc.fit(trial, model="mixture", background=table, unit="years")
        >>> fit.life_years_lost({"age": 60}).round(1)
           age      scale  estimate  lower  upper
        0   60  all-cause      29.0   24.2   34.7
        """
        request = Request(name="life_years_lost", given=given, background=background, smr=smr)
        return self._answer(request, Whom(table_of(newdata)), level, method)

    def crude_probability(
        self,
        times: ArrayLike,
        newdata: Any = None,
        cause: str = "disease",
        *,
        background: LifeTable | None = None,
        smr: float | None = None,
        level: float | None = 0.95,
        method: str = "auto",
    ) -> pd.DataFrame:
        """The probability of having died of one cause by each time. It needs a life table.

        Parameters
        ----------
        times : array_like
            In the fit's unit.
        newdata : table or dict, optional
            The rows to predict for; by default the fitted ones.
        cause : {"disease", "other"}
        background, smr : optional
            Another `LifeTable`, or another multiple of it, beside the fitted excess hazard.
        level : float or None
            Of the intervals. None skips them.
        method : {"auto", "delta", "profile"}
            By default the delta method where the likelihood bears it out, and else the profile.

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> table = sc.LifeTable({"age": ["0-110"], "hazard": [0.02]})
        >>> trial = sc.simulate(sc.BinaryDesign(), seed=1).assign(age=60)
        >>> fit = sc.fit(trial, model="mixture", background=table, unit="years")
        >>> fit.crude_probability(10, {"age": 60}).round(2)
           age  time      scale  estimate  lower  upper
        0   60  10.0  all-cause      0.58   0.47   0.68
        """
        request = Request(
            name="crude_probability", at=times, cause=cause, background=background, smr=smr
        )
        return self._answer(request, Whom(table_of(newdata)), level, method)

    def average(
        self,
        quantity: str,
        setting: Mapping[str, Any] | None = None,
        newdata: Any = None,
        *,
        at: ArrayLike | None = None,
        uncured: bool = False,
        waning: tuple[float, float] | None = None,
        towards: Mapping[str, Any] | None = None,
        level: float | None = 0.95,
        method: str = "auto",
        **options: Any,
    ) -> pd.DataFrame:
        """A prediction for the fitted rows as a group, or for `newdata`'s.

        Survival is averaged over the rows, and a quantile or a hazard is that of the mean curve.
        Rows of `newdata` count as in the fit, if it has the columns of ``weights``, ``where``,
        ``subject`` or pieces of follow-up. The table's ``attrs["averaged"]`` says who was averaged.

        Parameters
        ----------
        quantity : str
            The name of a prediction, such as "cure_rate" or "survival".
        setting : mapping, optional
            Covariate values to impose on every row, such as ``{"arm": "new"}``.
        newdata : table, optional
            The rows to average over; by default the fitted ones.
        at : array_like, optional
            The times, the horizons or the probabilities.
        uncured : bool
            Among the uncured, not the whole population.
        waning, towards : optional
            As for `contrast`, with `towards` as the second setting, for the waned arm itself.
        level : float or None
            Of the intervals. None skips them.
        method : {"auto", "delta", "profile"}
            By default the delta method where the likelihood bears it out, and else the profile.
        **options
            ``given``, ``scale``, ``discount``, ``cause``, ``background`` or ``smr``, as for that
            prediction.

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> fit = sc.fit(sc.simulate(sc.BinaryDesign(), seed=1), formula="x", model="mixture")
        >>> fit.average("survival", at=5).round(2)
           time  estimate  lower  upper
        0   5.0       0.6   0.52   0.67
        """
        if towards is not None and waning is None:
            raise ValueError("towards needs waning, such as waning=(5, 10)")
        request = Request(name=quantity, at=at, uncured=uncured, waning=waning, **options)
        whom = Whom(table_of(newdata), (setting or {},), towards=towards)
        return self._answer(request, whom, level, method)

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
        waning: tuple[float, float] | None = None,
        level: float | None = 0.95,
        method: str = "auto",
        **options: Any,
    ) -> pd.DataFrame:
        """A prediction under two settings, compared.

        Covariates that a setting leaves open are averaged over, as in `average`. A fit's table
        also has ``p``, for no difference: by the Wald or the likelihood-ratio test, whichever gave
        the interval.

        Parameters
        ----------
        quantity : str
            The name of a prediction, such as "cure_rate" or "survival".
        first, second : mapping
            The covariate values that are compared: the first less, or over, the second.
        newdata : table, optional
            The rows to average over; by default the fitted ones.
        at : array_like, optional
            The times, the horizons or the probabilities.
        kind : {"difference", "ratio", "odds_ratio"}
        uncured : bool
            Among the uncured, not the whole population.
        waning : (float, float), optional
            Between these times, each row's log hazard ratio fades linearly to 0, so that the first
            group ends with the second's hazard. With a background, these are excess hazards.
        level : float or None
            Of the intervals. None skips them.
        method : {"auto", "delta", "profile"}
            By default the delta method where the likelihood bears it out, and else the profile.
        **options
            ``given``, ``scale``, ``discount``, ``cause``, ``background`` or ``smr``, as for that
            prediction.

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> fit = sc.fit(sc.simulate(sc.BinaryDesign(), seed=1), formula="x", model="mixture")
        >>> fit.contrast("cure_rate", {"x": 1}, {"x": 0}).round(2)
           estimate  lower  upper    p
        0       0.3   0.12   0.48  0.0
        """
        request = Request(name=quantity, at=at, uncured=uncured, waning=waning, **options)
        whom = Whom(table_of(newdata), (first, second), kind, towards=second)
        return self._answer(request, whom, level, method)


def answer_for_rows(
    source: Predicting, request: Request, rows: Table, level: float
) -> pd.DataFrame:
    """Any prediction by its name, for the rest of this package."""
    return source._answer(request, Whom(rows), level, "auto")
