"""Calls back to Python, which is how signals, callbacks and traces get their turn."""

from __future__ import annotations

from .._jit.compiler import compiled
from .._jit.primitives import call_python, nanoseconds
from .codes import BATCH_BEGINS, BATCH_ENDS, POLL
from .state import Run

POLL_NANOSECONDS = 50_000_000  # often enough for Ctrl-C to feel immediate


@compiled
def connect_host(run: Run, hook: int) -> None:
    run.host.hook = hook
    run.host.next_poll = nanoseconds() + POLL_NANOSECONDS


@compiled
def notify(run: Run, event: int) -> float:
    """Call the hook, and return its answer. An exception in it ends the run."""
    run.host.event = event
    return call_python(run.host.hook)


@compiled
def poll(run: Run) -> None:
    """Let Python handle its signals, if it has not had the chance for a while."""
    now = nanoseconds()
    if now > run.host.next_poll:
        run.host.next_poll = now + POLL_NANOSECONDS
        notify(run, POLL)


@compiled
def batching(run: Run) -> bool:
    """The condition of a ``while`` around a stage whose evaluations are independent.

    Without an executor the stage runs once. With one, Python answers NaN for each point that it
    has no value for, evaluates those side by side, and puts the workspace back. The stage is
    repeated until it lacks nothing, so its last pass is exactly the one without an executor.
    A stage must not hold another, nor leave the loop early.
    """
    host = run.host
    if not host.in_batch:
        host.in_batch = True
        if run.settings.batches:
            notify(run, BATCH_BEGINS)
        return True
    if run.settings.batches and notify(run, BATCH_ENDS) != 0:
        return True
    host.in_batch = False
    return False


@compiled
def lacked_value(run: Run) -> bool:
    """Whether an evaluation has been put off since the last question, so its NaN means nothing."""
    lacking = run.host.lacking
    run.host.lacking = False
    return lacking
