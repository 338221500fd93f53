"""A maximum-likelihood estimate, and all that follows from it."""

from __future__ import annotations

import contextlib
import functools
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import progress
from ..batches import off_executor
from ..maps.chart import Chart
from ..notices import warn
from ..objective import Objective
from ..result import Result
from ..settings import Settings
from .budget import BudgetSpent, metered
from .covariance.doubts import doubts, is_level
from .covariance.entries import entry_covariance
from .covariance.information import observed, sandwich
from .covariance.uncertainty import Uncertainty
from .hypotheses.ratio import LikelihoodRatioTest, lr_test
from .levels import joint_quantile, normal_quantile
from .likelihood import NO_ROWS
from .output import notes as wording
from .output import plots, tables
from .output.records import Derived, Limits, Profile
from .profile import derived
from .profile.landscape import Landscape
from .profile.points import Limit
from .profile.profiler import Profiler
from .profile.pull import Pulled
from .profile.quantity import UNLIMITED, Quantity
from .refit import Ascent, ascend_holding

SIDES = {"lower": -1.0, "upper": 1.0}
# Evaluations that `summary` may spend on profiles unasked. Where the likelihood is near quadratic,
# Wald intervals are nearly the same, so they are worth less.
MAX_SUMMARY_EVALUATIONS = 200_000
MAX_SUMMARY_EVALUATIONS_IF_QUADRATIC = 10_000
NO_EFFECT = 1e-9
_DEFAULT = Settings()


def _warn_unverified(side: str, what: str) -> None:
    warn(f"the {side} limit of {what} could not be verified, so the end of its range stands for it")


