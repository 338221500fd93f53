"""Check each promise of the scheme against a run's trace."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from ..objective import Objective
from ..result import Result, Status
from ..settings import Settings
from ..solve import maximize
from .generation import Problem
from .verdicts import NOISES, ROUNDING, agree, check_maximum, height, inside, require, scatter

SURVIVED = 1e3  # thresholds: what an independent search may gain from a point that has converged


def _watched_run(objective: Objective, settings: Settings) -> Result:
    """Run with every call of the objective seen, since the trace holds no probes."""
    calls = 0

    def watched(x: np.ndarray, *args: Any) -> Any:
        nonlocal calls
        calls += 1
        if not inside(x, objective):
            require(False, f"every evaluation lies in the box, but not {x}")
        return objective.function(x, *args)

    traced = attrs.evolve(settings, trace=True)
    result = maximize(objective.replace(function=watched), settings=traced)
    require(result.nfev == calls, "nfev counts the evaluations")
    return result


def _check_verdict(
    objective: Objective, settings: Settings, result: Result, unsteady: float
) -> None:
    if result.success:
        tolerance = (
            SURVIVED * settings.tolerance * min(1.0, max(abs(result.fun), settings.tolerance))
        )
        noise = max(unsteady, getattr(objective, "noise", 0.0))
        if not isinstance(objective, Problem):  # of which nobody knows the noise but the run
            noise = max(noise, result.noise)
        check_maximum(objective, result.x, tolerance, noise)
    limits = {
        Status.MAX_ITERATIONS: (result.nit, settings.max_iterations),
        Status.MAX_EVALUATIONS: (result.nfev, settings.max_evaluations),
    }
    if result.status in limits:
        used, most = limits[result.status]
        require(
            used == most, f"a run ends at {result.status.name} only if it has reached that limit"
        )


def check_guarantees(
    objective: Objective,
    settings: Settings | None = None,
    *,
    result: Result | None = None,
    lipschitz: float | None = None,
    supremum: float | None = None,
) -> Result:
    """Raise an AssertionError that names the first promise that a run breaks.

    The trace is evaluated again, and a claim of convergence must survive an independent local
    search.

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
    unsteady = scatter(objective, objective.start)
    values = np.r_[objective(objective.start), trace.value[accepted]]
    points = np.vstack([objective.start, trace.x[accepted]])
    current = np.cumsum(accepted) - accepted  # the iterate from which each proposal was made
    gain = trace.value - values[current]
    slack = ROUNDING * (np.abs(values[current]) + np.abs(np.where(accepted, trace.value, 0)))
    slack += NOISES * unsteady * (current == 0)  # the start's value is taken anew
    rho, tau, epsilon = settings.rho, trace.tau, trace.epsilon

    require(inside(trace.x, objective), "every proposal lies in the box")
    require(inside(result.x, objective), "the result lies in the box")
    require(~accepted | (gain >= -NOISES * unsteady), "the objective never falls (monotone ascent)")
    require(~accepted | (gain >= rho * tau - slack), "an accepted step gains at least rho * tau")

    available = (values[-1] if supremum is None else supremum) - values[0] + slack.sum()
    long_steps = np.sum(tau[accepted] >= settings.kappa)
    require(
        long_steps * rho * settings.kappa <= available or supremum is None,
        "at most (supremum - start) / (rho * kappa) accepted steps have tau >= kappa",
    )
    require(
        rho * tau[accepted].sum() <= available,
        "the sum of accepted tau is at most (supremum - start) / rho",
    )

    curvature = {"sequential": 0.0, "jacobi": lipschitz}.get(settings.scheme)
    if curvature is not None:
        rate = "epsilon" if settings.scheme == "sequential" else "(epsilon - L)"
        least = (epsilon - curvature) * tau
        require(
            gain >= least - slack - ROUNDING * np.abs(least),
            f"a {settings.scheme} proposal gains at least {rate} * tau",
        )
        ceiling = max(settings.epsilon, settings.step_up * (rho + curvature))
        # A rejection that rounding alone caused raises epsilon too.
        by_rounding = np.cumsum(~accepted & (gain >= rho * tau - slack) & (epsilon >= rho)) > 0
        require(
            (epsilon <= ceiling * (1 + ROUNDING)) | by_rounding,
            f"epsilon stays below its bound, {ceiling:g}",
        )

    if settings.scheme != "metric":
        squared = np.sum((trace.x - points[current]) ** 2, axis=1)
        require(np.isclose(tau, squared, rtol=1e-9, atol=1e-300), "tau is the squared step")
    require(
        np.array_equal(result.x, points[-1]) and agree(result.fun, values[-1], unsteady),
        "the result is the last accepted iterate",
    )
    limits = (settings.max_iterations, result.nit), (settings.max_evaluations, result.nfev)
    require(
        all(most is None or used <= most for most, used in limits), "the run ends in its limits"
    )
    true = [height(objective, x) for x in trace.x]
    # A proposal that the budget cut off has no value.
    unseen = (trace.value == -np.inf) & (result.status is Status.MAX_EVALUATIONS)
    reported = np.where(np.isfinite(trace.value), trace.value, -np.inf)
    usable = np.where(np.isfinite(true), true, -np.inf)
    require(
        agree(reported, usable, unsteady) | unseen, "the trace holds the objective's own values"
    )
    _check_verdict(objective, settings, result, unsteady)
    return result
