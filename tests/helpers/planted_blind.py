"""Solvers and variants with one bug each, planted without knowledge of the testing kit."""

from functools import partial
from types import SimpleNamespace

import numpy as np

import sqhopt
from sqhopt import Status


def answer(result, **changes):
    fields = {name: getattr(result, name) for name in ("x", "fun", "success", "nfev", "nit")}
    return SimpleNamespace(**(fields | changes))


def right_solver(objective):
    return answer(sqhopt.maximize(objective))


def reports_the_negated_value(objective):
    result = sqhopt.minimize(lambda x: -objective(x), objective.start, objective.bounds)
    return answer(result)


def reports_the_last_value_seen(objective):
    seen = []

    def recorded(x):
        seen.append(objective(x))
        return seen[-1]

    result = sqhopt.maximize(objective.replace(function=recorded))
    return answer(result, fun=seen[-1])


def takes_nan_for_zero(objective):
    def cleaned(x):
        value = objective(x)
        return 0.0 if np.isnan(value) else value

    return right_solver(objective.replace(function=cleaned))


def takes_a_zero_bound_for_none(objective):
    bounds = [(low or None, high or None) for low, high in objective.bounds]
    return right_solver(objective.replace(bounds=bounds))


def keeps_a_margin_from_the_bounds(objective):
    low, high = objective.bounds.T
    margin = np.minimum(1e-4, (high - low) / 4)
    bounds = np.column_stack([low + margin, high - margin])
    start = np.clip(objective.start, *bounds.T)
    return right_solver(objective.replace(start=start, bounds=bounds))


def evaluates_in_single_precision(objective):
    def single(x):
        with np.errstate(over="ignore"):
            return float(np.float32(objective(x)))

    result = sqhopt.maximize(objective.replace(function=single))
    return answer(result, fun=objective(result.x), nfev=result.nfev + 1)


def caches_by_rounded_point(objective):
    cache = {}

    def cached(x):
        key = tuple(np.round(x, 8))
        if key not in cache:
            cache[key] = objective(x)
        return cache[key]

    result = sqhopt.maximize(objective.replace(function=cached))
    return answer(result, nfev=len(cache))


def calls_its_iteration_limit_a_success(objective):
    result = sqhopt.maximize(objective, settings=sqhopt.Settings(max_iterations=10))
    return answer(result, success=result.success or result.status is Status.MAX_ITERATIONS)


def leaves_a_ridge_penalty_in(objective):
    def penalised(x):
        return objective(x) - 1e-6 * np.sum((x - objective.start) ** 2)

    result = sqhopt.maximize(objective.replace(function=penalised))
    return answer(result, fun=objective(result.x), nfev=result.nfev + 1)


def restarts_from_an_unseeded_jitter(objective):
    first = sqhopt.maximize(objective)
    jitter = 1 + 1e-3 * np.random.default_rng().normal(size=first.x.size)
    start = np.clip(first.x * jitter, *objective.bounds.T)
    value = objective(start)
    if not np.isfinite(value):
        return answer(first, nfev=first.nfev + 1)
    second = sqhopt.maximize(objective.replace(start=start))
    best = second if second.fun > first.fun else first
    return answer(best, nfev=first.nfev + second.nfev + 1)


def slope(f, x, value, low, high):
    """One-sided differences that stay in the box, at one call for each free coordinate."""
    result = np.zeros(x.size)
    for i in np.flatnonzero(low < high):
        step = 1e-7 * max(1.0, abs(x[i]))
        probe = x.copy()
        if high[i] - x[i] >= x[i] - low[i]:
            probe[i] = min(x[i] + step, high[i])
        else:
            probe[i] = max(x[i] - step, low[i])
        result[i] = (f(probe) - value) / (probe[i] - x[i])
    return np.where(np.isfinite(result), result, 0.0)


