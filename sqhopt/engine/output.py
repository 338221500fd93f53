"""What a run hands to Python: its present result, and the trace of its proposals."""

from __future__ import annotations

from .._jit.compiler import compiled
from .._jit.primitives import pointer
from .box import expand
from .codes import ACCEPTED, TRACE_FULL
from .host import notify
from .proposal import norm_weight
from .state import Run

TRACE_ROWS = 256  # proposals between two visits to Python, whose cost then hardly shows
# A row of the trace holds the full point, the norm's weight for each coordinate, and then these.
VALUE, EPSILON, TAU, WAS_ACCEPTED, WAS_RESET = range(5)
TRACE_EXTRA = 5


@compiled
def publish(run: Run) -> None:
    """Write the iterate and the counts where Python reads them."""
    output = run.output
    output.fun = run.settings.sign * run.iterate.value
    output.noise = run.noise.level
    output.nit = run.iterate.nit
    output.nfev = run.objective.nfev
    output.njev = run.objective.njev
    output.check_nfev = run.check.nfev + run.scan.nfev
    x, at_bound = output.x, output.at_bound
    expand(run, run.iterate.x, x)
    for j in range(run.size):
        if x[j] == run.given.lower[j]:
            at_bound[j] = -1
        elif x[j] == run.given.upper[j]:
            at_bound[j] = 1
        else:
            at_bound[j] = 0


@compiled
def callback_stops(run: Run) -> bool:
    """Show the user's callback the iterate, and say whether it stops the run."""
    publish(run)
    return notify(run, ACCEPTED) != 0


@compiled
def record_proposal(run: Run, accepted: bool) -> None:
    """Add a row to the trace."""
    trace, proposal = run.trace, run.proposal
    if trace.count == TRACE_ROWS:
        notify(run, TRACE_FULL)
        trace.count = 0
    row = pointer(trace.rows, trace.count * (2 * run.size + TRACE_EXTRA))
    weights, extra = pointer(row, run.size), pointer(row, 2 * run.size)
    expand(run, proposal.x, row)
    for j in range(run.size):
        weights[j] = 1.0
    for i in range(run.n):
        weights[run.box.free[i]] = norm_weight(run, i)
    extra[VALUE] = run.settings.sign * proposal.value
    extra[EPSILON] = proposal.epsilon
    extra[TAU] = proposal.tau
    extra[WAS_ACCEPTED] = 1.0 if accepted else 0.0
    extra[WAS_RESET] = 1.0 if proposal.is_reset else 0.0
    trace.count += 1
