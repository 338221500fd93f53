"""Average several fits of the same rows by their AIC weights, or by stated ones."""

from __future__ import annotations

import functools
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd

import sqhopt

from ...fitting.fitted import FittedModel
from ..fit import Fit, fitted_model
from ..output.plots.candidates import plot_candidate_hazards, plot_candidates
from ..output.plots.hazard_ratio import PlottingContrasts
from ..parameters import comparison
from ..parameters.intervals import normal_quantile
from ..parameters.same_rows import in_same_order, require_same_data
from ..predict.answers import answer, pose
from ..predict.predicting import Whom
from ..predict.predictions import spread
from ..predict.quantities import PROBABILITY, QUANTITIES
from ..predict.request import Request
from ..predict.roots import LOG_TIME_RANGE, first_reaching
from ..training import has_rows
from .draws import MixedDraws, Part, check_count, draws

NEGLIGIBLE = 1e-6  # a weight that moves no prediction
ENDLESS = 700.0  # stands for an infinite value on the scale where limits are combined
# The curve that each time is read from, and whether it rises.
CURVES = {"quantile": ("survival", -1), "time_to_cure": ("cured_given_survival", 1)}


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

    def excess(value: np.ndarray, lines: np.ndarray) -> np.ndarray:
        centre, lower, upper = linked[..., lines]
        side = np.where(value < centre, centre - lower, upper - centre)
        return weights @ ndtr(z * (value - centre) / np.maximum(side, 1e-300)) - share

    found = first_reaching(excess, -ENDLESS, ENDLESS, linked.shape[2])
    return np.where(np.abs(found) > ENDLESS - 1e-6, found * np.inf, found)


def _criteria(named: Mapping[Hashable, FittedModel]) -> pd.Series:
    """Each fit's AIC less the best. Priors on predictions count, as outside patients."""
    ranking = comparison.rank(named)
    outside = [fitted.evidence.outside_aics for fitted in named.values()]
    if any(one.keys() != outside[0].keys() for one in outside):
        raise ValueError(
            "the fits have different priors on predictions, so their AICs are of different "
            "evidence; give them all the same, or state the weights"
        )
    criteria = ranking.get("delta_qaic", ranking["delta_aic"])[list(named)]
    criteria += [sum(one.values()) for one in outside]
    return criteria - criteria.min()


def _stated_weights(named: Mapping[Hashable, FittedModel], given: Any) -> pd.Series:
    if hasattr(given, "items"):
        if set(dict(given.items())) != set(named):
            raise ValueError(f"weights must have the fits' own keys: {list(named)}")
        given = [given[name] for name in named]
    weights = np.asarray(given)
    is_list = weights.shape == (len(named),) and weights.dtype.kind in "iuf"
    if not (is_list and np.all((weights >= 0) & (weights < np.inf)) and weights.any()):
        raise ValueError(
            f"weights must be {len(named)} numbers from 0 up, one for each fit and not all 0; not "
            f"{given!r}"
        )
    return pd.Series(weights, list(named), dtype=float)


