"""The SQH accept/reject loop, which every scheme and every kind of objective shares."""

from __future__ import annotations

import math

import numba
import numpy as np

from ..native import cached
from .box_step import concave_step
from .check import check
from .compiler import compiled
from .evaluation import begin, copy, evaluate, expand, notify, publish
from .kinks import holds_any
from .metric import CHECK, STEP, SWEEP, learn, prepare_sweep, propose_step
from .noise import threshold, update_noise
from .state import (
    ACCEPTED,
    BAD_START,
    CONVERGED,
    DIVERGING,
    IMPROVABLE,
    JACOBI,
    MAX_EVALUATIONS,
    MAX_ITERATIONS,
    METRIC,
    RUNNING,
    SMALL_STEP,
    STALLED,
    STOPPED,
    TRACE_EXTRA,
    TRACE_FULL,
    TRACE_ROWS,
    Run,
)
from .sweeps import sweep
from .workspace import Vector, open_workspace

# Wide enough for objectives and parameters in any sensible unit.
EPSILON_FLOOR, EPSILON_CEILING = 1e-40, 1e22
RUNAWAY = 1e30  # growth of a coordinate that no finite maximum explains; squared for the value
SUSPECT = 1e9  # growth of both, in a run that then sticks in its own rounding
MAX_MISLED = 5  # failed checks, after which offered derivatives are dropped
MAX_CHECKS = 150  # that find a better point, and ten more a coordinate
DENSE_AFTER_CHECK = 50  # up to this many coordinates, a failed check ends the secant updates
CHECK_EVERY = 100  # sweeps, which can zigzag for ever in a valley
MAX_SWEEPS = 1000  # of the metric scheme
MAX_KINKS = 60  # sweeps that end on a kink, and five more a coordinate


@compiled
def _distance(run: Run, y: Vector) -> float:
    """τ: the squared distance from x, in the scheme's norm."""
    tau = 0.0
    for i in range(run.n):
        tau += (run.metric[i] if run.scheme == METRIC else 1.0) * (y[i] - run.x[i]) ** 2
    return tau


@compiled
def _growth(run: Run) -> float:
    """The most that a coordinate has grown towards an open side, as a factor."""
    growth = 0.0
    for i in range(run.n):
        if math.isinf(run.upper[i] if run.x[i] > 0 else run.lower[i]):
            growth = max(growth, abs(run.x[i]) / max(1.0, abs(run.start[i])))
    return growth


@compiled
def _rise(run: Run) -> float:
    return (run.value - run.start_value) / max(1.0, abs(run.start_value))


@compiled
def _propose_after_check(run: Run, verdict: int) -> int:
    """Act on the stop check: end the run, propose a point (STEP), or ask for a SWEEP."""
    metric = run.scheme == METRIC
    if verdict == CONVERGED:
        # The model's last small step is nearly free, and doubles the correct digits.
        affordable = metric and run.model_complete and run.nfev < run.max_evaluations
        if affordable and concave_step(run, 0.0, math.inf) > 0:
            run.proposal_value = evaluate(run, run.proposal)
            if run.proposal_value > run.value:
                run.finishing = run.proposal_value - run.value <= threshold(run)
                return STEP
        return CHECK
    if verdict == IMPROVABLE:
        # The best probe is a proposal like any other, under a penalty that lets it through.
        run.failed_checks += 1
        if run.failed_checks > MAX_MISLED and metric:
            run.derivative_code = 0
        rate = (run.best_value - run.value) / _distance(run, run.best)
        if run.failed_checks > MAX_CHECKS + 10 * run.n:
            return CHECK
        if rate > run.rho:
            copy(run.best, run.proposal, run.n)
            run.proposal_value, run.epsilon = run.best_value, min(run.epsilon, rate)
            run.sweep_next = holds_any(run)
            run.dense = run.dense or run.n <= DENSE_AFTER_CHECK
            return STEP
        run.strictness *= 0.1
        return SWEEP if run.strictness > 1e-8 else CHECK
    if verdict == STALLED and not run.settled:
        return SWEEP
    return CHECK


