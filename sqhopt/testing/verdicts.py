"""What any solver must do, and a test of its claim to have found a maximum.

The searches here are scipy's and plain sampling. They share no code with our stop check.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from ..objective import Objective

ROUNDING = 1e-12  # of the values compared
NOISES = 30.0  # standard deviations: the best of thousands of values can be lucky by several
REACH = 1e-2  # of a coordinate's size: a better point beyond may be on another hill
_RADII = (1.0, 1e-1, 1e-2, 1e-4)  # of that reach, at which to sample
_SAMPLES = 8  # at each radius, and more for each coordinate
_SEARCH_EVALUATIONS = 100  # a coordinate


def require(holds: Any, promise: str) -> None:
    broken = np.flatnonzero(~np.asarray(holds))
    if broken.size:
        where = f", first at entry {broken[0]}" if np.ndim(holds) else ""
        raise AssertionError(f"broken promise: {promise}{where}")


def inside(points: np.ndarray, objective: Objective) -> np.ndarray:
    lower, upper = objective.bounds.T
    return np.all((lower <= points) & (points <= upper), axis=-1)


def height(objective: Objective, x: np.ndarray) -> float:
    """The value, or -inf where there is none."""
    with np.errstate(all="ignore"):
        value = objective(x)
    return -math.inf if math.isnan(value) else value


def scatter(objective: Objective, x: np.ndarray) -> float:
    """How far values at one point differ, as those of a simulation do."""
    values = [height(objective, x) for _ in range(8)]
    return float(np.std(values)) if np.isfinite(values).all() else 0.0


def agree(reported: Any, true: Any, noise: float) -> Any:
    return np.isclose(reported, true, rtol=ROUNDING, atol=NOISES * noise)


def better_point(objective: Objective, x: np.ndarray) -> tuple[np.ndarray, float]:
    """The best point that samples and then Nelder-Mead find in a small box about x."""
    from scipy.optimize import minimize

    tolerant, (lower, upper) = objective.tolerant(), objective.bounds.T
    free = np.flatnonzero(lower < upper)
    sizes = np.maximum(np.abs(x), np.abs(objective.start))[free]
    reach = REACH * np.minimum(np.where(sizes > 0, sizes, 1.0), (upper - lower)[free])

    def point(u: np.ndarray) -> np.ndarray:
        moved = x.copy()
        moved[free] += reach * np.clip(u, -1, 1)
        return np.clip(moved, lower, upper)

    def loss(u: np.ndarray) -> float:
        return -height(tolerant, point(u))

    rng, count = np.random.default_rng(0), _SAMPLES + 2 * free.size
    samples = [radius * u for radius in _RADII for u in rng.uniform(-1, 1, (count, free.size))]
    best = min([np.zeros(free.size), *samples], key=loss)
    if free.size:
        inward = np.where(x[free] + reach > upper[free], -0.1, 0.1)
        options = {"maxfev": _SEARCH_EVALUATIONS * free.size, "xatol": 1e-6, "fatol": 0.0}
        options["initial_simplex"] = np.vstack([best, best + np.diag(inward)])  # type: ignore[assignment]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about inf − inf
            best = minimize(loss, best, method="Nelder-Mead", options=options).x
    return point(best), -loss(best)


def check_maximum(objective: Objective, x: np.ndarray, tolerance: float, noise: float) -> None:
    """A claim of success must survive an independent local search."""
    value = height(objective, x)
    found, higher = better_point(objective, x)
    # Where the value is 0, the last bit of x still counts, on the scale of the start's value.
    size = max(abs(value), min(1.0, abs(height(objective, objective.start))))
    allowed = tolerance + NOISES * noise + ROUNDING * size
    require(
        math.isfinite(value) and higher - value <= allowed,
        f"success is claimed only at a local maximum, but {found.tolist()} is "
        f"{higher - value:.3g} higher than {x.tolist()}",
    )


def check_solver(
    solver: Callable[[Objective], Any], objective: Objective, *, tolerance: float = 1e-4
) -> Any:
    """Put any maximiser through what applies to all, and raise an AssertionError if it fails.

    It must evaluate and end in the box, end no worse than its start, report the objective's true
    value there, and claim success only at a local maximum.

    Parameters
    ----------
    solver : callable
        ``solver(objective)`` maximises, and returns anything with ``x``, ``fun`` and ``success``.
    objective : Objective
    tolerance : float
        What a local search may gain from a success, beyond the objective's noise.

    Returns
    -------
    What the solver returned.

    Examples
    --------
    >>> from sqhopt import maximize
    >>> check_solver(maximize, Objective(lambda x: -(x @ x), [1, 2], [(-3, 3), (1, 3)])).success
    True
    """
    if not isinstance(objective, Objective):
        raise TypeError("check_solver needs a sqhopt.Objective")
    strays = []

    def watched(x: np.ndarray, *args: Any) -> Any:
        if not inside(x, objective):  # raising here could be caught by the solver
            strays.append(np.array(x).tolist())
        return objective.function(x, *args)

    result = solver(objective.replace(function=watched))
    x = np.array(result.x, dtype=float, ndmin=1)
    require(not strays, f"every evaluation lies in the box, but not {strays[:1]}")
    require(x.shape == objective.start.shape, "the result has a value for each coordinate")
    require(inside(x, objective), f"the result lies in the box, but not {x.tolist()}")
    value, first, unsteady = (
        height(objective, x),
        height(objective, objective.start),
        scatter(objective, x),
    )
    require(
        value >= first or agree(value, first, unsteady),
        f"the result is no worse than the start, but {value:g} is below {first:g}",
    )
    require(
        agree(result.fun, value, unsteady),
        f"fun is the objective's value at x, but {result.fun} is not {value}",
    )
    if result.success:
        check_maximum(objective, x, tolerance, max(unsteady, getattr(objective, "noise", 0.0)))
    return result
