"""The proposal, its squared step τ, and the penalty ε on that step."""

from __future__ import annotations

from .._jit.compiler import compiled
from .._jit.layout import Vector
from .codes import METRIC
from .evaluation import evaluate
from .state import Run
from .vectors import copy

# The range of ε is wide enough for objectives and parameters in any sensible unit.
EPSILON_FLOOR = 1e-40
EPSILON_CEILING = 1e22
EPSILON_HEADROOM = 1e6  # times ε₀: a run that starts near the ceiling still gets some rejections


@compiled
def norm_weight(run: Run, i: int) -> float:
    """A coordinate's weight in the scheme's norm."""
    if run.settings.scheme == METRIC:
        return run.model.metric[i]
    return 1.0


@compiled
def squared_distance(run: Run, y: Vector) -> float:
    """τ: the squared distance from the iterate, in the scheme's norm."""
    x = run.iterate.x
    tau = 0.0
    for i in range(run.n):
        tau += norm_weight(run, i) * (y[i] - x[i]) ** 2
    return tau


@compiled
def propose(run: Run, y: Vector, value: float) -> None:
    """Propose a point of the box whose value is known."""
    proposal = run.proposal
    copy(y, proposal.x, run.n)
    proposal.value = value
    proposal.gain = value - run.iterate.value
    proposal.tau = squared_distance(run, y)


@compiled
def evaluate_and_propose(run: Run, y: Vector) -> None:
    """Propose a new point, clipped to the box."""
    x = run.proposal.x
    copy(y, x, run.n)
    propose(run, x, evaluate(run, x))


@compiled
def set_epsilon(run: Run, epsilon: float) -> None:
    run.proposal.epsilon = epsilon
    run.proposal.is_reset = True


@compiled
def adapt_epsilon(run: Run, accepted: bool) -> None:
    """ε ← ζε after an acceptance, and ε ← λε after a rejection."""
    settings, proposal = run.settings, run.proposal
    proposal.is_reset = False
    if accepted:
        floor = min(EPSILON_FLOOR, settings.first_epsilon)
        proposal.epsilon = max(settings.step_down * proposal.epsilon, floor)
    else:
        proposal.epsilon *= settings.step_up


@compiled
def epsilon_is_too_large(run: Run) -> bool:
    ceiling = max(EPSILON_CEILING, EPSILON_HEADROOM * run.settings.first_epsilon)
    return run.proposal.epsilon > ceiling