class Ensemble(PlottingContrasts):
    """What `ensemble` returns. It has a fit's predictions.

    An estimate is the weighted mean of the fits', and a quantile is that of their mean curve. Its
    limits cut the tails of the weighted mixture of their confidence distributions, so they include
    the spread between the models.

    Attributes
    ----------
    weights : Series
        By the fits' keys or positions. They add up to 1.
    """

    def __init__(self, named: Mapping[Hashable, FittedModel], weights: Any = None) -> None:
        if not named:
            raise ValueError("there are no fits to average")
        found = (
            np.exp(-_criteria(named) / 2) if weights is None else _stated_weights(named, weights)
        )
        require_same_data(named, needs_one_scale=weights is None)
        for name, fitted in named.items():
            if not fitted.peak.status.at_supremum:
                raise ValueError(
                    f"fit {name!r} has not converged, so its AIC and its predictions are unknown; "
                    "leave it out"
                )
        self._named, self._is_by_aic = dict(named), weights is None
        self.weights = (found / found.sum()).rename("weight")

    def __repr__(self) -> str:
        if self._is_by_aic:
            table = comparison.rank(self._named)[["model", "baseline", "delta_aic"]]
            if self._example().evidence.outside_aics:
                table["with_priors"] = _criteria(self._named)
        else:
            models = [fitted.model for fitted in self._named.values()]
            names = [(model.family.name, model.distribution.name) for model in models]
            table = pd.DataFrame(names, self.weights.index, ["model", "baseline"])
        return table.assign(weight=self.weights).to_string()

    def _example(self) -> FittedModel:
        return self._named[self.weights.idxmax()]

    @functools.cached_property
    def _mixes_rows(self) -> bool:
        """Whether a prediction for each fitted row would be of other subjects in each fit."""
        fits = self._named.values()
        differ = any(one.model.variables or one.life_table for one in fits)
        return differ and all(map(has_rows, fits)) and not in_same_order(fits)

    def _whom_for(self, fitted: FittedModel, whom: Whom) -> Whom:
        """Without the settings of covariates that only other fits have."""
        if whom.table is None and not whom.settings and self._mixes_rows:
            raise ValueError(
                "the fits have their rows in different orders, so give the rows as newdata"
            )
        variables = {name for one in self._named.values() for name in one.model.variables}
        unused = variables - set(fitted.model.variables) - set(fitted.life_table_columns)

        def own(setting: Mapping[str, Any]) -> dict[str, Any]:
            return {name: value for name, value in setting.items() if name not in unused}

        towards = None if whom.towards is None else own(whom.towards)
        return whom._replace(settings=tuple(map(own, whom.settings)), towards=towards)

    @sqhopt.progress.task("predicting")
    def _answer(
        self, request: Request, whom: Whom, level: float | None, method: str
    ) -> pd.DataFrame:
        chosen = self.weights[self.weights > NEGLIGIBLE].sort_values(ascending=False, kind="stable")
        weights, fits = (chosen / chosen.sum()).to_numpy(), [self._named[k] for k in chosen.index]
        members = [(fitted, self._whom_for(fitted, whom)) for fitted in fits]
        tables = [
            answer(fitted, request, own, level, method)
            for fitted, own in sqhopt.progress.steps(members, "models")
        ]
        if len({len(table) for table in tables}) > 1:
            raise ValueError("some of the fits have no covariates, so give the rows as newdata")
        if whom.table is not None and len({one.attrs.get("averaged") for one in tables}) > 1:
            raise ValueError(
                "the fits would count different rows of newdata; fit all with the same where, "
                "subject and weights"
            )
        table = tables[0].drop(columns="verified", errors="ignore")
        if request.name in CURVES:
            table["estimate"] = _times_of_mean_curve(members, weights, request)
        else:
            table["estimate"] = weights @ np.array([one["estimate"] for one in tables])
        if level is None:
            return table
        return _with_limits(table, tables, weights, _scale_of(request, whom), level)

    def draws(self, count: int = 1000, *, seed: int | None = None) -> MixedDraws:
        """As `Fit.draws`, with each draw from a fit that is chosen by the weights.

        Parameters
        ----------
        count : int
        seed : int, optional

        Examples
        --------
        >>> from sqhopt_cure import BinaryDesign, select, simulate
        >>> ranking = select(simulate(BinaryDesign(), 1), models="mixture", baselines="weibull")
        >>> ensemble(ranking).draws(3, seed=1).params["fit"].tolist()
        [0, 0, 0]
        """
        check_count(count)
        rng, parts = np.random.default_rng(seed), []
        chosen = rng.choice(self.weights.size, count, p=self.weights.to_numpy())
        for k, (name, fitted) in enumerate(self._named.items()):
            rows = pd.Index(np.flatnonzero(chosen == k), name="draw")
            if rows.size:
                own = draws(fitted, rows.size, int(rng.integers(2**63)))
                parts.append(Part(name, own, rows, functools.partial(self._whom_for, fitted)))
        return MixedDraws(parts)

    def plot_survival(
        self, by: str | None = None, *, until: float | None = None, ax: Any = None
    ) -> Any:
        """Each fit's curve and their weighted mean over the data, by group, up to a horizon.

        Parameters
        ----------
        by : str, optional
            Any column of the data, by default the first covariate. A continuous one is cut at its
            median.
        until : float, optional
            Where the plot ends, which may be long after follow-up does.
        ax : matplotlib axes, optional
            To draw on. They are returned.

        Examples
        --------
        >>> from sqhopt_cure import BinaryDesign, select, simulate
        >>> ranking = select(simulate(BinaryDesign(), 1), models="mixture", baselines="weibull")
        >>> ax = ensemble(ranking).plot_survival(until=30)
        """
        return plot_candidates(list(self._named.values()), self.weights.to_numpy(), by, until, ax)

    def plot_hazard(
        self, by: str | None = None, *, until: float | None = None, ax: Any = None
    ) -> Any:
        """Each fit's hazard and their weighted mean over a smoothed estimate, by group.

        Parameters
        ----------
        by, until, ax
            As for `plot_survival`.

        Examples
        --------
        >>> from sqhopt_cure import BinaryDesign, select, simulate
        >>> ranking = select(simulate(BinaryDesign(), 1), models="mixture", baselines="weibull")
        >>> ax = ensemble(ranking).plot_hazard(until=30)
        """
        fits = list(self._named.values())
        return plot_candidate_hazards(fits, self.weights.to_numpy(), by, until, ax)


