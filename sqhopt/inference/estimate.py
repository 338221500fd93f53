"""A maximum-likelihood estimate, and all that follows from it."""

from __future__ import annotations

import functools
import math
import warnings
from collections.abc import Callable, Sequence
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..objective import Objective, as_number, as_objective
from ..result import Result
from ..settings import Settings
from ..solve import maximize
from .curvature import Uncertainty, observed, sandwich
from .profile import DerivedPath, ParameterPath, Path, Point, Profile

HIGHER = 1e-4  # a profile point this far above the estimate is another maximum
CURVE_POINTS = 21


class Derived(NamedTuple):
    """A quantity's value and its confidence limits."""

    value: float
    lower: float
    upper: float

    @property
    def interval(self) -> tuple[float, float]:
        return self.lower, self.upper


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

    Attributes
    ----------
    params, loglik, names, result
    notes : list of str
        What a reader must know: no convergence, a bound, singular information.
    """

    def __init__(
        self,
        objective: Objective,
        result: Result,
        *,
        robust: bool = False,
        rivals: Sequence[Result] = (),
    ) -> None:
        self.objective, self.result, self.robust = objective, result, robust
        self.params, self.loglik = result.x, result.fun
        self.names = objective.names or tuple(f"x{k}" for k in range(result.x.size))
        self._peaks = (result, *rivals)
        self._found: list[str] = []

    @functools.cached_property
    def uncertainty(self) -> Uncertainty:
        bread = observed(self.objective, self.params, self.result.success)
        return sandwich(self.objective, bread) if self.robust else bread

    @property
    def limits(self) -> dict[str, tuple[float, float]]:
        """Each parameter's bounds, by name."""
        return dict(zip(self.names, map(tuple, self.objective.bounds.tolist()), strict=True))

    @property
    def n_free(self) -> int:
        return int(np.count_nonzero(np.diff(self.objective.bounds)))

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
                    "standard error, and the others' hold it there; use profile intervals"
                )
        if unknown := [
            n for n, stderr in zip(self.names, self.stderr, strict=True) if stderr == math.inf
        ]:
            notes.append(
                "the information matrix is singular or undefined (a flat direction, a kink or an "
                f"edge), so its curvatures do not identify {', '.join(unknown)}"
            )
        return notes + self._found

    def _require_likelihood(self, what: str) -> None:
        if self.robust:
            raise ValueError(f"{what} needs a true likelihood; with robust=True use Wald intervals")

    def _index(self, name: str | int) -> int:
        if name in self.names:
            return self.names.index(name)
        if isinstance(name, (int, np.integer)) and 0 <= name < len(self.names):
            return int(name)
        raise KeyError(f"no parameter is named {name!r}; the names are {', '.join(self.names)}")

    def _paths(self, g: Callable[[np.ndarray], float], index: Any, z: float) -> list[Path]:
        """One path from each maximum that is high enough to matter.

        `index` is a parameter's position, or a derived quantity's limits.
        """
        self._require_likelihood("a profile")
        value, root, stderr = self.uncertainty.propagate(g)
        usable = 0 < stderr < math.inf
        scale = float(stderr) if usable else 0.1 * max(abs(float(value)), 1.0)
        drift = root @ self.uncertainty.root / scale**2 * usable
        if isinstance(index, int):
            scale = min(scale, float(np.diff(self.objective.bounds[index])[0]) / 4)
        settings = Settings(epsilon=1e-3)  # the starts are warm
        paths: list[Path] = []
        for peak in self._peaks:
            if 2 * (self.loglik - peak.fun) < z * z:
                first = Point(g(peak.x), g(peak.x), peak.fun, peak.x, True)
                shared = (self.objective, settings, first, scale, drift)
                paths.append(
                    ParameterPath(index, *shared)
                    if isinstance(index, int)
                    else DerivedPath(g, index, *shared)
                )
        return paths

    def _review(self, paths: list[Path], ends: list[Point], what: str) -> None:
        """Say what a profile found that undermines it."""
        best = max((point for path in paths for point in path.points), key=lambda p: p.loglik)
        found = []
        if best.loglik > self.loglik + HIGHER:
            found.append(
                f"profiling {what} found a higher log-likelihood, {best.loglik:.6f}, than the "
                f"estimate's {self.loglik:.6f}; fit again from {best.x.round(6).tolist()}"
            )
        if not all(end.converged for end in ends):
            found.append(f"the profile of {what} did not converge: its interval may be too short")
        for note in found:
            warnings.warn(note, stacklevel=4)
            if note not in self._found:
                self._found.append(note)

    def _interval(self, g: Any, index: Any, level: float, what: str) -> tuple[float, float]:
        z = normal_quantile(level)
        paths = self._paths(g, index, z)
        ends = [path.end(sign, self.loglik, z) for path in paths for sign in (-1.0, 1.0)]
        self._review(paths, ends, what)
        return min(end.value for end in ends), max(end.value for end in ends)

    def conf_int(
        self, level: float = 0.95, method: str | None = None, *, names: Sequence[Any] | None = None
    ) -> np.ndarray:
        """Confidence limits, one row a parameter. A limit may be a bound, or infinite.

        Parameters
        ----------
        level : float
        method : {"profile", "wald"}
            "profile" by default, or "wald" for a robust estimate. Wald limits are cut to the
            bounds, and are the bounds where there is no standard error.
        names : sequence, optional
            Only these parameters.
        """
        method = method or ("wald" if self.robust else "profile")
        indices = [self._index(name) for name in (self.names if names is None else names)]
        limits = self.objective.bounds[indices].copy()
        if method == "wald":
            half = normal_quantile(level) * np.where(np.isnan(self.stderr), np.inf, self.stderr)
            wald = np.column_stack([self.params - half, self.params + half])[indices]
            return np.clip(wald, limits[:, :1], limits[:, 1:])
        if method != "profile":
            raise ValueError(f"method must be 'profile' or 'wald', not {method!r}")
        for row, k in enumerate(indices):
            if limits[row, 0] < limits[row, 1]:
                limits[row] = self._interval(lambda x, k=k: x[k], k, level, self.names[k])
        return limits

    def profile(self, name: str | int, values: ArrayLike | None = None) -> Profile:
        """The profile log-likelihood of a parameter.

        By default it spans the 99% interval, or the whole range if that is not much longer.
        """
        k = self._index(name)
        low, high = self.objective.bounds[k]
        if low == high:
            raise ValueError(f"{self.names[k]} is fixed, so it has no profile")
        paths = self._paths(lambda x: x[k], k, math.inf)
        if values is None:
            ends = self.conf_int(0.99, "profile", names=[k])[0]
            ends = np.where(
                np.isinf(ends), self.params[k] + np.array([-10, 10]) * paths[0].scale, ends
            )
            first, last = (low, high) if high - low < 20 * np.ptp(ends) else ends
            values = np.linspace(first, last, CURVE_POINTS)
        values = np.array(values, dtype=float, ndmin=1)
        if not np.all((low <= values) & (values <= high)):
            raise ValueError(f"the values of {self.names[k]} must lie in [{low}, {high}]")
        for path in paths:  # outward from its maximum, for warm starts
            for value in sorted(values, key=lambda v: abs(v - path.points[0].value)):
                path.at(value)
        points = [max((path.at(v) for path in paths), key=lambda p: p.loglik) for v in values]
        self._review(paths, points, self.names[k])
        loglik, converged = zip(*((p.loglik, p.converged) for p in points), strict=True)
        return Profile(self.names[k], values, np.array(loglik), np.array(converged))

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

        def number(x: np.ndarray) -> float:
            return as_number(g(x.copy()))

        value = number(self.params)
        if method == "profile":
            return Derived(value, *self._interval(number, limits, level, "a derived quantity"))
        if method != "delta":
            raise ValueError(f"method must be 'delta' or 'profile', not {method!r}")
        half = normal_quantile(level) * float(self.uncertainty.propagate(number)[2])
        if np.isnan(self.stderr).any():
            warnings.warn(
                "the delta method holds parameters on their bounds; use method='profile'",
                stacklevel=2,
            )
        return Derived(value, max(value - half, limits[0]), min(value + half, limits[1]))

    def summary(self, level: float = 0.95, method: str | None = None) -> str:
        """A table of the estimates with their intervals, followed by the notes."""
        return self._table(self.conf_int(level, method), f"{level:.0%} interval")

    def _table(self, limits: np.ndarray | None, title: str = "") -> str:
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
                if np.any(limits[k] == (low, high)):
                    line += "  reaches " + ("infinity" if np.isinf(limits[k]).any() else "a bound")
            lines.append(line)
        return "\n".join(lines + [f"Note: {note}." for note in self.notes])

    def __repr__(self) -> str:
        return self._table(None)


def mle(
    loglik: Callable[..., Any] | Objective,
    start: ArrayLike | None = None,
    bounds: Any = None,
    args: Any = (),
    *,
    names: Sequence[str] | None = None,
    settings: Settings | None = None,
    robust: bool = False,
) -> Estimate:
    """Maximise a log-likelihood. A warning says so if that fails, or if standard errors mislead.

    Parameters
    ----------
    loglik, start, bounds, args, settings
        As for `maximize`.
    names : sequence of str, optional
    robust : bool
        Use the sandwich covariance. It needs an `Objective` with ``rows``.

    Examples
    --------
    >>> import numpy as np
    >>> estimate = mle(lambda p: 12 * np.log(p[0]) - 4 * p[0], [1], [(1e-9, None)], names=["rate"])
    >>> estimate.params.round(4), estimate.stderr.round(4), estimate.conf_int().round(2)
    (array([3.]), array([0.866]), array([[1.61, 5.03]]))
    """
    objective = as_objective(loglik, start, bounds, args)
    if names is not None:
        objective = objective.replace(names=names)
    estimate = Estimate(objective, maximize(objective, settings=settings), robust=robust)
    for note in estimate.notes:
        warnings.warn(note, stacklevel=2)
    return estimate
