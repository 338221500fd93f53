"""Check each promise of the scheme against a run's trace."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from ..objective import Objective
from ..result import Result
from ..settings import Settings
from ..solve import maximize

ROUNDING = 1e-12  # of the values compared: the promises hold in exact arithmetic


def _require(holds: Any, promise: str) -> None:
    broken = np.flatnonzero(~np.asarray(holds))
    if broken.size:
        where = f", first at entry {broken[0]}" if np.ndim(holds) else ""
        raise AssertionError(f"broken promise: {promise}{where}")


def _inside(points: np.ndarray, objective: Objective) -> np.ndarray:
    lower, upper = objective.bounds.T
    return np.all((lower <= points) & (points <= upper), axis=-1)


def _watched_run(objective: Objective, settings: Settings) -> Result:
    """Run with every call of the objective seen, since the trace holds no probes."""
    calls = 0

    def watched(x: np.ndarray, *args: Any) -> Any:
        nonlocal calls
        calls += 1
        _require(_inside(x, objective), f"every evaluation lies in the box, but not {x}")
        return objective.function(x, *args)

    traced = attrs.evolve(settings, trace=True)
    result = maximize(objective.replace(function=watched), settings=traced)
    _require(result.nfev == calls, "nfev counts the evaluations")
    return result


def check_guarantees(
    objective: Objective,
    settings: Settings | None = None,
    *,
    result: Result | None = None,
    lipschitz: float | None = None,
    supremum: float | None = None,
) -> Result:
    """Raise an AssertionError that names the first promise that a run breaks.

    Parameters
    ----------
    objective : Objective
    settings : Settings, optional
    result : Result, optional
        A run of `objective` under `settings`, with its trace. By default one is made.
    lipschitz : float, optional
        A Lipschitz constant of the gradient, for the promises of the Jacobi scheme.
    supremum : float, optional
        An upper bound of the objective. By default the last value stands in for it.

    Returns
    -------
    Result
        The run that was checked.

    Examples
    --------
    >>> hill = Objective(lambda x: -(x @ x), [1.0, 2.0], [(-3, 3), (1, 3)])
    >>> check_guarantees(hill, Settings(scheme="jacobi"), lipschitz=2, supremum=-1).success
    True
    """
    if not isinstance(objective, Objective):
        raise TypeError("check_guarantees needs a sqhopt.Objective")
    settings = settings or Settings()
    result = _watched_run(objective, settings) if result is None else result
    trace = result.trace
    if trace is None:
        raise ValueError("the result has no trace; run with Settings(trace=True)")

    accepted = np.asarray(trace.accepted, dtype=bool)
    values = np.r_[objective(objective.start), trace.value[accepted]]
    points = np.vstack([objective.start, trace.x[accepted]])
    current = np.cumsum(accepted) - accepted  # the iterate from which each proposal was made
    gain = trace.value - values[current]
    slack = ROUNDING * (np.abs(values[current]) + np.abs(np.where(accepted, trace.value, 0)))
    rho, tau, epsilon = settings.rho, trace.tau, trace.epsilon

    _require(_inside(trace.x, objective), "every proposal lies in the box")
    _require(_inside(result.x, objective), "the result lies in the box")
    _require(~accepted | (gain >= 0), "the objective never falls (monotone ascent)")
    _require(~accepted | (gain >= rho * tau - slack), "an accepted step gains at least rho * tau")

    available = (values[-1] if supremum is None else supremum) - values[0] + slack.sum()
    long_steps = np.sum(tau[accepted] >= settings.kappa)
    _require(
        long_steps * rho * settings.kappa <= available or supremum is None,
        "at most (supremum - start) / (rho * kappa) accepted steps have tau >= kappa",
    )
    _require(
        rho * tau[accepted].sum() <= available,
        "the sum of accepted tau is at most (supremum - start) / rho",
    )

    curvature = {"sequential": 0.0, "jacobi": lipschitz}.get(settings.scheme)
    if curvature is not None:
        rate = "epsilon" if settings.scheme == "sequential" else "(epsilon - L)"
        least = (epsilon - curvature) * tau
        _require(
            gain >= least - slack - ROUNDING * np.abs(least),
            f"a {settings.scheme} proposal gains at least {rate} * tau",
        )
        ceiling = max(settings.epsilon, settings.step_up * (rho + curvature))
        # A rejection that rounding alone caused raises epsilon too.
        by_rounding = np.cumsum(~accepted & (gain >= rho * tau - slack) & (epsilon >= rho)) > 0
        _require(
            (epsilon <= ceiling * (1 + ROUNDING)) | by_rounding,
            f"epsilon stays below its bound, {ceiling:g}",
        )

    if settings.scheme != "metric":
        squared = np.sum((trace.x - points[current]) ** 2, axis=1)
        _require(np.isclose(tau, squared, rtol=1e-9, atol=1e-300), "tau is the squared step")
    _require(
        np.array_equal(result.x, points[-1]) and np.isclose(result.fun, values[-1], ROUNDING, 0),
        "the result is the last accepted iterate",
    )
    limits = (settings.max_iterations, result.nit), (settings.max_evaluations, result.nfev)
    _require(
        all(most is None or used <= most for most, used in limits), "the run ends in its limits"
    )
    return result
