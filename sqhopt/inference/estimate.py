"""A maximum-likelihood estimate, and all that follows from it."""

from __future__ import annotations

import contextlib
import functools
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, TypeAlias

import attrs
import numpy as np
from numpy.typing import ArrayLike

from .. import progress
from ..batches import off_executor
from ..constraints.face import with_slope_only
from ..constraints.projection import nearest_value
from ..constraints.region import Linearisation, Region
from ..maps.chart import Chart
from ..notices import warn
from ..objective import Objective
from ..result import Result, Status
from ..settings import Settings
from .budget import BudgetSpent, metered
from .covariance.constrained import are_tied, measure, with_pinned
from .covariance.doubts import doubts, is_level
from .covariance.entries import entry_covariance
from .covariance.uncertainty import Uncertainty
from .hypotheses.ratio import LikelihoodRatioTest, lr_test, require_higher
from .hypotheses.restriction import Restriction
from .hypotheses.simulated import SimulatedTest, simulated_test
from .hypotheses.wald import NO_ERROR, WaldTest, wald_test
from .levels import joint_quantile, normal_quantile
from .likelihood import NO_ROWS, count_terms
from .output import notes as wording
from .output import plots, tables
from .output.records import Derived, Limits, Profile
from .posterior.entries import posterior_of
from .posterior.record import Posterior
from .profile import derived
from .profile.landscape import Landscape
from .profile.points import Limit
from .profile.profiler import Profiler
from .profile.pull import Pulled
from .profile.quantity import UNLIMITED, Quantity
from .refit import Ascent, Request, ascend_from_estimate, ascend_restricted
from .resampling import Bootstrap, bootstrap_of
from .units import Units

Hypothesis: TypeAlias = "Mapping[str, Any] | Callable[[Any], Any] | None"

