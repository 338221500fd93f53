"""A small solver and a small variant of SQH, each right unless one bug is planted in it."""

from types import SimpleNamespace

import numpy as np

from sqhopt import Result, Status, Trace, maximize


def ending_at(x, objective, success=False):
    return SimpleNamespace(x=x, fun=objective(x), success=success)


def within(objective, bounds):
    """Our solver, in another box."""
    return maximize(objective.replace(bounds=bounds))


def frozen(objective, coordinates):
    bounds = objective.bounds.copy()
    bounds[coordinates] = objective.start[coordinates, None]
    return within(objective, bounds)


def admitting(result):
    return SimpleNamespace(x=result.x, fun=result.fun, success=False)


def changed(objective, **changes):
    result = maximize(objective)
    kept = {name: getattr(result, name) for name in ("x", "fun", "success", "nfev", "nit")}
    return SimpleNamespace(**kept | {name: new(kept[name]) for name, new in changes.items()})


def minimises(objective):
    lowest = maximize(objective.replace(function=lambda x: -objective(x)))
    return ending_at(lowest.x, objective)


def closes_open_bounds(objective):
    reach = np.maximum(20, np.abs(objective.start))[:, None] * [-1, 1]
    return within(objective, np.where(np.isinf(objective.bounds), reach, objective.bounds))


def rounds(objective):
    result = maximize(objective)
    x = np.clip(result.x.round(3), *objective.bounds.T)
    return ending_at(x if objective(x) > objective(objective.start) else objective.start, objective)


SOLVERS = {
    "never moves, and claims success": lambda one: ending_at(one.start, one, success=True),
    "does nothing": lambda one: ending_at(one.start, one),
    "minimises": minimises,
    "freezes a coordinate": lambda one: admitting(frozen(one, slice(1))),
    "turns open bounds into ±20": closes_open_bounds,
    "freezes coordinates past the fifth": lambda one: frozen(one, slice(5, None)),
    "rounds x to three decimals": rounds,
    "leaves one call out of nfev": lambda one: changed(one, nfev=lambda nfev: nfev - 1),
    "reports no iterations": lambda one: changed(one, nit=lambda nit: 0),
    "reports a million iterations": lambda one: changed(one, nit=lambda nit: 10**6),
}


def random_sqh(objective, settings, bug=None, norm=lambda step, x: step @ step):
    """It proposes at random, with steps that ε shortens."""
    rng, rows = np.random.default_rng(0), []
    x, value, epsilon = objective.start, objective(objective.start), settings.epsilon
    nit, nfev, status = 0, 1, Status.STALLED
    while len(rows) < 200 and status is Status.STALLED:
        if nit == settings.max_iterations or nfev == settings.max_evaluations:
            is_spent = nfev == settings.max_evaluations
            status = Status.MAX_EVALUATIONS if is_spent else Status.MAX_ITERATIONS
            break
        aim = x + rng.normal(size=x.size) / np.sqrt(epsilon)
        y = np.clip(aim, *objective.bounds.T)
        if bug == "probes outside the box":
            objective(aim)
        tau, found = norm(y - x, x), objective(y)
        nfev += 1 + (bug == "probes outside the box")
        accepted = found - value >= settings.rho * tau and bug != "rejects everything"
        if bug == "accepts any gain":
            accepted = found >= value
        wrong_taus = {"reports tau = 0": 0.0, "reports the step's length": min(tau, tau**0.5)}
        rows.append((y, found, epsilon, wrong_taus.get(bug, tau), accepted))
        if accepted:
            x, value, nit = y, found, nit + 1
            if settings.stop == "step" and tau < settings.kappa:
                status = Status.SMALL_STEP
        if bug != "never changes epsilon":
            is_lowered = accepted != (bug == "changes epsilon the wrong way")
            epsilon *= settings.step_down if is_lowered else settings.step_up
        if not 1e-200 < epsilon < 1e200:
            break
    trace = Trace(*(np.array([row[k] for row in rows]) for k in range(5)))
    status = {"claims to diverge": Status.DIVERGING, "claims to converge": Status.CONVERGED}.get(
        bug, status
    )
    nit += bug == "counts the start as an iteration"
    return Result(x, value, status, nit, nfev, np.zeros(x.size, int), trace)


VARIANT_BUGS = [
    "never changes epsilon",
    "changes epsilon the wrong way",
    "reports tau = 0",
    "reports the step's length",
    "rejects everything",
    "accepts any gain",
    "probes outside the box",
    "claims to diverge",
    "claims to converge",
    "counts the start as an iteration",
]
