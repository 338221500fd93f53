"""Predictions with intervals."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..model.curves import Curves
from . import new_rows
from .intervals import normal_quantile
from .state import State

# Where the delta method fails, up to this many distinct predictions get profile intervals.
AUTOMATIC_PROFILES = 12
USELESS = 4.0  # a half-width on the log(−log) scale that spans nearly all of [0, 1]


class Scale(NamedTuple):
    """Where an interval is symmetric: the map from a logarithm, its inverse, and its range."""

    link: Callable[[np.ndarray], np.ndarray]
    inverse: Callable[[np.ndarray], np.ndarray]
    limits: tuple[float, float]


PROBABILITY = Scale(
    lambda log_p: np.log(-np.minimum(log_p, 0.0)), lambda g: np.exp(-np.exp(g)), (-20.0, 3.5)
)
POSITIVE = Scale(np.asarray, np.exp, (-math.inf, math.inf))
REAL = Scale(np.asarray, np.asarray, (-math.inf, math.inf))


class Quantity(NamedTuple):
    logarithm: Callable[[Curves, np.ndarray, np.ndarray, bool], np.ndarray]
    scale: Scale
    argument: str | None


QUANTITIES = {
    "cure_rate": Quantity(lambda c, x, at, uncured: c.log_cure(x), PROBABILITY, None),
    "survival": Quantity(Curves.log_survival, PROBABILITY, "time"),
    "hazard": Quantity(Curves.log_hazard, POSITIVE, "time"),
    "quantile": Quantity(lambda *a: np.log(Curves.quantile(*a)), POSITIVE, "probability"),
    "restricted_mean": Quantity(lambda *a: np.log(Curves.restricted_mean(*a)), POSITIVE, "time"),
    "cured_given_survival": Quantity(
        lambda c, x, at, _: c.log_cure(x) - c.log_survival(x, at), PROBABILITY, "time"
    ),
}


def _find(name: str, at: ArrayLike | None, uncured: bool) -> tuple[Quantity, np.ndarray]:
    if name not in QUANTITIES:
        raise ValueError(f"unknown quantity {name!r}; choose from {', '.join(QUANTITIES)}")
    quantity = QUANTITIES[name]
    if uncured and name in ("cure_rate", "cured_given_survival"):
        raise ValueError(f"{name} has no version for the uncured")
    if quantity.argument is None:
        return quantity, np.zeros(1)
    try:
        points = np.array(at, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        points = np.array([math.nan])
    top = 1 if quantity.argument == "probability" else math.inf
    if points.ndim > 1 or not points.size or not np.all((points >= 0) & (points <= top)):
        raise ValueError(
            f"{name} needs a {quantity.argument} from 0 to {top}, or a list of them, not {at!r}"
        )
    if name == "hazard" and np.isinf(points).any():
        raise ValueError("the hazard needs finite times")
    return quantity, points


def _tidy(labels: Mapping[str, Any], results: Mapping[str, Any], index: Any = None) -> pd.DataFrame:
    """A covariate that is named like a result gets a trailing underscore."""
    return pd.DataFrame(
        {n + "_" * (n in results): v for n, v in labels.items()} | dict(results), index=index
    )


class Predictions(State):
    """Each prediction is a tidy table, in the order of `newdata`'s rows and with its index.

    `newdata` is anything that `fit` reads, or one row as a dict; by default the fitted rows.
    ``level=None`` skips the intervals, and `method` is "delta" or "profile". With a background
    hazard, predictions are of relative survival.
    """

    def _rows(self, newdata: Any) -> tuple[Mapping[str, Any], pd.Index, Curves]:
        if newdata is None and any(layout.variables for layout in self._layouts):
            sample = self._sample("a prediction without newdata")
            index = pd.RangeIndex(len(sample)) if sample.index is None else sample.index
            return sample.covariates, index, self._curves(sample)
        table = new_rows.as_rows({} if newdata is None else newdata)
        covariates, columns = new_rows.read(table, self._layouts)
        return covariates, table.frame.index, Curves.of(self._scaling, columns, len(table.frame))

    def _profiled(
        self, g: Callable[..., Any], k: int, level: float, scale: Scale
    ) -> tuple[float, float]:
        return self._estimate.derived(
            lambda x: g(x, [k]), level, "profile", limits=scale.limits
        ).interval

    def _limits(
        self, g: Callable[..., np.ndarray], scale: Scale, level: float | None, method: str
    ) -> dict[str, np.ndarray]:
        """``g(x, chosen)`` gives the chosen predictions on the scale of their intervals."""
        if method not in ("delta", "profile"):
            raise ValueError(f"method must be 'delta' or 'profile', not {method!r}")
        with np.errstate(all="ignore"):
            if level is None:
                return {"estimate": scale.inverse(g(self._peak.x, slice(None)))}
            value, _, stderr = self._uncertainty.propagate(lambda x: g(x, slice(None)))
            half = normal_quantile(level) * np.where(np.isnan(stderr), np.inf, stderr)
            ends = np.where(np.isfinite(value), [value - half, value + half], value)
            useless = half > (USELESS if scale is PROBABILITY else 1e300)
            wanted = np.isfinite(value) & (useless | (method == "profile"))
            _, firsts, same = np.unique(value[wanted], return_index=True, return_inverse=True)
            automatic = (
                self._solution is not None and not self.robust and firsts.size <= AUTOMATIC_PROFILES
            )
            if wanted.any() and (method == "profile" or automatic):
                chosen = np.flatnonzero(wanted)[firsts]
                found = np.array([self._profiled(g, k, level, scale) for k in chosen])
                found = np.where(
                    found <= scale.limits[0],
                    -np.inf,
                    np.where(found >= scale.limits[1], np.inf, found),
                )
                ends[:, wanted] = found[same].T
            lower, upper = np.sort(scale.inverse(ends), axis=0)
            return {"estimate": scale.inverse(value), "lower": lower, "upper": upper}

    def _predict(
        self,
        name: str,
        at: ArrayLike | None,
        newdata: Any,
        uncured: bool,
        level: float | None,
        method: str,
    ) -> pd.DataFrame:
        quantity, points = _find(name, at, uncured)
        covariates, index, curves = self._rows(newdata)
        rows, points = np.repeat(np.arange(len(curves)), points.size), np.tile(points, len(curves))

        def g(x: np.ndarray, chosen: Any) -> np.ndarray:
            return quantity.scale.link(
                quantity.logarithm(curves.take(rows[chosen]), x, points[chosen], uncured)
            )

        argument = {quantity.argument: points} if quantity.argument else {}
        results = argument | self._limits(g, quantity.scale, level, method)
        return _tidy(
            {column: values[rows] for column, values in covariates.items()}, results, index[rows]
        )

    def cure_rate(
        self, newdata: Any = None, *, level: float | None = 0.95, method: str = "delta"
    ) -> pd.DataFrame:
        """The probability of never having the event."""
        return self._predict("cure_rate", None, newdata, False, level, method)

    def survival(
        self,
        times: ArrayLike,
        newdata: Any = None,
        *,
        uncured: bool = False,
        level: float | None = 0.95,
        method: str = "delta",
    ) -> pd.DataFrame:
        """The probability of no event by each time, in the population or among the uncured."""
        return self._predict("survival", times, newdata, uncured, level, method)

    def hazard(
        self,
        times: ArrayLike,
        newdata: Any = None,
        *,
        uncured: bool = False,
        level: float | None = 0.95,
        method: str = "delta",
    ) -> pd.DataFrame:
        """The rate of events among those still without one."""
        return self._predict("hazard", times, newdata, uncured, level, method)

    def quantile(
        self,
        probabilities: ArrayLike,
        newdata: Any = None,
        *,
        uncured: bool = False,
        level: float | None = 0.95,
        method: str = "delta",
    ) -> pd.DataFrame:
        """The time by which each share has had the event: infinite if too many are cured."""
        table = self._predict("quantile", probabilities, newdata, uncured, level, method)
        if level is not None and not uncured:
            # Near the plateau a quantile is far from normal; the survival band says when it can be.
            cure = self.cure_rate(newdata, level=level)
            rows, share = (
                np.repeat(np.arange(len(cure)), len(table) // len(cure)),
                table["probability"].to_numpy(),
            )
            table["upper"] = np.where(
                1 - share <= cure["upper"].to_numpy()[rows], np.inf, table["upper"]
            )
            open_below = np.isinf(table["estimate"].to_numpy()) & (
                1 - share > cure["lower"].to_numpy()[rows]
            )
            if open_below.any():
                lower = table["lower"].to_numpy().copy()
                lower[open_below] = self._band_reaches(
                    self._rows(newdata)[2].take(rows[open_below]), 1 - share[open_below], level
                )
                table["lower"] = lower
        return table

    def _band_reaches(self, curves: Curves, survival: np.ndarray, level: float) -> np.ndarray:
        """When the lower limit of survival first falls to these values, by bisection."""
        log_t = np.full(len(curves), math.log(self._scaling.time_unit))
        for step in 64 * 0.5 ** np.arange(30):
            g, _, stderr = self._uncertainty.propagate(
                lambda x, t=np.exp(log_t): PROBABILITY.link(curves.log_survival(x, t))  # type: ignore[misc]  # noqa: B008
            )
            with np.errstate(all="ignore"):
                log_t += np.where(
                    PROBABILITY.inverse(g + normal_quantile(level) * stderr) <= survival,
                    -step,
                    step,
                )
        return np.exp(log_t)

    def restricted_mean(
        self,
        times: ArrayLike,
        newdata: Any = None,
        *,
        uncured: bool = False,
        level: float | None = 0.95,
        method: str = "delta",
    ) -> pd.DataFrame:
        """The mean time without the event, up to each time. At infinity, the mean itself."""
        return self._predict("restricted_mean", times, newdata, uncured, level, method)

    def cured_given_survival(
        self,
        times: ArrayLike,
        newdata: Any = None,
        *,
        level: float | None = 0.95,
        method: str = "delta",
    ) -> pd.DataFrame:
        """The probability of being cured, for someone without the event at each time."""
        return self._predict("cured_given_survival", times, newdata, False, level, method)

    def _mean(
        self,
        quantity: Quantity,
        points: np.ndarray,
        setting: Mapping[str, Any],
        newdata: Any,
        uncured: bool,
    ) -> Callable[[np.ndarray, Any], np.ndarray]:
        """The quantity at the chosen points, averaged over rows in which `setting` is imposed."""
        variables = [name for layout in self._layouts for name in layout.variables]
        if unknown := [name for name in setting if name not in variables]:
            raise ValueError(
                f"{unknown[0]!r} is not a covariate of the fit; they are {', '.join(variables)}"
            )
        if several := [name for name, value in setting.items() if np.ndim(value)]:
            raise ValueError(
                f"a setting takes one value for {several[0]!r}; make one call for each"
            )
        weights = None
        if newdata is None and set(variables) <= set(setting):
            newdata = dict(setting)
        elif newdata is None:
            sample = self._sample("an average without newdata")
            newdata, weights = dict(sample.covariates), sample.weights
        curves = self._rows(new_rows.as_rows(newdata).frame.assign(**setting))[2]

        def mean(x: np.ndarray, chosen: Any) -> np.ndarray:
            at = functools.partial(quantity.logarithm, curves, x)
            return np.array(
                [
                    np.average(np.exp(at(point, uncured)), weights=weights)
                    for point in points[chosen]
                ]
            )

        return mean

    def average(
        self,
        quantity: str,
        setting: Mapping[str, Any] | None = None,
        newdata: Any = None,
        *,
        at: ArrayLike | None = None,
        uncured: bool = False,
        level: float | None = 0.95,
        method: str = "delta",
    ) -> pd.DataFrame:
        """A prediction averaged over the fitted rows, or over `newdata`'s.

        Parameters
        ----------
        quantity : str
            The name of a prediction, such as "cure_rate" or "survival".
        setting : mapping, optional
            Covariate values to impose on every row, such as ``{"arm": "new"}``.
        at : array_like, optional
            The times or probabilities.
        """
        found, points = _find(quantity, at, uncured)
        mean = self._mean(found, points, setting or {}, newdata, uncured)
        results = self._limits(
            lambda x, chosen: found.scale.link(np.log(mean(x, chosen))), found.scale, level, method
        )
        return pd.DataFrame(({found.argument: points} if found.argument else {}) | results)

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
        method: str = "delta",
    ) -> pd.DataFrame:
        """The "difference" or the "ratio" of a prediction under two settings of the covariates.

        Covariates that a setting leaves open are averaged over, as in `average`.
        """
        if kind not in ("difference", "ratio"):
            raise ValueError(f"kind must be 'difference' or 'ratio', not {kind!r}")
        found, points = _find(quantity, at, uncured)
        a, b = (self._mean(found, points, setting, newdata, uncured) for setting in (first, second))

        def g(x: np.ndarray, chosen: Any) -> np.ndarray:
            return (
                np.log(a(x, chosen) / b(x, chosen))
                if kind == "ratio"
                else a(x, chosen) - b(x, chosen)
            )

        bounded = kind == "difference" and found.scale is PROBABILITY
        scale = (
            Scale(np.asarray, lambda d: np.clip(d, -1, 1), (-1.0, 1.0))
            if bounded
            else POSITIVE
            if kind == "ratio"
            else REAL
        )
        return pd.DataFrame(
            ({found.argument: points} if found.argument else {})
            | self._limits(g, scale, level, method)
        )