@compiled
def _record(run: Run, accepted: bool) -> None:
    if run.traced == TRACE_ROWS:
        notify(run, TRACE_FULL)
        run.traced = 0
    expand(run, run.proposal, run.point)
    first = run.traced * (run.size + TRACE_EXTRA)
    for j in range(run.size):
        run.trace[first + j] = run.point[j]
    first += run.size
    run.trace[first], run.trace[first + 1] = run.sign * run.proposal_value, run.epsilon
    run.trace[first + 2], run.trace[first + 3] = run.tau, 1.0 if accepted else 0.0
    run.traced += 1


@compiled
def _accept_or_reject(run: Run) -> bool:
    """Steps 2 and 3 of the scheme: accept a proposal that gains at least ρτ."""
    run.tau = _distance(run, run.proposal)
    gain = run.proposal_value - run.value
    accepted = gain >= run.rho * run.tau
    if run.tracing:
        _record(run, accepted)
    if run.scheme == METRIC:
        learn(run, gain, accepted)
    if accepted:
        copy(run.proposal, run.x, run.n)
        run.value, run.gain, run.model_current = run.proposal_value, gain, False
        run.epsilon = max(run.step_down * run.epsilon, min(EPSILON_FLOOR, run.first_epsilon))
        run.nit += 1
    else:
        run.epsilon *= run.step_up
    update_noise(run)
    return accepted


@compiled
def _iterate(run: Run) -> int:
    """Make one proposal and judge it. Returns RUNNING, or why the run ends."""
    metric = run.scheme == METRIC
    last = run.ending != RUNNING
    if last:
        action = CHECK
    elif metric:
        action = propose_step(run)
    else:
        small = max(threshold(run), run.tolerance * (run.value - run.start_value))
        due = run.gain <= run.strictness * small or run.nit >= run.checked_at + CHECK_EVERY
        action = CHECK if run.checked and due else SWEEP
    if action == CHECK:
        verdict = check(run)
        if last:
            return verdict if verdict in (CONVERGED, DIVERGING) else run.ending
        action = _propose_after_check(run, verdict)
        if action == CHECK:
            return STALLED if verdict == IMPROVABLE else verdict
        run.gain, run.checked_at = math.inf, run.nit
        if verdict == STALLED and not metric:
            run.settled = run.swept = True
    if action == SWEEP:
        if metric:
            if run.rescues > MAX_SWEEPS or run.kinks > MAX_KINKS + 5 * run.n:
                return STALLED
            prepare_sweep(run)
        sweep(run, run.rho if metric else run.epsilon, run.scheme == JACOBI)
    if run.exhausted and not run.proposal_value > run.value:
        return MAX_EVALUATIONS

    if _accept_or_reject(run):
        if run.reporting:
            publish(run)
            if notify(run, ACCEPTED) != 0:
                return STOPPED
        if not run.checked and run.tau < run.kappa:
            run.ending = SMALL_STEP
    elif run.epsilon > max(EPSILON_CEILING, 1e6 * run.first_epsilon):
        run.ending = STALLED
    if run.finishing:
        return CONVERGED
    if run.ending == RUNNING and run.nit >= run.max_iterations:
        return MAX_ITERATIONS
    return DIVERGING if _growth(run) > RUNAWAY or _rise(run) > RUNAWAY**2 else RUNNING


@cached
@numba.njit(error_model="numpy", _nrt=False, no_cfunc_wrapper=True)
def solve(
    work: np.ndarray, value_code: int, derivative_code: int, payload: int, hook: int
) -> float:
    """Run the scheme in a prepared workspace, and return how it ended."""
    run: Run = open_workspace(work)
    run.value_code, run.derivative_code = value_code, derivative_code
    run.payload, run.hook = payload, hook
    if not begin(run):
        return float(BAD_START)
    run.first_epsilon, run.strictness, run.gain, run.radius = run.epsilon, 1.0, math.inf, math.inf
    run.ending = MAX_ITERATIONS if run.max_iterations == 0 or run.n == 0 else RUNNING
    update_noise(run)
    status = RUNNING
    while status == RUNNING:
        status = _iterate(run)
        if run.unbounded:
            status = DIVERGING
        elif run.exhausted and status != STOPPED:
            status = MAX_EVALUATIONS
    stuck = status == STALLED or (status == MAX_ITERATIONS and run.nit > MAX_SWEEPS)
    if stuck and (min(_growth(run), _rise(run)) > SUSPECT or _growth(run) > SUSPECT**2):
        status = DIVERGING
    publish(run)
    return float(status)
