"""A maximum-likelihood estimate, and all that follows from it."""

from __future__ import annotations

import functools
import math
import warnings
from collections.abc import Callable, Sequence
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import progress
from ..objective import Objective, as_number
from ..result import Result
from .constraints import Held, Penalised, Pulled
from .curvature import Uncertainty, observed, sandwich
from .curves import look_inside, trace_profile
from .doubts import doubts, is_level
from .landscape import WARM, Landscape, climb
from .profile import Limit, find_limit
from .records import Derived, HigherMaximumWarning, Limits, Profile

HIGHER = 1e-4  # a profile point this far above the estimate is another maximum
CURVE_POINTS = 21
SIDES = {"lower": -1.0, "upper": 1.0}


def _as_list(x: np.ndarray) -> str:
    return repr(x.tolist())


def _numeric(g: Callable[[np.ndarray], Any]) -> Callable[[np.ndarray], float]:
    def number(x: np.ndarray) -> float:
        with np.errstate(all="ignore"):
            return as_number(g(x.copy()))

    return number


def _warn_unverified(side: str, what: str) -> None:
    warnings.warn(
        f"the {side} limit of {what} could not be verified, so the end of its range stands for it",
        stacklevel=4,
    )


def normal_quantile(level: float) -> float:
    if not 0 < level < 1:
        raise ValueError(f"level must lie between 0 and 1, such as 0.95, not {level!r}")
    return NormalDist().inv_cdf((1 + level) / 2)


