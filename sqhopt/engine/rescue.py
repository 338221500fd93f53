"""Sweeps of true 1-D searches, for where a model stops predicting: a kink, noise or a plateau."""

from __future__ import annotations

from .._jit.compiler import compiled
from .evaluation import drop_derivatives
from .kinks import hold_kinks, holds_any
from .line_search import stride_past_probes
from .model import discard_model
from .noise import measure_noise, threshold
from .proposal import set_epsilon
from .state import Run
from .sweeps import sequential_sweep

MAX_RESCUES = 1000  # a run that needs more is zigzagging, and stalls
# Rescues that end on a kink. Each coordinate may meet its own a few times; more is an oblique one.
MAX_KINKS = 60
KINKS_A_COORDINATE = 5
FEW_KINKS, FEW_RESCUES = 10, 40  # where a second look will slide better than more sweeps could
FORGIVEN_RESCUES = 2  # a hard start explains so many; after more, offered derivatives are blamed


@compiled
def rescues_are_spent(run: Run) -> bool:
    most_kinks, most_rescues = MAX_KINKS + KINKS_A_COORDINATE * run.n, MAX_RESCUES
    if run.settings.slides:
        most_kinks, most_rescues = FEW_KINKS + run.n, FEW_RESCUES + KINKS_A_COORDINATE * run.n
    return run.rescue.count > most_rescues or run.kinks.found > most_kinks


@compiled
def begin_rescues(run: Run) -> None:
    run.rescue.wanted = run.rescue.swept = run.rescue.settled = False
    run.rescue.count = 0


@compiled
def want_rescue_if_held(run: Run) -> None:
    """After a jump, held coordinates may belong elsewhere, and only a sweep moves them."""
    run.rescue.wanted = holds_any(run)


@compiled
def propose_rescue(run: Run) -> None:
    """For the metric scheme: give up whatever may have misled the model, and propose a sweep."""
    rescue = run.rescue
    measure_noise(run)
    rescue.count += 1
    if rescue.count > FORGIVEN_RESCUES:
        drop_derivatives(run)
    rescue.wanted = False
    rescue.swept = True
    set_epsilon(run, min(run.proposal.epsilon, run.settings.first_epsilon))
    stride_past_probes(run)
    sequential_sweep(run, run.settings.rho)  # the least penalty that is sure to be accepted


@compiled
def grant_last_sweep(run: Run) -> None:
    """For the other schemes, which always sweep: count the next one as their only rescue."""
    run.rescue.swept = True
    run.rescue.settled = True


@compiled
def note_acceptance(run: Run) -> None:
    """The run has settled while nothing, from a rescue on, gains an amount that counts."""
    rescue = run.rescue
    small = run.proposal.gain <= threshold(run)
    rescue.settled = small and (rescue.swept or rescue.settled)


@compiled
def return_to_model(run: Run) -> None:
    """Hold the kinks that a rescue has ended on, so that a model can fit the rest."""
    hold_kinks(run)
    run.rescue.swept = False
    if holds_any(run):
        discard_model(run)  # its curvatures were taken across the kinks
