"""The built-in objectives. A likelihood given no data simulates some, always the same."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .objective import Objective

_ROWS = 300
_TINY = 1e-10  # the lower bound of a scale or a size, at which the density is still defined


def _rosenbrock(x: np.ndarray) -> float:
    return -float(np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2))


def _himmelblau(x: np.ndarray) -> float:
    return -((x[0] ** 2 + x[1] - 11) ** 2) - (x[0] + x[1] ** 2 - 7) ** 2


def _beale(x: np.ndarray) -> float:
    return -sum((c - x[0] * (1 - x[1] ** k)) ** 2 for k, c in ((1, 1.5), (2, 2.25), (3, 2.625)))


def rosenbrock(n: int = 2) -> Objective:
    """Minus Rosenbrock's function, with maximum 0 at (1, ..., 1)."""
    return Objective(_rosenbrock, np.resize([-1.2, 1.0], n))


def himmelblau() -> Objective:
    """Minus Himmelblau's function, with four maxima of 0."""
    return Objective(_himmelblau, [0, 0], [(-5, 5)] * 2)


def beale() -> Objective:
    """Minus Beale's function, with maximum 0 at (3, 0.5)."""
    return Objective(_beale, [1, 0], [(-4.5, 4.5)] * 2)


class _Sum:
    """The total of a function's rows. Unlike a closure, it can be pickled."""

    def __init__(self, rows: object) -> None:
        self.rows = rows

    def __call__(self, x: np.ndarray, *args: np.ndarray) -> float:
        with np.errstate(all="ignore"):
            return float(np.sum(self.rows(x, *args)))  # type: ignore[operator]


def _regression(y: ArrayLike, X: ArrayLike | None) -> tuple[np.ndarray, np.ndarray, list[str]]:
    y = np.asarray(y, dtype=float)
    X = np.ones((y.size, 1)) if X is None else np.asarray(X, dtype=float)
    if y.ndim != 1 or X.ndim != 2 or len(X) != y.size:
        raise ValueError(
            f"X needs one row for each value of y; their shapes are {X.shape}, {y.shape}"
        )
    return y, X, [f"beta{k}" for k in range(X.shape[1])]


def _simulated_design() -> tuple[np.random.Generator, np.ndarray, np.ndarray]:
    rng = np.random.default_rng(0)
    X = np.column_stack([np.ones(_ROWS), rng.normal(size=_ROWS)])
    return rng, X, X @ [0.5, 1.0]


def _logistic_rows(beta: np.ndarray, y: np.ndarray, X: np.ndarray) -> np.ndarray:
    return -np.logaddexp(0, (1 - 2 * y) * (X @ beta))


def logistic(y: ArrayLike | None = None, X: ArrayLike | None = None) -> Objective:
    """Logistic regression of 0s and 1s. X holds the intercept column."""
    if y is None:
        rng, X, eta = _simulated_design()
        y = rng.logistic(size=_ROWS) < eta
    y, X, names = _regression(y, X)
    if not np.isin(y, (0, 1)).all():
        raise ValueError("y must hold only 0 and 1")
    start = np.zeros(len(names))
    return Objective(_Sum(_logistic_rows), start, args=(y, X), names=names, rows=_logistic_rows)


def _negative_binomial_rows(x: np.ndarray, y: np.ndarray, X: np.ndarray) -> np.ndarray:
    from scipy.special import betaln

    log_odds, size = X @ x[:-1] - np.log(x[-1]), x[-1]
    ways = -betaln(size, y + 1) - np.log(size + y)
    return ways - y * np.logaddexp(0, -log_odds) - size * np.logaddexp(0, log_odds)


def negative_binomial(y: ArrayLike | None = None, X: ArrayLike | None = None) -> Objective:
    """Regression of counts with mean μ = exp(Xβ) and variance μ + μ²/size."""
    if y is None:
        rng, X, eta = _simulated_design()
        y = rng.poisson(np.exp(eta) * rng.gamma(2.0, 0.5, _ROWS))
    y, X, names = _regression(y, X)
    start, bounds = [0.0] * len(names) + [1.0], [(None, None)] * len(names) + [(_TINY, None)]
    rows = _negative_binomial_rows
    return Objective(_Sum(rows), start, bounds, (y, X), names=[*names, "size"], rows=rows)


def _gev_rows(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    location, scale, shape = x
    z = (y - location) / scale
    reduced = np.log1p(shape * z) / shape if shape else z  # NaN outside the support
    return -np.log(scale) - (1 + shape) * reduced - np.exp(-reduced)


def gev(y: ArrayLike | None = None) -> Objective:
    """The generalised extreme value distribution; a positive shape is a heavy upper tail."""
    if y is None:
        y = 10 + 2 * (np.random.default_rng(0).exponential(size=_ROWS) ** -0.2 - 1) / 0.2
    y = np.asarray(y, dtype=float)
    scale = y.std() * np.sqrt(6) / np.pi  # the moments of the Gumbel case
    start = [y.mean() - np.euler_gamma * scale, scale, 0.0]
    bounds = [(None, None), (_TINY, None), (-1, None)]  # below -1 the likelihood is unbounded
    names = ["location", "scale", "shape"]
    return Objective(_Sum(_gev_rows), start, bounds, (y,), names=names, rows=_gev_rows)
