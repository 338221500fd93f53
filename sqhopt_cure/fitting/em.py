"""The EM algorithm, with α profiled over a grid: the earlier comparator."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import attrs
import numpy as np

import sqhopt

from ..model import kernel
from ..model.rows import LOG_TIME, SECOND, WEIGHT
from .likelihood import Likelihood

GRID = np.linspace(0, 1, 11)
GRID_TOLERANCE = 1e-4  # enough to rank the grid's points
_M_STEP = sqhopt.Settings(epsilon=1e-3, tolerance=1e-13, max_iterations=5)  # any ascent will do


def iterates(likelihood: Likelihood, x: np.ndarray) -> Iterator[tuple[np.ndarray, float]]:
    """Endless EM steps from x, each with its log-likelihood.

    A censored row is cured with weight 1 − w: censored at infinity. With weight w it has its event
    in (t, ∞). So the M-step maximises the same kernel, on those completed rows.
    """
    observed = likelihood.kernel
    events, middle, _ = observed.ends
    censored = events + np.flatnonzero(observed.columns[WEIGHT, events:middle] > 0)
    columns = np.concatenate([observed.columns, observed.columns[:, censored]], axis=1)
    columns[LOG_TIME, censored] = columns[SECOND, observed.ends[2] :] = math.inf
    weights = observed.columns[WEIGHT, censored]
    columns = np.ascontiguousarray(columns)
    completed = likelihood.with_kernel(columns=columns, ends=(events, middle, columns.shape[1]))
    while True:
        log_cured = (
            kernel.terms(x, completed.kernel)[censored] - kernel.terms(x, observed)[censored]
        )
        columns[WEIGHT, censored] = weights * np.exp(log_cured)
        columns[WEIGHT, observed.ends[2] :] = weights * -np.expm1(log_cured)
        x = sqhopt.maximize(completed.objective(x), settings=_M_STEP).x
        yield x, kernel.loglik(x, observed)


class _Runs:
    def __init__(self, likelihood: Likelihood, settings: sqhopt.Settings) -> None:
        self.likelihood, self.limit, self.steps = likelihood, settings.max_iterations or math.inf, 0
        self.best: tuple[float, np.ndarray] = (-math.inf, np.empty(0))

    def converge(
        self, likelihood: Likelihood, x: np.ndarray, tolerance: float
    ) -> tuple[float, np.ndarray]:
        if self.steps >= self.limit:
            return self.best
        value, last_gain = -math.inf, math.inf
        for count, step in enumerate(iterates(likelihood, x), 1):
            x, new = step
            gain, value = new - value, new
            # Gains shrink geometrically, so gain/(1 − rate) is what is left (Aitken).
            if (
                self.steps + count >= self.limit
                or gain <= 0
                or (count > 2 and gain < tolerance * (1 - gain / last_gain))
            ):
                break
            last_gain = gain
        self.steps += count
        self.best = max(self.best, (value, x), key=lambda pair: pair[0])
        return value, x

    def at(self, alpha: float, x: np.ndarray, tolerance: float) -> tuple[float, np.ndarray]:
        return self.converge(
            self.likelihood.holding({x.size - 1: alpha}), np.append(x[:-1], alpha), tolerance
        )


def em(likelihood: Likelihood, start: np.ndarray, settings: sqhopt.Settings) -> sqhopt.Result:
    """Run EM, and let the solver's stop check judge where it ends."""
    runs, tight = _Runs(likelihood, settings), settings.tolerance / 100
    x = likelihood.objective(start).start.copy()
    if likelihood.model.family.name == "bct" and likelihood.free[-1]:
        from scipy.optimize import minimize_scalar

        for alpha in GRID:
            _, x = runs.at(alpha, x, max(GRID_TOLERANCE, tight))
        centre = runs.best[1][-1]
        around = max(centre - 0.1, 0.0), min(centre + 0.1, 1.0)
        loss: Callable[[float], float] = lambda alpha: -runs.at(alpha, runs.best[1], tight)[0]  # noqa: E731
        minimize_scalar(loss, bounds=around, method="bounded", options={"xatol": math.sqrt(tight)})
        for end in set(around) & {0.0, 1.0}:  # which that search never reaches
            loss(end)
    else:
        runs.converge(likelihood, x, tight)
    checking = attrs.evolve(settings, max_iterations=0, stop="checked")
    result = sqhopt.maximize(likelihood.objective(runs.best[1]), settings=checking)
    stopped = result.status is sqhopt.Status.MAX_ITERATIONS and runs.steps < runs.limit
    return attrs.evolve(
        result, nit=runs.steps, status=sqhopt.Status.SMALL_STEP if stopped else result.status
    )