class Estimate:
    """What `mle` returns. Arrays are in the order of the parameters.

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
    spell_start : callable
        Writes a point as the user would give it for a start, for the note on a higher maximum.

    Attributes
    ----------
    params, loglik, names, result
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
        spell_start: Callable[[np.ndarray], str] = _as_list,
    ) -> None:
        self.objective, self.result, self.robust = objective, result, robust
        self.params, self.loglik = result.x, result.fun
        self.names = objective.names or tuple(f"x{k}" for k in range(result.x.size))
        self._peaks = (result, *rivals)
        self._starts = [np.clip(start, *objective.bounds.T) for start in np.array(starts, float)]
        self._spell_start = spell_start
        self._parameter_limits: dict[tuple[int, str, float], Limit] = {}
        self._reported = self.loglik  # the highest log-likelihood that a note tells of
        self._higher: list[str] = []

    @functools.cached_property
    def uncertainty(self) -> Uncertainty:
        bread = observed(self.objective, self.params, self.result.success, self.result.noise)
        return sandwich(self.objective, bread) if self.robust else bread

    @property
    def limits(self) -> dict[str, tuple[float, float]]:
        """Each parameter's bounds, by name."""
        return dict(zip(self.names, map(tuple, self.objective.bounds.tolist()), strict=True))

    @property
    def n_free(self) -> int:
        return int(np.count_nonzero(np.diff(self.objective.bounds)))

    @functools.cached_property
    def n_identified(self) -> int:
        """The free parameters, less one for each direction along which they are aliased."""
        if not self.result.success or np.isnan(self.stderr).any():
            return self.n_free  # one that is idle only on a bound, or far out, is a parameter still
        steps = self.uncertainty.flat
        return self.n_free - sum(is_level(self.objective, self.uncertainty, step) for step in steps)

    @functools.cached_property
    def _doubts(self) -> list[str]:
        return (
            [] if self.robust else doubts(self.objective, self.result, self.uncertainty, self.names)
        )

    @property
    def aic(self) -> float:
        self._require_likelihood("the AIC")
        return 2 * self.n_free - 2 * self.loglik

    @functools.cached_property
    def stderr(self) -> np.ndarray:
        """0 for a fixed parameter, NaN for one on a bound, infinite for one not identified."""
        return np.sqrt(np.diag(self.cov))

    @property
    def cov(self) -> np.ndarray:
        """With the parameters on a bound held there. Theirs, and unidentified ones', are NaN."""
        return self.uncertainty.covariance()

    @property
    def notes(self) -> list[str]:
        notes = [] if self.result.success else [f"not converged: {self.result.message}"]
        for name, side, stderr in zip(self.names, self.result.at_bound, self.stderr, strict=True):
            if math.isnan(stderr):
                notes.append(
                    f"{name} is on its {'upper' if side > 0 else 'lower'} bound: it has no "
                    "standard error, and the other errors treat it as known; use profile intervals"
                )
        if unknown := [
            n for n, stderr in zip(self.names, self.stderr, strict=True) if stderr == math.inf
        ]:
            notes.append(
                "the information matrix is singular or undefined (a flat direction, a kink or an "
                f"edge), so its curvatures do not identify {', '.join(unknown)}"
            )
        return notes + self._doubts + self._higher

    def _require_likelihood(self, what: str) -> None:
        if self.robust:
            raise ValueError(f"{what} needs a true likelihood; with robust=True use Wald intervals")

    def _index(self, name: str | int) -> int:
        if name in self.names:
            return self.names.index(name)
        if isinstance(name, (int, np.integer)) and 0 <= name < len(self.names):
            return int(name)
        raise KeyError(f"no parameter is named {name!r}; the names are {', '.join(self.names)}")

    @functools.cached_property
    def _landscape(self) -> Landscape:
        return Landscape(self.objective, self._peaks, self._starts, self.uncertainty)

    @property
    def is_quadratic(self) -> bool:
        """Whether the likelihood has one peak, and falls from it about as its curvature says."""
        return self._landscape.is_quadratic

    def _tell_of_higher(self) -> None:
        """Climb from the highest point that profiles have seen, if that beats the estimate."""
        landscape = self._landscape
        if landscape.highest.loglik <= self._reported + HIGHER:
            return
        peak = climb(landscape.fenced(self.objective), landscape.highest.x, WARM)
        if peak is not None:
            landscape.notice(peak.x, peak.fun)
        x, self._reported = landscape.highest
        self._higher = [
            f"profiling found a higher log-likelihood, {self._reported:.6f}, than the estimate's "
            f"{self.loglik:.6f}; fit again with start={self._spell_start(x)}"
        ]
        warnings.warn(HigherMaximumWarning(self._higher[0], self._reported), stacklevel=4)

    def profile_limit(
        self,
        quantity: str | int | Callable[[np.ndarray], float],
        side: str,
        level: float = 0.95,
        *,
        limits: tuple[float, float] = (-math.inf, math.inf),
        pulled: Pulled | None = None,
    ) -> Limit:
        """One end of a profile interval, with the parameters that reach it.

        Parameters
        ----------
        quantity : str, int or callable
            A parameter, or a function g of all the parameters.
        side : {"lower", "upper"}
        level : float
        limits : (low, high)
            The range of g.
        pulled : callable, optional
            ``pulled(value, stiffness)`` returns the `Objective` that is the log-likelihood less
            stiffness/2·(g − value)². If that is jitted, the search stays in compiled code.

        Returns
        -------
        value : float
        params : ndarray
        verified : bool
            False if the search could not settle. The value is then the end of the range.
        """
        self._require_likelihood("a profile")
        if side not in SIDES:
            raise ValueError(f"side must be 'lower' or 'upper', not {side!r}")
        z = normal_quantile(level)
        if callable(quantity):
            constraint = Penalised(self._landscape, _numeric(quantity), limits, pulled)
            limit = find_limit(constraint, SIDES[side], z)
        else:
            k = self._index(quantity)
            if (k, side, level) not in self._parameter_limits:
                held = Held(self._landscape, k)
                found = find_limit(held, SIDES[side], z)
                if found.value in held.limits:  # which may be a fence, and stands for the bound
                    bound = self.objective.bounds[k, held.limits.index(found.value)]
                    found = found._replace(value=float(bound))
                if len(self._starts) <= 1:  # or else other starts have looked for other hills
                    look_inside(held, found.value)
                self._parameter_limits[k, side, level] = found
            limit = self._parameter_limits[k, side, level]
        self._tell_of_higher()
        return limit

    def _wald_limits(self, level: float) -> np.ndarray:
        half = normal_quantile(level) * np.where(np.isnan(self.stderr), np.inf, self.stderr)
        lower, upper = self.objective.bounds.T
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
            Only these parameters.

        Returns
        -------
        ndarray
            Its attribute ``verified`` is False, with a warning, for a profile limit that could not
            be settled and was moved to the bound.
        """
        method = method or ("wald" if self.robust else "profile")
        indices = [self._index(name) for name in (self.names if names is None else names)]
        verified = np.ones((len(indices), 2), dtype=bool)
        if method == "wald":
            return Limits.of(self._wald_limits(level)[indices], verified)
        if method != "profile":
            raise ValueError(f"method must be 'profile' or 'wald', not {method!r}")
        limits = self.objective.bounds[indices].copy()
        for row, k in enumerate(progress.steps(indices, "parameters")):
            if limits[row, 0] == limits[row, 1]:
                continue
            for column, side in enumerate(SIDES):
                limits[row, column], _, verified[row, column] = self.profile_limit(k, side, level)
                if not verified[row, column]:
                    _warn_unverified(side, self.names[k])
        return Limits.of(limits, verified)

    def _default_values(self, k: int, scale: float) -> np.ndarray:
        first, last = (self.profile_limit(k, side, 0.99).value for side in SIDES)
        if math.isinf(first):
            first = min(self.params[k], last) - 10 * scale
        if math.isinf(last):
            last = max(self.params[k], first) + 10 * scale
        low, high = self.objective.bounds[k]
        if high - low < 20 * (last - first):
            first, last = low, high
        return np.linspace(first, last, CURVE_POINTS)

    @progress.task("profile")
    def profile(self, name: str | int, values: ArrayLike | None = None) -> Profile:
        """The profile log-likelihood of a parameter.

        By default it spans the 99% interval, or the whole range if that is not much longer.
        """
        self._require_likelihood("a profile")
        k = self._index(name)
        low, high = self.objective.bounds[k]
        if low == high:
            raise ValueError(f"{self.names[k]} is fixed, so it has no profile")
        held = Held(self._landscape, k)
        if values is None:
            values = self._default_values(k, held.scale)
        values = np.array(values, dtype=float, ndmin=1)
        if not np.all((low <= values) & (values <= high) & np.isfinite(values)):
            raise ValueError(f"the values of {self.names[k]} must be finite, in [{low}, {high}]")
        points = trace_profile(held, values)
        self._tell_of_higher()
        loglik = np.array([point.loglik for point in points])
        converged = np.array([point.converged for point in points])
        return Profile(self.names[k], values, loglik, converged)

    @progress.task("interval")
    def derived(
        self,
        g: Callable[[np.ndarray], float],
        level: float = 0.95,
        method: str = "delta",
        *,
        limits: tuple[float, float] = (-math.inf, math.inf),
    ) -> Derived:
        """The value and the interval of ``g(params)``, by the "delta" method or by "profile".

        `limits` is the range of `g`, such as (0, 1) for a probability. The interval stays in it.
        """
        value = _numeric(g)(self.params)
        if method == "profile":
            limits = min(limits[0], value), max(limits[1], value)
            lower, upper = (self.profile_limit(g, side, level, limits=limits) for side in SIDES)
            found = Derived(value, lower.value, upper.value)
            found.verified = (lower.verified, upper.verified)
            for side, verified in zip(SIDES, found.verified, strict=True):
                if not verified:
                    _warn_unverified(side, "a derived quantity")
            return found
        if method != "delta":
            raise ValueError(f"method must be 'delta' or 'profile', not {method!r}")
        half = normal_quantile(level) * float(self.uncertainty.propagate(_numeric(g))[2])
        if np.isnan(self.stderr).any():
            warnings.warn(
                "the delta method holds parameters on their bounds; use method='profile'",
                stacklevel=3,
            )
        return Derived(value, max(value - half, limits[0]), min(value + half, limits[1]))

    def summary(self, level: float = 0.95, method: str | None = None) -> str:
        """A table of the estimates with their intervals, followed by the notes."""
        return self._table(self.conf_int(level, method), f"{level:.0%} interval")

    def _table(self, limits: Limits | None, title: str = "") -> str:
        width = max(9, *map(len, self.names))
        lines = [
            f"log-likelihood {self.loglik:.6f}",
            f"{'':{width}} {'estimate':>12} {'std. error':>12}  {title}".rstrip(),
        ]
        for k, name in enumerate(self.names):
            low, high = self.objective.bounds[k]
            error = "on a bound" if math.isnan(self.stderr[k]) else f"{self.stderr[k]:.5g}"
            line = f"{name:{width}} {self.params[k]:12.6g} {'fixed' if low == high else error:>12}"
            if limits is not None and low < high:
                line += f"  [{limits[k, 0]:.5g}, {limits[k, 1]:.5g}]"
                if not limits.verified[k].all():
                    line += "  not verified, and so widened"
                elif np.any(limits[k] == (low, high)):
                    line += "  reaches " + ("infinity" if np.isinf(limits[k]).any() else "a bound")
            lines.append(line)
        return "\n".join(lines + [f"Note: {note}." for note in self.notes])

    def __repr__(self) -> str:
        return self._table(None)