def _crossings(
    members: list[tuple[FittedModel, Whom]], weights: np.ndarray, request: Request
) -> np.ndarray:
    """When the weighted mean of the fits' curves reaches each probability."""
    curve, sign = CURVES[request.name]
    posed = [pose(fitted, attrs.evolve(request, name=curve), whom) for fitted, whom in members]
    asked = posed[0].estimands.question.points  # the probabilities, which stood in for times

    def excess(log_time: np.ndarray, lines: np.ndarray) -> np.ndarray:
        mean = np.zeros(lines.size)
        for weight, (fitted, _), (every, *_) in zip(weights, members, posed, strict=True):
            some = every.take(lines)
            then = attrs.evolve(some, question=some.question._replace(points=np.exp(log_time)))
            mean += weight * np.nan_to_num(then.in_users_units(then.linked(fitted.x)))
        return (mean if sign > 0 else 1 - mean) - asked[lines]

    found = first_reaching(excess, -LOG_TIME_RANGE, LOG_TIME_RANGE, asked.size)
    return spread(np.exp(np.where(asked == 1, found * np.inf, found)), posed[0].complete)


def _times_of_mean_curve(
    members: list[tuple[FittedModel, Whom]], weights: np.ndarray, request: Request
) -> np.ndarray:
    """A mean of the fits' own times would be infinite if any one of them is."""
    _, whom = members[0]
    if len(whom.settings) < 2:
        return _crossings(members, weights, request)
    first, second = (
        _crossings([(f, w._replace(settings=(w.settings[k],))) for f, w in members], weights, own)
        for k, own in enumerate([request, attrs.evolve(request, waning=None)])
    )
    with np.errstate(all="ignore"):
        return first - second if whom.kind == "difference" else first / second


def _with_limits(
    table: pd.DataFrame, tables: list[pd.DataFrame], weights: np.ndarray, scale: Any, level: float
) -> pd.DataFrame:
    link, inverse = scale
    if any(one["lower"].isna().all() for one in tables):  # as a lasso's are
        return table.assign(lower=np.nan, upper=np.nan)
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


def ensemble(
    fits: Iterable[Fit] | Mapping[Hashable, Fit] | pd.DataFrame, weights: Any = None
) -> Ensemble:
    """Average fits of the same rows by their AIC weights, or by your own.

    Parameters
    ----------
    fits : a list or a dict of fits, or the table that `select` returns
        They must be of one table, in one unit. Clustered fits are weighted by the QAIC.
    weights : a list or a dict of numbers, optional
        One for each fit, such as experts' views of their tails. They are scaled to add up to 1.

    Examples
    --------
    >>> from sqhopt_cure import BinaryDesign, select, simulate
    >>> ranking = select(simulate(BinaryDesign(), seed=1), baselines=["weibull", "lognormal"])
    >>> float(ensemble(ranking).weights.sum().round(9))
    1.0
    """
    chosen: Any = fits["fit"].dropna() if isinstance(fits, pd.DataFrame) else fits
    named = chosen.items() if hasattr(chosen, "items") else enumerate(chosen)
    return Ensemble({name: fitted_model(fit) for name, fit in named}, weights)
