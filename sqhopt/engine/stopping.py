"""When to run the stop check, what to do about its verdict, and when to end without it."""

from __future__ import annotations

import math

from .._jit.compiler import compiled
from .box_step import concave_step
from .codes import (
    CONVERGED,
    DIVERGING,
    END,
    IMPROVABLE,
    JUDGE,
    MAX_ITERATIONS,
    METRIC,
    RUNNING,
    SMALL_STEP,
    STALLED,
    SWEEP,
)
from .divergence import has_run_away
from .evaluation import drop_derivatives
from .iterate import total_gain
from .model import end_secant_updates
from .noise import threshold
from .proposal import (
    epsilon_is_too_large,
    evaluate_and_propose,
    propose,
    set_epsilon,
    squared_distance,
)
from .rescue import grant_last_sweep, want_rescue_if_held
from .state import Run

CHECK_EVERY = 100  # sweeps, which can zigzag for ever in a valley
MAX_MISLED = 5  # failed checks: after more, offered derivatives are blamed
# Checks that find a better point. A run that needs more is creeping along a kink.
MAX_CHECKS = 150
CHECKS_A_COORDINATE = 10
FEW_CHECKS = 10  # and one a coordinate, where a second look will slide along the kink
DENSE_AFTER_CHECK = 50  # coordinates: up to so many, cross terms cost less than more failed checks
ALL_BUT_GONE = (
    1e-14  # of the gain so far, or of 1: a value this small is 0 on the scale of the climb
)
TIGHTENING = 0.1  # of the strictness, when ρ forbids the step to a better point
LEAST_STRICTNESS = 1e-8  # of the threshold: smaller gains are all rounding


@compiled
def begin_stopping(run: Run) -> None:
    stopping = run.stopping
    stopping.strictness = 1.0
    stopping.finishing = False
    stopping.failed_checks = 0
    stopping.recent_gain = math.inf
    stopping.ending = RUNNING
    if run.iterate.nit >= run.settings.max_iterations or run.n == 0:
        stopping.ending = MAX_ITERATIONS


@compiled
def check_is_due(run: Run) -> bool:
    """For the schemes that have no model to ask: after a small gain, or after many sweeps."""
    stopping = run.stopping
    if not run.settings.checked:
        return False
    if run.iterate.nit >= stopping.checked_at + CHECK_EVERY:
        return True
    small = max(threshold(run), run.settings.tolerance * total_gain(run))
    return stopping.recent_gain <= stopping.strictness * small


@compiled
def _after_convergence(run: Run) -> int:
    """Propose the model's last small step, which is nearly free and doubles the correct digits."""
    if run.settings.scheme != METRIC or not run.model.complete:
        return END
    if run.objective.nfev >= run.settings.max_evaluations:
        return END
    if not concave_step(run, 0.0, math.inf) > 0:
        return END
    evaluate_and_propose(run, run.box_step.target)
    if not run.proposal.gain > 0:
        return END
    run.stopping.finishing = run.proposal.gain <= threshold(run)
    return JUDGE


@compiled
def _after_better_point(run: Run) -> int:
    """Propose the best probe like any other point, under a penalty that lets it through."""
    stopping, best = run.stopping, run.best
    stopping.failed_checks += 1
    if stopping.failed_checks > MAX_MISLED and run.settings.scheme == METRIC:
        drop_derivatives(run)
    most = MAX_CHECKS + CHECKS_A_COORDINATE * run.n
    if run.settings.slides and run.kinks.found > 0:
        most = FEW_CHECKS + run.n
    if stopping.failed_checks > most:
        return END

    rate = (best.value - run.iterate.value) / squared_distance(run, best.x)
    if rate > run.settings.rho:
        propose(run, best.x, best.value)
        set_epsilon(run, min(run.proposal.epsilon, rate))
        want_rescue_if_held(run)
        if run.n <= DENSE_AFTER_CHECK:
            end_secant_updates(run)
        return JUDGE

    # It would be rejected. Go on by shorter steps, and wait longer for the next check.
    stopping.strictness *= TIGHTENING
    if stopping.strictness > LEAST_STRICTNESS:
        return SWEEP
    return END


@compiled
def act_on_verdict(run: Run, verdict: int) -> int:
    """Propose a point (JUDGE), ask for a SWEEP, or END the run."""
    run.stopping.checked_at = run.iterate.nit
    run.stopping.recent_gain = math.inf
    if verdict == CONVERGED:
        return _after_convergence(run)
    if verdict == IMPROVABLE:
        return _after_better_point(run)
    if verdict == STALLED and not run.rescue.settled:
        if run.settings.scheme != METRIC:
            grant_last_sweep(run)
        return SWEEP
    return END


@compiled
def _creeps_towards_zero(run: Run) -> bool:
    """A value that tends to 0 offers a relative gain for ever, however slowly it comes."""
    stopping, size = run.stopping, abs(run.iterate.value)
    if run.iterate.nit % CHECK_EVERY != 0:
        return False
    earlier, stopping.earlier_size = stopping.earlier_size, size
    return 0.5 * earlier < size < ALL_BUT_GONE * min(1.0, total_gain(run)) and earlier > 0


@compiled
def status_after_proposal(run: Run, accepted: bool) -> int:
    """RUNNING, or why the run ends. A short step or a huge ε leaves it one last check."""
    stopping, settings = run.stopping, run.settings
    if accepted:
        stopping.recent_gain = run.proposal.gain
        if not settings.checked and run.proposal.tau < settings.kappa:
            stopping.ending = SMALL_STEP
        elif settings.slides and _creeps_towards_zero(run):
            stopping.ending = STALLED
    elif epsilon_is_too_large(run):
        stopping.ending = STALLED

    if stopping.finishing:
        return CONVERGED
    if stopping.ending == RUNNING and run.iterate.nit >= settings.max_iterations:
        return MAX_ITERATIONS
    if has_run_away(run):
        return DIVERGING
    return RUNNING