@np.errstate(all="ignore")
def ascend(objective, settings, bug=None):
    """Projected gradient ascent with the step 1 / 2ε."""
    calls = 0

    def f(x):
        nonlocal calls
        calls += 1
        return objective(x)

    low, high = objective.bounds.T
    x = objective.start.copy()
    value = first_value = f(x)
    epsilon, nit, rows, gradient = settings.epsilon, 0, [], None
    limit = np.inf if settings.max_evaluations is None else settings.max_evaluations
    while True:
        spent = len(rows) if bug == "limit" else nit
        if settings.max_iterations is not None and spent >= settings.max_iterations:
            status = Status.MAX_ITERATIONS
            break
        cost = 1 + (np.sum(low < high) if gradient is None else 0)
        if calls + (1 if bug == "budget" else cost) > limit:
            status = Status.MAX_EVALUATIONS
            break
        if not 1e-200 < epsilon < 1e200:
            status = Status.STALLED
            break
        if gradient is None:
            gradient = slope(f, x, value, low, high)
        step = np.clip(gradient / (2 * epsilon), -1e100, 1e100)
        y = np.clip(x + step, low, high)
        tau = float(np.sum((step if bug == "unclipped" else y - x) ** 2))
        proposed = f(y)
        gain = proposed - (first_value if bug == "stale" else value)
        if bug == "nan":
            accepted = not gain < settings.rho * tau
        elif bug == "slack":
            accepted = gain >= settings.rho * tau - 1e-8
        else:
            accepted = gain >= settings.rho * tau
        rows.append((y, proposed, epsilon, tau, accepted))
        if accepted:
            x, value, nit, gradient = y, proposed, nit + 1, None
            epsilon *= 1 / settings.step_up if bug == "factor" else settings.step_down
            if bug == "floor":
                epsilon = max(epsilon, 1e-6)
        else:
            epsilon *= settings.step_up
        size = np.sqrt(tau) if bug == "root" else tau
        if (accepted or bug == "rejected") and size < settings.kappa and settings.stop == "step":
            status = Status.SMALL_STEP
            break
        if accepted and tau == 0:
            status = Status.STALLED
            break
    columns = list(zip(*rows, strict=True)) or [()] * 5
    trace = sqhopt.Trace(
        np.reshape(columns[0], (len(rows), x.size)),
        *(np.array(column, dtype=float) for column in columns[1:4]),
        np.array(columns[4], dtype=bool),
    )
    at_bound = np.where(x <= low, -1, np.where(x >= high, 1, 0))
    return sqhopt.Result(x, value, status, nit, calls, at_bound, trace)


def right_variant(objective, settings):
    return ascend(objective, settings)


SOLVERS = {
    "reports the negated value": reports_the_negated_value,
    "reports the last value seen": reports_the_last_value_seen,
    "takes NaN for zero": takes_nan_for_zero,
    "takes a zero bound for none": takes_a_zero_bound_for_none,
    "keeps a margin from the bounds": keeps_a_margin_from_the_bounds,
    "evaluates in single precision": evaluates_in_single_precision,
    "caches by rounded point": caches_by_rounded_point,
    "calls its iteration limit a success": calls_its_iteration_limit_a_success,
    "leaves a ridge penalty in": leaves_a_ridge_penalty_in,
    "restarts from an unseeded jitter": restarts_from_an_unseeded_jitter,
}

VARIANTS = {
    "counts rejections towards max_iterations": partial(ascend, bug="limit"),
    "forgets the probes in its budget": partial(ascend, bug="budget"),
    "measures τ before clipping": partial(ascend, bug="unclipped"),
    "measures the gain from the start": partial(ascend, bug="stale"),
    "accepts NaN": partial(ascend, bug="nan"),
    "accepts with an absolute slack": partial(ascend, bug="slack"),
    "lowers ε by 1 / step_up": partial(ascend, bug="factor"),
    "puts a floor under ε": partial(ascend, bug="floor"),
    "compares the unsquared step with κ": partial(ascend, bug="root"),
    "stops at a small rejected step": partial(ascend, bug="rejected"),
}