class Estimate:
    """What `mle` returns. Arrays are in the order of `names`, and in the user's terms.

    Parameters
    ----------
    objective : Objective
    result : Result
        Its maximisation.
    robust : bool
        Use the sandwich covariance. Profiles, tests and the AIC are then refused.
    rivals : sequence of Result
        Other local maxima. Profiles are followed from them too.
    starts : sequence of array_like
        Plausible points, the plainest first; by default the objective's start. Unless the
        likelihood is near quadratic, each profile limit is challenged from each of them.
    irregular : bool
        Challenge them even if it looks so.
    spell_start : callable, optional
        Writes a point as the user would give it for a start, for the note on a higher maximum.
    ascent : optional
        Leave it out: `mle` sets it.

    Attributes
    ----------
    params, loglik, names, result
    objective, uncertainty
        With `Simplex`, `Ordered` or `Covariance`, these two are in the solver's coordinates.
    notes : list of str
        What a reader must know: no convergence, a bound, singular information, a higher maximum.
    """

    def __init__(
        self,
        objective: Objective,
        result: Result,
        *,
        robust: bool = False,
        rivals: Sequence[Result] = (),
        starts: Sequence[ArrayLike] = (),
        irregular: bool = False,
        spell_start: Callable[[np.ndarray], str] | None = None,
        ascent: Ascent | None = None,
    ) -> None:
        if result.gradient_fault:
            objective = objective.replace(gradient=None)
        self.objective, self.robust = objective, robust
        self._working = objective  # the same, but on the executor if there is one
        self._peaks = (result, *rivals)
        self._starts = [np.clip(start, *objective.bounds.T) for start in np.array(starts, float)]
        self._spell_start, self._irregular = spell_start, irregular
        self._fixed: dict[tuple[Any, ...], Estimate] = {}
        self._profiles: Profiler | None = None
        self._is_put_off = False  # the errors were left until someone asks for them
        self.result = result
        self.names = objective.names or tuple(f"x{k}" for k in range(result.x.size))
        if ascent is not None:
            self._ascent, self._working = ascent, ascent.chart.objective()
            self.result, self.names = ascent.chart.in_entries(result), ascent.chart.names
            self._assess_within(ascent.spare)
        self.params, self.loglik = self.result.x, result.fun

    @functools.cached_property
    def _ascent(self) -> Ascent:
        objective = self.objective
        return Ascent(Chart.flat(objective), self.result, objective.start, _DEFAULT, progress=False)

    @property
    def _chart(self) -> Chart:
        return self._ascent.chart

    def _on_workers(self) -> Objective:
        if self._working.workers is not None:
            self._working.workers.forget_if_closed()
        return self._working

    def _measure(self, objective: Objective) -> Uncertainty:
        peak = self._peaks[0]
        bread = observed(objective, peak.x, peak.success, peak.noise)
        return sandwich(objective, bread) if self.robust else bread

    def _doubt(self, objective: Objective, uncertainty: Uncertainty) -> list[str]:
        return [] if self.robust else doubts(objective, self._peaks[0], uncertainty, self._chart)

    def _assess_within(self, evaluations: float) -> None:
        objective = metered(self._working, evaluations)
        self._is_put_off = True
        with contextlib.suppress(BudgetSpent):
            uncertainty = self._measure(objective)
            self._doubts, self.uncertainty = self._doubt(objective, uncertainty), uncertainty
            self._is_put_off = False

    @functools.cached_property
    def uncertainty(self) -> Uncertainty:
        uncertainty = self._measure(self._on_workers())
        self._is_put_off = False
        return uncertainty

    @functools.cached_property
    def _doubts(self) -> list[str]:
        return self._doubt(self._on_workers(), self.uncertainty)

    @property
    def _profiler(self) -> Profiler:
        objective, ascent = self._on_workers(), self._ascent
        if self._profiles is None:
            starts = self._starts or [ascent.chart.coordinates(ascent.start)]
            landscape = Landscape(objective, self._peaks, starts, self.uncertainty, self._irregular)
            self._profiles = Profiler(landscape, ascent.chart, self._spell_start, ascent.progress)
        return self._profiles

    @property
    def values(self) -> dict[str, Any]:
        """The estimates by name, in the shapes of a dict start."""
        return self._chart.as_dict(self.params)

    @property
    def errors(self) -> dict[str, Any]:
        """Their standard errors, likewise."""
        return self._chart.as_dict(self.stderr)

    @property
    def limits(self) -> dict[str, tuple[float, float]]:
        """Each parameter's bounds, by name."""
        return dict(zip(self.names, map(tuple, self._chart.ranges.tolist()), strict=True))

    @property
    def n_free(self) -> int:
        """The number of free parameters: a `Simplex` of three has two."""
        return int(np.count_nonzero(np.diff(self.objective.bounds)))

    @functools.cached_property
    def n_identified(self) -> int:
        """The free parameters, less one for each direction along which they are aliased."""
        if not self.result.success or self._is_on_edge:
            return self.n_free  # one that is idle only on a bound, or far out, is a parameter still
        steps = self.uncertainty.flat
        return self.n_free - sum(is_level(self.objective, self.uncertainty, step) for step in steps)

    @property
    def _is_on_edge(self) -> bool:
        (lower, upper), x = self.objective.bounds.T, self._peaks[0].x
        return bool(np.any((lower < upper) & ((x == lower) | (x == upper))))

    @property
    def aic(self) -> float:
        """Akaike's criterion; smaller is better."""
        self._require_likelihood("the AIC")
        return 2 * self.n_free - 2 * self.loglik

    @functools.cached_property
    def bic(self) -> float:
        """Schwarz's criterion. It needs a log-likelihood that returns a term an observation."""
        self._require_likelihood("the BIC")
        if self.objective.rows is None:
            raise ValueError(NO_ROWS)
        rows = self.objective.rows(self._peaks[0].x.copy(), *self.objective.args)
        return math.log(np.size(rows)) * self.n_free - 2 * self.loglik

    @functools.cached_property
    def stderr(self) -> np.ndarray:
        """0 for a fixed parameter, NaN for one on a bound, infinite for one not identified."""
        return np.sqrt(np.diag(self.cov))

    @property
    def cov(self) -> np.ndarray:
        """With the parameters on a bound held there. Theirs, and unidentified ones', are NaN."""
        return entry_covariance(self.uncertainty, self._chart)

    @property
    def corr(self) -> np.ndarray:
        """The correlations. They are NaN for a parameter without a positive, finite error."""
        with np.errstate(all="ignore"):
            return np.clip(self.cov / np.outer(self.stderr, self.stderr), -1, 1)

    @property
    def notes(self) -> list[str]:
        notes = wording.run_notes(self.result)
        if self._is_put_off:
            return [*notes, wording.UNASSESSED]
        notes += wording.error_notes(self._chart, self._peaks[0].x, self.stderr) + self._doubts
        if self._profiles is not None:
            notes += self._profiles.higher
        return notes

    @property
    def is_quadratic(self) -> bool:
        """Whether the likelihood has one peak, and falls from it about as its curvature says."""
        return self._profiler.landscape.is_quadratic

    def _require_likelihood(self, what: str) -> None:
        if self.robust:
            raise ValueError(f"{what} needs a true likelihood; with robust=True use Wald intervals")

    def profile_limit(
        self,
        quantity: str | int | Callable[[Any], float] | Quantity,
        side: str,
        level: float = 0.95,
        *,
        limits: tuple[float, float] = UNLIMITED,
        pulled: Pulled | None = None,
    ) -> Limit:
        """One end of a profile interval, with the parameters that reach it.

        Parameters
        ----------
        quantity : str, int, callable or Quantity
            A parameter, or a function g of all the parameters. A `Quantity` is one of
            ``objective``'s x, and brings its own range and derivatives.
        side : {"lower", "upper"}
        level : float
        limits : (low, high)
            The range of g.
        pulled : callable, optional
            ``pulled(value, stiffness)`` returns the `Objective` that is the log-likelihood less
            stiffness/2·(g − value)². A jitted `Quantity` does the same with less work.

        Returns
        -------
        value : float
        params : ndarray
        verified : bool
            False if the search could not settle. The value is then the end of the range.

        Examples
        --------
        >>> import sqhopt
        >>> y = np.array([1.0, 2.0, 4.0, 5.0])
        >>> def loglik(p):
        ...     return -np.log(p["sd"]) - (y - p["mu"]) ** 2 / (2 * p["sd"] ** 2)
        >>> estimate = sqhopt.mle(loglik, {"mu": 0.0, "sd": sqhopt.Positive(1.0)})
        >>> round(estimate.profile_limit("mu", "upper").value, 2)
        5.01
        """
        self._require_likelihood("a profile")
        if side not in SIDES:
            raise ValueError(f"side must be 'lower' or 'upper', not {side!r}")
        z, chart = normal_quantile(level), self._chart
        if callable(quantity):
            if not isinstance(quantity, Quantity):
                quantity = Quantity(derived.as_scalar(quantity, chart), limits)
            elif tuple(limits) != UNLIMITED:
                raise ValueError("a Quantity has its own limits; leave that argument out")
            limit = self._profiler.function_limit(quantity, SIDES[side], z, pulled)
        else:
            (limit,) = self._profiler.limits([(chart.index(quantity), SIDES[side], z)])
        return limit._replace(params=chart.entries(limit.params))

    def _wald_limits(self, level: float) -> np.ndarray:
        half = normal_quantile(level) * np.where(np.isnan(self.stderr), np.inf, self.stderr)
        lower, upper = self._chart.ranges.T
        return np.clip([self.params - half, self.params + half], lower, upper).T

    @progress.task("profile intervals")
    def conf_int(
        self, level: float = 0.95, method: str | None = None, *, names: Sequence[Any] | None = None
    ) -> Limits:
        """Confidence limits, one row a parameter. A limit may be a bound, or infinite.

        Parameters
        ----------
        level : float
        method : {"profile", "wald"}
            "profile" by default, or "wald" for a robust estimate. Wald limits are cut to the
            bounds, and are the bounds where there is no standard error.
        names : sequence, optional
            Only these parameters. A key of a dict start stands for all its entries.

        Returns
        -------
        ndarray
            Its attribute ``verified`` is False, with a warning, for a profile limit that could not
            be settled and was moved to the bound.

        Examples
        --------
        >>> import sqhopt
        >>> y = np.array([1.0, 2.0, 4.0, 5.0])
        >>> def loglik(p):
        ...     return -np.log(p["sd"]) - (y - p["mu"]) ** 2 / (2 * p["sd"] ** 2)
        >>> estimate = sqhopt.mle(loglik, {"mu": 0.0, "sd": sqhopt.Positive(1.0)})
        >>> estimate.conf_int().round(2).tolist()
        [[0.99, 5.01], [0.9, 3.88]]
        """
        method = method or ("wald" if self.robust else "profile")
        indices = list(range(len(self.names)))
        if names is not None:
            names = [names] if isinstance(names, str) else names
            indices = [k for name in names for k in self._chart.indices(name)]
        if method == "wald":
            return Limits.of(self._wald_limits(level)[indices], np.ones((len(indices), 2), bool))
        if method != "profile":
            raise ValueError(f"method must be 'profile' or 'wald', not {method!r}")
        self._require_likelihood("a profile")
        found = self._profiler.intervals(indices, normal_quantile(level))
        verified = np.array([limit.verified for limit in found], dtype=bool).reshape(-1, 2)
        for row, column in np.argwhere(~verified):
            _warn_unverified(list(SIDES)[column], self.names[indices[row]])
        return Limits.of(np.array([limit.value for limit in found]).reshape(-1, 2), verified)

    @progress.task("profile")
    def profile(self, name: str | int, values: ArrayLike | None = None) -> Profile:
        """The profile log-likelihood of a parameter.

        Parameters
        ----------
        name : str or int
            A parameter, or its position.
        values : array_like, optional
            By default they span the 99% interval, or the whole range if that is not much longer.

        Examples
        --------
        >>> import sqhopt
        >>> y = np.array([1.0, 2.0, 4.0, 5.0])
        >>> def loglik(p):
        ...     return -np.log(p["sd"]) - (y - p["mu"]) ** 2 / (2 * p["sd"] ** 2)
        >>> estimate = sqhopt.mle(loglik, {"mu": 0.0, "sd": sqhopt.Positive(1.0)})
        >>> estimate.profile("mu", [0, 3]).loglik.round(2).tolist()
        [-6.88, -3.83]
        """
        self._require_likelihood("a profile")
        return self._profiler.curve(self._chart.index(name), values)

    @progress.task("contour")
    def contour(self, first: str | int, second: str | int, level: float = 0.95) -> np.ndarray:
        """The outline of two parameters' joint confidence region, with the others profiled out.

        Parameters
        ----------
        first, second : str or int
            Two parameters, or their positions.
        level : float
            The confidence level.

        Returns
        -------
        ndarray, shape (m, 2)
            Points in order around the estimate, where the deviance is χ²(2)'s quantile or a
            parameter meets its bound.

        Examples
        --------
        >>> import sqhopt
        >>> y = np.array([1.0, 2.0, 4.0, 5.0])
        >>> def loglik(p):
        ...     return -np.log(p["sd"]) - (y - p["mu"]) ** 2 / (2 * p["sd"] ** 2)
        >>> estimate = sqhopt.mle(loglik, {"mu": 0.0, "sd": sqhopt.Positive(1.0)})
        >>> estimate.contour("mu", "sd").max(axis=0).round(1).tolist()
        [5.9, 5.3]
        """
        self._require_likelihood("a contour")
        a, b = self._chart.index(first), self._chart.index(second)
        if a == b:
            raise ValueError(f"a contour needs two parameters, not {self.names[a]} twice")
        correlation = (
            0.0 if self._is_on_edge else self.corr[a, b]
        )  # which holds only along the edge
        points, verified = self._profiler.contour([a, b], joint_quantile(level), correlation)
        if not verified:
            warn("parts of the contour could not be verified")
        return points

    @progress.task("interval")
    def derived(
        self,
        g: Callable[[Any], Any],
        level: float = 0.95,
        method: str = "delta",
        *,
        limits: tuple[Any, Any] = (-math.inf, math.inf),
    ) -> Derived:
        """The value and the interval of a function of the parameters.

        Parameters
        ----------
        g : callable
            It takes what the log-likelihood takes, an array or a dict, and returns a number or an
            array.
        level : float
            The confidence level.
        method : {"delta", "profile"}
        limits : (low, high)
            The range of g, such as (0, 1) for a probability. The interval stays in it.

        Examples
        --------
        >>> import sqhopt
        >>> y = np.array([1.0, 2.0, 4.0, 5.0])
        >>> def loglik(p):
        ...     return -np.log(p["sd"]) - (y - p["mu"]) ** 2 / (2 * p["sd"] ** 2)
        >>> estimate = sqhopt.mle(loglik, {"mu": 0.0, "sd": sqhopt.Positive(1.0)})
        >>> np.round(estimate.derived(lambda p: p["sd"] ** 2, method="profile"), 2).tolist()
        [2.5, 0.81, 15.03]
        """
        function, z = derived.in_coordinates(g, self._chart), normal_quantile(level)
        if method == "profile":
            self._require_likelihood("a profile")
            found = derived.by_profile(function, g, self._profiler, z, limits)
            for side, verified in zip(SIDES, found.verified, strict=True):
                if not np.all(verified):
                    _warn_unverified(side, "a derived quantity")
            return found
        if method != "delta":
            raise ValueError(f"method must be 'delta' or 'profile', not {method!r}")
        if self._is_on_edge:
            warn("the delta method holds parameters on their bounds; use method='profile'")
        return derived.by_delta(function, self.uncertainty, z, limits)

    def has_lost_effects(self, full: Estimate) -> bool:
        """Whether a parameter that matters in `full` does nothing here. `lr_test` asks this.

        Parameters
        ----------
        full : Estimate

        Examples
        --------
        >>> import sqhopt
        >>> y = np.array([1.0, 2.0, 4.0, 5.0])
        >>> def loglik(p):
        ...     return -np.log(p["sd"]) - (y - p["mu"]) ** 2 / (2 * p["sd"] ** 2)
        >>> estimate = sqhopt.mle(loglik, {"mu": 0.0, "sd": sqhopt.Positive(1.0)})
        >>> estimate.fix(mu=2).has_lost_effects(estimate)
        False
        """
        if self.names != full.names or not len(self.uncertainty.flat):
            return False
        for k in np.flatnonzero(np.isinf(self.stderr) & np.isfinite(full.stderr)):
            entries = self.params.copy()
            entries[k] = np.clip(full.params[k] + full.stderr[k], *self._chart.ranges[k])
            with np.errstate(all="ignore"):
                value = self.objective.tolerant()(self._chart.coordinates(entries))
            if abs(value - self.loglik) < NO_EFFECT:
                return True
        return False

    def _holding(self, values: Mapping[str, Any]) -> Estimate:
        held = self._chart.to_hold(values)
        if not held:
            raise ValueError(f"name a parameter and its value, such as {{{self.names[0]!r}: 0}}")
        key = tuple(sorted(held.items()))
        if key not in self._fixed:
            self._on_workers()
            nears = [self._chart.entries(peak.x) for peak in self._peaks] + [self._ascent.start]
            self._fixed[key] = estimate_of(ascend_holding(self._ascent, held, nears), self.robust)
        return self._fixed[key]

    def fix(self, values: Mapping[str, Any] | None = None, /, **more: Any) -> Estimate:
        """Fit again with some parameters fixed.

        The new fit starts from this estimate, from its rivals and from the first start.

        Parameters
        ----------
        values : mapping, optional
            By name, which may be an entry's, such as ``{"beta[1]": 0}``.
        **more
            The same, as keywords.

        Examples
        --------
        >>> import sqhopt
        >>> y = np.array([1.0, 2.0, 4.0, 5.0])
        >>> def loglik(p):
        ...     return -np.log(p["sd"]) - (y - p["mu"]) ** 2 / (2 * p["sd"] ** 2)
        >>> estimate = sqhopt.mle(loglik, {"mu": 0.0, "sd": sqhopt.Positive(1.0)})
        >>> round(estimate.fix(mu=2).values["sd"], 2)
        1.87
        """
        restricted = self._holding({**(values or {}), **more})
        warn_of_notes(restricted)
        return restricted

    def test(self, values: Mapping[str, Any] | None = None, /, **more: Any) -> LikelihoodRatioTest:
        """The likelihood-ratio test that parameters have these values.

        Parameters
        ----------
        values : mapping, optional
            By name, which may be an entry's, such as ``{"beta[1]": 0}``.
        **more
            The same, as keywords.

        Examples
        --------
        >>> import sqhopt
        >>> y = np.array([1.0, 2.0, 4.0, 5.0])
        >>> def loglik(p):
        ...     return -np.log(p["sd"]) - (y - p["mu"]) ** 2 / (2 * p["sd"] ** 2)
        >>> estimate = sqhopt.mle(loglik, {"mu": 0.0, "sd": sqhopt.Positive(1.0)})
        >>> round(estimate.test(mu=0).pvalue, 3)
        0.013
        """
        self._require_likelihood("a likelihood-ratio test")
        return lr_test(self._holding({**(values or {}), **more}), self)

    def plot_profile(self, name: str | int, level: float = 0.95, *, ax: Any = None) -> Any:
        """Draw a parameter's profile with its interval, and return the matplotlib axes.

        Parameters
        ----------
        name : str or int
            A parameter, or its position.
        level : float
            The confidence level.
        ax : matplotlib axes, optional
            To draw on. They are returned.

        Examples
        --------
        >>> import sqhopt
        >>> y = np.array([1.0, 2.0, 4.0, 5.0])
        >>> def loglik(p):
        ...     return -np.log(p["sd"]) - (y - p["mu"]) ** 2 / (2 * p["sd"] ** 2)
        >>> estimate = sqhopt.mle(loglik, {"mu": 0.0, "sd": sqhopt.Positive(1.0)})
        >>> ax = estimate.plot_profile("mu")
        """
        k = self._chart.index(name)
        curve, limits = self.profile(k), self.conf_int(level, names=[k])[0]
        depth, peak = normal_quantile(level) ** 2 / 2, (self.params[k], self.loglik)
        return plots.draw_profile(plots.axes_for(ax), curve, peak, limits, depth, level)

    def plot_contour(
        self, first: str | int, second: str | int, level: float = 0.95, *, ax: Any = None
    ) -> Any:
        """Draw two parameters' joint confidence region, and return the matplotlib axes.

        Parameters
        ----------
        first, second : str or int
            Two parameters, or their positions.
        level : float
            The confidence level.
        ax : matplotlib axes, optional
            To draw on. They are returned.

        Examples
        --------
        >>> import sqhopt
        >>> y = np.array([1.0, 2.0, 4.0, 5.0])
        >>> def loglik(p):
        ...     return -np.log(p["sd"]) - (y - p["mu"]) ** 2 / (2 * p["sd"] ** 2)
        >>> estimate = sqhopt.mle(loglik, {"mu": 0.0, "sd": sqhopt.Positive(1.0)})
        >>> ax = estimate.plot_contour("mu", "sd")
        """
        indices = [self._chart.index(first), self._chart.index(second)]
        points, names = self.contour(first, second, level), [self.names[k] for k in indices]
        return plots.draw_contour(plots.axes_for(ax), points, self.params[indices], names, level)

    def table(self, level: float = 0.95, method: str | None = None) -> Any:
        """A DataFrame of estimate, stderr, lower and upper.

        Parameters
        ----------
        level : float
            The confidence level.
        method : {"profile", "wald"}, optional
            As for `conf_int`.

        Examples
        --------
        >>> import sqhopt
        >>> y = np.array([1.0, 2.0, 4.0, 5.0])
        >>> def loglik(p):
        ...     return -np.log(p["sd"]) - (y - p["mu"]) ** 2 / (2 * p["sd"] ** 2)
        >>> estimate = sqhopt.mle(loglik, {"mu": 0.0, "sd": sqhopt.Positive(1.0)})
        >>> estimate.table().loc["mu"].round(2).to_dict()
        {'estimate': 3.0, 'stderr': 0.79, 'lower': 0.99, 'upper': 5.01}
        """
        return tables.as_frame(self.names, self.params, self.stderr, self.conf_int(level, method))

    def _cost_if_dear(self, level: float) -> int:
        """The evaluations that profiles would take, if those are too many to spend unasked."""
        cost = self._profiler.cost(normal_quantile(level))
        most = MAX_SUMMARY_EVALUATIONS
        if self.is_quadratic:
            most = MAX_SUMMARY_EVALUATIONS_IF_QUADRATIC
        return cost if cost > min(most, self._ascent.spare) else 0

    def summary(self, level: float = 0.95, method: str | None = None) -> str:
        """A table of the estimates with their intervals, followed by the notes.

        The intervals are profile intervals, unless those would take long: it then says so.

        Parameters
        ----------
        level : float
            The confidence level.
        method : {"profile", "wald"}, optional
            As for `conf_int`.

        Examples
        --------
        >>> import sqhopt
        >>> y = np.array([1.0, 2.0, 4.0, 5.0])
        >>> def loglik(p):
        ...     return -np.log(p["sd"]) - (y - p["mu"]) ** 2 / (2 * p["sd"] ** 2)
        >>> estimate = sqhopt.mle(loglik, {"mu": 0.0, "sd": sqhopt.Positive(1.0)})
        >>> "95% interval" in estimate.summary()
        True
        """
        if method is None and self._is_put_off:
            return repr(self)
        title, advice = f"{100 * level:g}% interval", []
        if method is None and not self.robust and (cost := self._cost_if_dear(level)):
            method, title = "wald", f"{100 * level:g}% Wald interval"
            advice = [wording.wald_advice(cost, self.is_quadratic)]
        limits = self.conf_int(level, method)
        sheet = self._sheet()
        return tables.as_text(
            sheet._replace(limits=limits, title=title, notes=sheet.notes + advice)
        )

    def _sheet(self) -> tables.Sheet:
        return tables.Sheet(
            names=self.names,
            params=self.params,
            ranges=self._chart.ranges,
            loglik=self.loglik,
            converged=self.result.success,
            stderr=None if self._is_put_off else self.stderr,
            notes=self.notes,
        )

    def __repr__(self) -> str:
        return tables.as_text(self._sheet())

    def _repr_html_(self) -> str:
        """With the 95% profile intervals, once those have been computed."""
        sheet = self._sheet()
        if self._profiles is not None and not self._profiles.count_unknown(normal_quantile(0.95)):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # the table flags the same
                sheet = sheet._replace(limits=self.conf_int(), title="95% interval")
        return tables.as_html(sheet)


def estimate_of(ascent: Ascent, robust: bool) -> Estimate:
    objective = ascent.chart.over(off_executor(ascent.chart.base)).objective()
    return Estimate(objective, ascent.result, robust=robust, rivals=ascent.rivals, ascent=ascent)


def warn_of_notes(estimate: Estimate) -> None:
    """A wrong gradient has been warned of where it was found."""
    for note in estimate.notes:
        if note != estimate.result.gradient_fault:
            warn(note)
