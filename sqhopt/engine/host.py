"""Calls back to Python, which is how signals, callbacks and traces get their turn."""

from __future__ import annotations

from .._jit.compiler import compiled
from .._jit.primitives import call_python, nanoseconds
from .codes import POLL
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