SIDES = {"lower": -1.0, "upper": 1.0}
# Evaluations that `summary` may spend on profiles unasked. Where the likelihood is near quadratic,
# Wald intervals are nearly the same, so they are worth less.
MAX_SUMMARY_EVALUATIONS = 200_000
MAX_SUMMARY_EVALUATIONS_IF_QUADRATIC = 10_000
NO_EFFECT = 1e-9
RESTRICTS_NOTHING = "the hypothesis restricts nothing that this fit leaves free"
NO_SANDWICH = (
    "a prior needs a true likelihood to be weighed against, which robust=True and clusters deny; "
    "leave one of the two out, or model the clusters"
)
_DEFAULT = Settings()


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
    params : ndarray
    loglik : float
        The data's alone.
    has_prior : bool
    log_prior : float
        0 without a prior. ``result.fun`` is the sum of the two.
    names : tuple of str
    result : Result
    objective : Objective
        With `Simplex`, `Ordered` or `Covariance`, it is in the solver's coordinates, as
        `uncertainty` is.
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
        if objective.constraints is not None:
            objective = with_slope_only(objective)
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
            self.ascent, working = ascent, ascent.chart.objective()
            self._working = working if working.constraints is None else with_slope_only(working)
            self.result, self.names = ascent.chart.in_entries(result), ascent.chart.names
            self._assess_within(ascent.spare)
        self.has_prior = ascent is not None and ascent.chart.prior is not None
        self.log_prior = self._chart.log_prior(result.x) if self.has_prior else 0.0
        self.params, self.loglik = self.result.x, result.fun - self.log_prior

    @functools.cached_property
    def ascent(self) -> Ascent:
        """For this package's own use."""
        objective = self.objective
        chart, request = Chart.flat(objective), Request(objective)
        result = attrs.evolve(self.result, rivals=self._peaks[1:])
        return Ascent(chart, result, objective.start, request, _DEFAULT, progress=False)

    @functools.cached_property
    def _edges(self) -> Linearisation | None:
        """The constraints at the estimate, if there are any."""
        if self.objective.constraints is None:
            return None
        return Linearisation(Region(self.objective), self._peaks[0].x)

    @property
    def _active(self) -> list[str]:
        return [] if self._edges is None else self._edges.active_inequalities()

    @property
    def _is_feasible(self) -> bool:
        return self.result.status is not Status.INFEASIBLE

    @property
    def _chart(self) -> Chart:
        return self.ascent.chart

    def _on_workers(self) -> Objective:
        if self._working.workers is not None:
            self._working.workers.forget_if_closed()
        return self._working

    def _measure(self, objective: Objective) -> Uncertainty:
        uncertainty = measure(objective, self._peaks[0], self.robust)
        if not self.robust:
            return uncertainty
        correction = self.ascent.request.units.correction(self.n_free)
        return attrs.evolve(uncertainty, root=math.sqrt(correction) * uncertainty.root)

    def _doubt(self, objective: Objective, uncertainty: Uncertainty) -> list[str]:
        if self.robust:
            return self.ascent.request.units.notes(self.n_free)
        return doubts(objective, self._peaks[0], uncertainty, self._chart)

    def _assess_within(self, evaluations: float) -> None:
        objective = metered(self._working, evaluations)
        self._is_put_off = True
        if not self._is_feasible:
            return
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
        objective, ascent = self._on_workers(), self.ascent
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
        """The number of free parameters: a `Simplex` of three has two. An equality takes one."""
        if self._edges is not None:
            return len(self._edges.tangents(self._edges.is_equality))
        return int(np.count_nonzero(np.diff(self.objective.bounds)))

    @functools.cached_property
    def n_terms(self) -> float | None:
        """The log-likelihood's terms, each counted by its weight; None if it returns only a sum."""
        plain, units = self.ascent.request[:2]
        if units.weights is not None:
            return float(units.weights.sum())
        return count_terms(plain, self.params) if self._is_feasible else None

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
        return bool(np.any((lower < upper) & ((x == lower) | (x == upper))) or self._active)

    @property
    def aic(self) -> float:
        """Akaike's criterion; smaller is better."""
        self._require_likelihood("the AIC")
        self._require_no_prior("the AIC")
        return 2 * self.n_free - 2 * self.loglik

    @functools.cached_property
    def bic(self) -> float:
        """Schwarz's criterion. It needs a log-likelihood that returns a term an observation."""
        self._require_likelihood("the BIC")
        self._require_no_prior("the BIC")
        if self.n_terms is None:
            raise ValueError(NO_ROWS)
        return math.log(self.n_terms) * self.n_free - 2 * self.loglik

    @functools.cached_property
    def stderr(self) -> np.ndarray:
        """0 for a fixed parameter, NaN for one on a bound, infinite for one not identified."""
        return np.sqrt(np.diag(self.cov))

    @property
    def cov(self) -> np.ndarray:
        """With the parameters on a bound held there. Theirs, and unidentified ones', are NaN.

        An active inequality is held likewise.
        """
        if not self._is_feasible:
            return np.full((self.params.size, self.params.size), math.nan)
        covariance = entry_covariance(self.uncertainty, self._chart)
        if self._edges is None:
            return covariance
        return with_pinned(covariance, self._edges, self._chart.entries)

    @property
    def corr(self) -> np.ndarray:
        """The correlations. They are NaN for a parameter without a positive, finite error."""
        with np.errstate(all="ignore"):
            return np.clip(self.cov / np.outer(self.stderr, self.stderr), -1, 1)

    @property
    def notes(self) -> list[str]:
        notes = wording.run_notes(self.result)
        if not self._is_feasible:
            return notes
        notes += wording.twin_notes(self._chart, self.ascent.twins)
        if self._is_put_off:
            return [*notes, wording.UNASSESSED]
        notes += wording.constraint_notes(self._active)
        notes += wording.error_notes(self._chart, self._peaks[0].x, self.stderr) + self._doubts
        if self._profiles is not None:
            notes += self._profiles.higher
        return notes

    @property
    def is_quadratic(self) -> bool:
        """Whether the likelihood has one peak, and falls from it about as its curvature says."""
        return self._profiler.landscape.is_quadratic

    def _require_feasible(self) -> None:
        if not self._is_feasible:
            raise ValueError(f"there is no estimate: {self.result.message}")

    def _require_likelihood(self, what: str) -> None:
        self._require_feasible()
        if self.robust:
            raise ValueError(
                f"{what} needs a true likelihood; with robust=True or clusters use Wald intervals, "
                "or wald_test"
            )

    def _require_no_prior(self, what: str) -> None:
        if self.has_prior:
            raise ValueError(
                f"{what} is about the data alone, and would take the prior for exact knowledge; "
                "use posterior(), or fit without the prior"
            )

    def _require_no_weights(self, what: str) -> None:
        self._require_feasible()
        if self.ascent.request.units.weights is not None:
            raise ValueError(
                f"{what} makes other data, to which the weights would not belong; put them among "
                "the args, and let the log-likelihood multiply its terms by them"
            )

    def _warn_unverified(self, side: str, what: str, is_widened: bool) -> None:
        warn(wording.unverified(side, what, is_widened, self._profiler.landscape.has_met_wall))

    def _quantity(self, g: Callable[[Any], float] | Quantity, limits: Any = UNLIMITED) -> Quantity:
        if not isinstance(g, Quantity):
            return Quantity(derived.as_scalar(g, self._chart), limits)
        if tuple(limits) != UNLIMITED:
            raise ValueError("a Quantity has its own limits; leave that argument out")
        return g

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
            False if the search could not settle, when the value is the end of the range; or if it
            lies on a wall.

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
            quantity = self._quantity(quantity, limits)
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
            be settled and was moved to the bound, or that lies on a wall.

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
        self._require_feasible()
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
        limits = np.array([limit.value for limit in found]).reshape(-1, 2)
        verified = np.array([limit.verified for limit in found], dtype=bool).reshape(-1, 2)
        for row, column in np.argwhere(~verified):
            is_widened = limits[row, column] == self._chart.ranges[indices[row], column]
            self._warn_unverified(list(SIDES)[column], self.names[indices[row]], is_widened)
        return Limits.of(limits, verified)

    @progress.task("profile")
    def profile(
        self, name: str | int | Callable[[Any], float], values: ArrayLike | None = None
    ) -> Profile:
        """The profile log-likelihood of a parameter, or of a function of the parameters.

        It is −inf at a value that the constraints, or the function's range, do not allow.

        Parameters
        ----------
        name : str, int or callable
            A parameter, its position, or a function of what the log-likelihood takes.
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
        if callable(name):
            label = getattr(name, "__name__", "g").replace("<lambda>", "g")
            return self._profiler.function_curve(self._quantity(name), label, values)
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
        if self._edges is not None and are_tied(self._edges, self._chart.entries, a, b):
            raise ValueError(
                f"the constraints tie {self.names[a]} to {self.names[b]}, so their region is a "
                "curve without an outline; use the profile of one"
            )
        # On an edge, the correlation holds only along it.
        correlation = 0.0 if self._is_on_edge else self.corr[a, b]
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
            for k, side in enumerate(SIDES):
                if not np.all(found.verified[k]):
                    is_widened = np.all(found.verified[k] | (found.interval[k] == limits[k]))
                    self._warn_unverified(side, "a derived quantity", bool(is_widened))
            return found
        if method != "delta":
            raise ValueError(f"method must be 'delta' or 'profile', not {method!r}")
        if self._is_on_edge:
            warn(
                "the delta method holds parameters on their bounds and constraints; use "
                "method='profile'"
            )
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
                value = nearest_value(self.objective.tolerant(), self._chart.coordinates(entries))
            if abs(value - self.result.fun) < NO_EFFECT:
                return True
        return False

    def _restriction(self, values: Hypothesis, more: Mapping[str, Any]) -> Restriction:
        self._require_feasible()
        return Restriction.read(self._chart, self.params, values, more)

    def _under(self, restriction: Restriction) -> Estimate:
        """A function may read a changing variable, so only fixed values are kept."""
        key = tuple(sorted(restriction.held.items()))
        if restriction.block is None and key in self._fixed:
            return self._fixed[key]
        self._on_workers()
        restricted = estimate_of(ascend_restricted(self.ascent, restriction), self.robust)
        restriction.require_slope(self._chart, self.params, restricted.params)
        if restriction.block is None:
            self._fixed[key] = restricted
        return restricted

    def _null_fit(self, restriction: Restriction) -> Estimate:
        restricted = self._under(restriction)
        if restricted.n_free >= self.n_free:
            raise ValueError(RESTRICTS_NOTHING)
        return restricted

    def fix(self, values: Hypothesis = None, /, **more: Any) -> Estimate:
        """Fit again with some parameters fixed, or with a function of them held at 0.

        The new fit starts from this estimate, from its rivals and from the first start.

        Parameters
        ----------
        values : mapping or callable, optional
            By name, which may be an entry's, such as ``{"beta[1]": 0}``. Or a function g, for
            g(p) = 0: it takes what the log-likelihood takes, and returns a number or an array.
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
        restricted = self._under(self._restriction(values, more))
        warn_of_notes(restricted)
        return restricted

    def test(self, values: Hypothesis = None, /, **more: Any) -> LikelihoodRatioTest:
        """The likelihood-ratio test that parameters have these values, or that a function is 0.

        Parameters
        ----------
        values : mapping or callable, optional
            By name, which may be an entry's, such as ``{"beta[1]": 0}``. Or a function g, for
            g(p) = 0: it takes what the log-likelihood takes, and returns a number or an array.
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
        self._require_no_prior("a likelihood-ratio test")
        return lr_test(self._null_fit(self._restriction(values, more)), self)

    def wald_test(self, values: Hypothesis = None, /, **more: Any) -> WaldTest:
        """The Wald test of the same. It needs no refit, and serves a robust estimate too.

        Parameters
        ----------
        values : mapping or callable, optional
            By name, which may be an entry's, such as ``{"beta[1]": 0}``. Or a function g, for
            g(p) = 0: it takes what the log-likelihood takes, and returns a number or an array.
        **more
            The same, as keywords.

        Returns
        -------
        statistic, df, pvalue
            As attributes.

        Examples
        --------
        >>> import sqhopt
        >>> y = np.array([1.0, 2.0, 4.0, 5.0])
        >>> def loglik(p, y):
        ...     return -np.log(p["sd"]) - (y - p["mu"]) ** 2 / (2 * p["sd"] ** 2)
        >>> estimate = sqhopt.mle(loglik, {"mu": 0.0, "sd": sqhopt.Positive(1.0)}, args=(y,))
        >>> round(estimate.wald_test(lambda p: p["mu"] - p["sd"]).statistic, 2)
        2.15
        """
        restriction = self._restriction(values, more)
        if np.isnan(self.stderr[list(restriction.held)]).any():
            raise ValueError(NO_ERROR)
        chart, tested = self._chart, ~restriction.implied(self._chart, self._peaks[0].x)
        if not tested.any():
            raise ValueError(RESTRICTS_NOTHING)
        test = wald_test(lambda x: restriction.misses(chart.entries(x))[tested], self.uncertainty)
        if not self.result.success:
            warn("the fit has not converged, so the test may be wrong")
        elif self._is_on_edge:
            warn("the Wald test holds active bounds and constraints; use simulated_test")
        return test

    @progress.task("simulated test")
    def simulated_test(
        self,
        values: Hypothesis,
        simulate: Callable[[Any, np.random.Generator], Any],
        replicates: int = 1000,
        *,
        seed: int | np.random.Generator | None = None,
        executor: Executor | None = None,
        progress: bool = False,
    ) -> SimulatedTest:
        """The likelihood-ratio test, with its null distribution simulated from the restricted fit.

        Use it where χ² fails: near bounds, and where parameters lose their effect under the null.
        Each simulated data set is searched from the same starts as the data were.

        Parameters
        ----------
        values : mapping or callable
            As for `test`.
        simulate : callable
            ``simulate(p, rng)`` returns the log-likelihood's ``args`` for new data from `p`.
        replicates : int
        seed, executor, progress
            As for `bootstrap`.

        Returns
        -------
        statistic, pvalue, null, n_failed
            As attributes. `null` has the simulated statistics; refits that failed are counted.

        Examples
        --------
        >>> import sqhopt
        >>> y = np.array([1.0, 2.0, 4.0, 5.0])
        >>> def loglik(p, y):
        ...     return -np.log(p["sd"]) - (y - p["mu"]) ** 2 / (2 * p["sd"] ** 2)
        >>> estimate = sqhopt.mle(loglik, {"mu": 0.0, "sd": sqhopt.Positive(1.0)}, args=(y,))
        >>> def simulate(p, rng):
        ...     return (rng.normal(p["mu"], p["sd"], 4),)
        >>> estimate.simulated_test({"mu": 1}, simulate, 99, seed=1).pvalue
        0.1
        """
        self._require_no_weights("a simulated test")
        self._require_no_prior("a simulated test")
        self._require_args("simulate")
        restriction = self._restriction(values, {})
        restricted = self._null_fit(restriction)
        require_higher(restricted, self)
        ascents = self.ascent, restricted.ascent
        return simulated_test(*ascents, restriction, simulate, replicates, seed, executor, progress)

    def _require_args(self, maker: str) -> None:
        if not self.ascent.request.plain.args:
            raise ValueError(
                f"the log-likelihood takes no data that {maker} could replace; write it as "
                "loglik(p, data), and pass args=(data,) to mle"
            )

    def refit(self, args: Any = None, *, weights: Any = None, cluster: Any = None) -> Estimate:
        """Fit other data from this estimate, with its kinds, bounds and constraints.

        Parameters
        ----------
        args : tuple, optional
            For the log-likelihood.
        weights, cluster : array_like, optional
            As for `mle`. If this estimate has them, new `args` need them too.

        Examples
        --------
        >>> import sqhopt
        >>> y = np.array([1.0, 2.0, 4.0, 5.0])
        >>> def loglik(p, y):
        ...     return -np.log(p["sd"]) - (y - p["mu"]) ** 2 / (2 * p["sd"] ** 2)
        >>> estimate = sqhopt.mle(loglik, {"mu": 0.0, "sd": sqhopt.Positive(1.0)}, args=(y,))
        >>> round(estimate.refit(args=(y + 1,)).values["mu"], 4)
        4.0
        """
        self._require_feasible()
        if self.has_prior and cluster is not None:
            raise ValueError(NO_SANDWICH)
        plain, old = self.ascent.request[:2]
        units = old.replaced(Units.read(weights, cluster), args is not None)
        self._on_workers()
        ascent = ascend_from_estimate(self.ascent, plain.args if args is None else args, units)
        estimate = estimate_of(ascent, self.robust or cluster is not None)
        warn_of_notes(estimate)
        return estimate

    @progress.task("bootstrap")
    def bootstrap(
        self,
        resample: Callable[[np.random.Generator], Any],
        replicates: int = 500,
        *,
        seed: int | np.random.Generator | None = None,
        executor: Executor | None = None,
        progress: bool = False,
    ) -> Bootstrap:
        """Refit many resampled data sets. The replicates' columns are in the order of `names`.

        Parameters
        ----------
        resample : callable
            ``resample(rng)`` returns the log-likelihood's ``args`` for one new data set. If the
            terms are in clusters, it must draw whole ones.
        replicates : int
        seed : int, optional
            It gives the same numbers on any executor.
        executor, progress
            As for `maximize_many`.

        Examples
        --------
        >>> import sqhopt
        >>> y = np.array([1.0, 2.0, 4.0, 5.0])
        >>> def loglik(p, y):
        ...     return -np.log(p["sd"]) - (y - p["mu"]) ** 2 / (2 * p["sd"] ** 2)
        >>> estimate = sqhopt.mle(loglik, {"mu": 0.0, "sd": sqhopt.Positive(1.0)}, args=(y,))
        >>> estimate.bootstrap(lambda rng: (rng.normal(3, 1.6, 4),), 100, seed=1).stderr.round(1)
        array([0.8, 0.6])
        """
        self._require_no_weights("the bootstrap")
        self._require_no_prior("the bootstrap")
        self._require_args("resample")
        return bootstrap_of(self.ascent, resample, replicates, seed, executor, progress)

    @progress.task("posterior")
    def posterior(
        self,
        count: int = 4000,
        *,
        seed: int | np.random.Generator | None = None,
        progress: bool = False,
    ) -> Posterior:
        """Draw from the posterior by NUTS, from this maximum and its rivals. It needs ``bayes``.

        Without a prior, it is flat in the entries. An improper posterior is an error, or a warning
        if its plateau lies far below the maximum. So are chains that cannot be trusted.

        Parameters
        ----------
        count : int
            Of draws, from four chains together.
        seed : int, optional
            The same seed gives the same numbers, on any number of threads.
        progress : bool
            Show a bar on standard error.

        Examples
        --------
        >>> import sqhopt
        >>> def loglik(p):
        ...     return 12 * np.log(p["rate"]) - 4 * p["rate"]
        >>> estimate = sqhopt.mle(loglik, {"rate": sqhopt.Positive(1)}, prior=lambda p: -p["rate"])
        >>> estimate.posterior(seed=1).params.mean(axis=0).round(1)
        array([2.6])
        """
        self._require_likelihood("a posterior")
        ascent, chart = self.ascent.portable(), self._chart
        peaks = [*self._peaks, *ascent.twins]
        starts = [*(chart.entries(peak.x) for peak in peaks), ascent.start]
        found = posterior_of(ascent.chart, starts, count, seed, progress)
        for note in found.notes:
            warn(note)
        return found

    def plot_profile(
        self, name: str | int | Callable[[Any], float], level: float = 0.95, *, ax: Any = None
    ) -> Any:
        """Draw a parameter's profile with its interval, and return the matplotlib axes.

        Parameters
        ----------
        name : str, int or callable
            As for `profile`.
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
        curve = self.profile(name)
        if callable(name):
            value = self._quantity(name)(self._peaks[0].x)
            limits = np.array([self.profile_limit(name, side, level).value for side in SIDES])
        else:
            k = self._chart.index(name)
            value, limits = self.params[k], self.conf_int(level, names=[k])[0]
        depth, peak = normal_quantile(level) ** 2 / 2, (value, self.result.fun)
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
        return cost if cost > min(most, self.ascent.spare) else 0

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
            log_prior=self.log_prior if self.has_prior else None,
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
