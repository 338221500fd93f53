"""The SQH accept/reject loop, which every scheme and every kind of objective shares.

An iteration proposes a point, and accepts it if it gains at least ρτ. Where the scheme has nothing
left to propose, the stop check and then the scan look for a better point, which is proposed like
any other.
"""

from __future__ import annotations

import numpy as np

from .._jit.compiler import compiled, entry
from .check import check
from .codes import (
    BAD_START,
    CHECK,
    CONVERGED,
    DIVERGING,
    END,
    IMPROVABLE,
    JACOBI,
    JUDGE,
    MAX_EVALUATIONS,
    METRIC,
    RUNNING,
    SEQUENTIAL,
    STALLED,
    STOPPED,
    SWEEP,
)
from .divergence import stuck_far_out
from .evaluation import connect_objective, take_offer
from .fences import begin_fences, gain_is_rounding, judge_fences, watch_noise
from .host import connect_host
from .iterate import begin, move_to
from .kinks import forget_kinks
from .known_peak import has_reached_known_peak
from .line_search import set_first_strides
from .metric import begin_trust, learn, propose_step, reset_trust
from .model import discard_model, forget_metric, outdate_model
from .noise import record_noise, update_noise
from .output import callback_stops, publish, record_proposal
from .proposal import adapt_epsilon, set_epsilon
from .rescue import begin_rescues, propose_rescue, rescues_are_spent
from .scan import scan_box, scan_is_wanted
from .state import Run, open_run
from .stopping import act_on_verdict, begin_stopping, check_is_due, status_after_proposal
from .sweeps import jacobi_sweep, sequential_sweep


@compiled
def _check_and_scan(run: Run) -> int:
    """The stop check's verdict, unless the scan then finds a higher hill."""
    verdict = check(run)
    if verdict == CONVERGED and scan_is_wanted(run) and scan_box(run):
        return IMPROVABLE
    return verdict


@compiled
def _sweep(run: Run) -> int:
    """Propose by the scheme's 1-D searches. Returns RUNNING, or why the run ends."""
    if run.settings.scheme == JACOBI:
        jacobi_sweep(run, run.proposal.epsilon)
    elif run.settings.scheme == SEQUENTIAL:
        sequential_sweep(run, run.proposal.epsilon)
    elif rescues_are_spent(run):
        return STALLED
    else:
        reset_trust(run)
        propose_rescue(run)
    return RUNNING


@compiled
def _make_proposal(run: Run) -> int:
    """Step 1 of the scheme. Returns RUNNING once there is a proposal, or why the run ends."""
    if run.settings.scheme == METRIC:
        action = propose_step(run)
    elif check_is_due(run):
        action = CHECK
    else:
        action = SWEEP

    if action == CHECK:
        verdict = _check_and_scan(run)
        action = act_on_verdict(run, verdict)
        if action == END:
            return STALLED if verdict == IMPROVABLE else verdict
    if action == SWEEP:
        return _sweep(run)
    return RUNNING


@compiled
def _accept_or_reject(run: Run) -> bool:
    """Steps 2 and 3 of the scheme: accept a proposal that gains at least ρτ."""
    proposal = run.proposal
    accepted = proposal.gain >= run.settings.rho * proposal.tau
    if run.settings.tracing:
        record_proposal(run, accepted)
    if run.settings.scheme == METRIC:
        learn(run, accepted)
    if accepted:
        move_to(run, proposal.x, proposal.value)
        outdate_model(run)
        watch_noise(run)
    adapt_epsilon(run, accepted)
    update_noise(run)
    return accepted


@compiled
def _judge_proposal(run: Run) -> int:
    """Returns RUNNING, or why the run ends."""
    if gain_is_rounding(run):
        return RUNNING
    if run.objective.exhausted and not run.proposal.gain > 0:
        return MAX_EVALUATIONS
    accepted = _accept_or_reject(run)
    if accepted and run.settings.reporting and callback_stops(run):
        return STOPPED
    if accepted and has_reached_known_peak(run) and not (scan_is_wanted(run) and scan_box(run)):
        return STOPPED
    return status_after_proposal(run, accepted)


@compiled
def _iterate(run: Run) -> int:
    """Make one proposal and judge it. Returns RUNNING, or why the run ends."""
    status = _make_proposal(run)
    if status != RUNNING:
        return status
    return _judge_proposal(run)


@compiled
def _set_out(run: Run) -> None:
    """Forget all that the run has learnt of its surroundings."""
    set_epsilon(run, run.settings.first_epsilon)
    set_first_strides(run)
    begin_trust(run)
    begin_rescues(run)
    begin_stopping(run)
    forget_kinks(run)
    discard_model(run)
    outdate_model(run)
    update_noise(run)


@compiled
def _resume(run: Run) -> int:
    """Go on after a second look, whose point is proposed like any other."""
    record_noise(run, 0.0)
    _set_out(run)
    take_offer(run)
    forget_metric(run)
    is_better = run.best.value > run.iterate.value and run.stopping.ending == RUNNING
    if is_better and act_on_verdict(run, IMPROVABLE) == JUDGE:
        return _judge_proposal(run)
    return RUNNING


@compiled
def _last_check(run: Run) -> int:
    """A run that must end may still have reached the top."""
    verdict = _check_and_scan(run)
    if verdict in (CONVERGED, DIVERGING):
        return verdict
    return run.stopping.ending


@entry
def solve(
    work: np.ndarray, value_code: int, derivative_code: int, payload: int, hook: int
) -> float:
    """Run the scheme in a prepared workspace, and return how it ended."""
    run: Run = open_run(work)
    connect_host(run, hook)
    connect_objective(run, value_code, derivative_code, payload)
    status = RUNNING
    if run.offer.made:
        status = _resume(run)
    elif begin(run):
        begin_fences(run)
        _set_out(run)
    else:
        return float(BAD_START)

    while status == RUNNING:
        status = _iterate(run) if run.stopping.ending == RUNNING else _last_check(run)
        if status != RUNNING:
            status = judge_fences(run, status)
            if status == RUNNING:
                _set_out(run)
        if run.objective.unbounded:
            status = DIVERGING
        elif run.objective.exhausted and status != STOPPED:
            status = MAX_EVALUATIONS
    if stuck_far_out(run, status):
        status = DIVERGING
    publish(run)
    return float(status)
