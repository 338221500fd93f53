"""The metric scheme: one joint step on a quadratic model, as far as that can be trusted."""

from __future__ import annotations

import math

from .._jit.compiler import compiled
from .box_step import approach_bounds, concave_step, leaps
from .codes import CHECK, JUDGE, SWEEP
from .evaluation import drop_derivatives, evaluate_along, forget_best
from .iterate import total_gain
from .model import build_model, end_secant_updates, give_up_derivatives, outdate_model
from .noise import threshold
from .proposal import evaluate_and_propose, propose, set_epsilon
from .rescue import note_acceptance, return_to_model
from .state import Run

# A model with secant cross terms gets this many iterations a coordinate before all are measured.
SECANT_ITERATIONS = 6

# When the model has failed.
MAX_REJECTIONS = 20  # in a row: the step has shrunk a millionfold or more by then
MAX_SHORT_REJECTIONS = 2  # in a row, if the step is one that no smooth objective would reject
MAX_MISSES = 8  # the score of four poor predictions running
MISS = 2  # what a poor prediction adds to that score; a good one takes off only 1

# Shares of the promised gain. The first two are the usual ones of trust-region methods.
POOR = 0.25
GOOD = 0.75
SURPASSED = 1.1  # the objective bends less than the model, so a longer step may pay
FAR_SURPASSED = 1.6  # with a gradient, whose next model costs no more than that longer step
HOPELESS = -1e6  # the step left the domain or met a wall, and a parabola says nothing

MAX_DOUBLINGS = 2  # of a step: further out, a new model is the better guide
# Factors of the step's length after a rejection: always progress, yet never collapse.
MILDEST_SHRINK = 0.5
HARSHEST_SHRINK = 0.25
HOPELESS_SHRINK = 0.1
# Factors of τ, the squared length, after an acceptance.
POOR_RADIUS = 0.5  # the step did gain, so shorten it only a little
GOOD_RADIUS = 6.0  # a little more than doubles its length

# With a gradient and an estimated bend, in thresholds. The stop check can allow for a bend that is
# five times too large, and a rejected step that promised little was probably lost in the noise.
MARGIN_FOR_ESTIMATES = 0.2
LOST_IN_NOISE = 30.0

ENDGAME = 1e-4  # of the gain so far: a step that promises less is near the top
# Far more steps than Newton's method needs from there.
ENDGAME_STEPS = 12
ENDGAME_STEPS_A_COORDINATE = 2


@compiled
def reset_trust(run: Run) -> None:
    """Believe the next model without limit."""
    run.trust.radius = math.inf
    run.trust.misses = 0


@compiled
def begin_trust(run: Run) -> None:
    reset_trust(run)
    run.trust.rejections = 0
    run.trust.promised = 0.0


@compiled
def _within_probes(run: Run) -> bool:
    """Whether the step is shorter than the probes, where a smooth objective's model is right."""
    longest = 0.0
    for i in range(run.n):
        longest = max(longest, abs(run.box_step.step[i]) / run.model.width[i])
    return longest < 1


@compiled
def _model_has_failed(run: Run, promised: float) -> bool:
    trust = run.trust
    if math.isnan(promised) or trust.rejections >= MAX_REJECTIONS or trust.misses >= MAX_MISSES:
        return True
    return trust.rejections > MAX_SHORT_REJECTIONS and _within_probes(run)


@compiled
def _bend_is_estimated(run: Run) -> bool:
    return run.objective.has_gradient and not run.model.complete


@compiled
def _promises_nothing(run: Run, promised: float) -> bool:
    least = run.stopping.strictness * threshold(run)
    if not _bend_is_estimated(run):
        return promised <= least
    if run.trust.rejections > 0:
        return promised <= LOST_IN_NOISE * least
    return promised <= MARGIN_FOR_ESTIMATES * least


@compiled
def _best_step(run: Run) -> float:
    """As `concave_step`. If a gradient's model has failed, measure its bend, and then drop it."""
    promised = concave_step(run, run.proposal.epsilon, run.trust.radius)
    while run.objective.has_gradient and _model_has_failed(run, promised):
        if run.model.complete:
            give_up_derivatives(run)
        build_model(run, run.objective.has_gradient)
        begin_trust(run)
        set_epsilon(run, min(run.proposal.epsilon, run.settings.first_epsilon))
        promised = concave_step(run, run.proposal.epsilon, run.trust.radius)
    return promised


@compiled
def _lengthen(run: Run) -> None:
    """Double a step that did better than promised: a probe is cheaper than another model."""
    multiple = 1.0
    for _ in range(MAX_DOUBLINGS):
        multiple *= 2
        if not run.objective.is_smooth and leaps(run, multiple):
            break
        value = evaluate_along(run, run.iterate.x, run.box_step.step, multiple)
        if not value > run.proposal.value + threshold(run):
            break
        propose(run, run.objective.trial, value)


@compiled
def _surpassing(run: Run) -> float:
    if run.objective.has_gradient:
        return FAR_SURPASSED
    return SURPASSED


@compiled
def propose_step(run: Run) -> int:
    """Propose the model's best point (JUDGE), or say what to do instead (SWEEP or CHECK)."""
    run.trust.promised = 0.0
    if run.rescue.wanted:
        return SWEEP
    if run.rescue.swept:
        return_to_model(run)
    if not run.model.current:
        forget_best(run)
        if run.iterate.nit > SECANT_ITERATIONS * run.n:
            end_secant_updates(run)
        build_model(run, False)

    promised = _best_step(run)
    if _model_has_failed(run, promised):
        return CHECK if run.rescue.settled else SWEEP
    if _promises_nothing(run, promised):
        return CHECK

    if not run.objective.is_smooth:
        promised = approach_bounds(run, promised)
    run.trust.promised = promised
    evaluate_and_propose(run, run.box_step.target)
    if run.proposal.gain > _surpassing(run) * promised:
        _lengthen(run)
    return JUDGE


@compiled
def _adapt_radius(run: Run, share: float, accepted: bool) -> None:
    """Limit the next step by the share of its promise that this one kept."""
    trust, tau = run.trust, run.proposal.tau
    if not accepted:
        shrink = HOPELESS_SHRINK
        if share > HOPELESS:
            top_of_parabola = 1 / (2 - share)
            shrink = min(max(top_of_parabola, HARSHEST_SHRINK), MILDEST_SHRINK)
        trust.radius = shrink * shrink * tau
    elif share < POOR:
        trust.radius = POOR_RADIUS * tau
    elif share > GOOD:
        trust.radius = max(trust.radius, GOOD_RADIUS * tau)


@compiled
def _watch_endgame(run: Run) -> None:
    """Derivatives from differences can be too coarse for the last stretch of a flat ridge."""
    trust = run.trust
    if run.objective.has_derivatives and trust.promised < ENDGAME * total_gain(run):
        trust.endgame_steps += 1
        if trust.endgame_steps > ENDGAME_STEPS + ENDGAME_STEPS_A_COORDINATE * run.n:
            drop_derivatives(run)
            end_secant_updates(run)
            outdate_model(run)


@compiled
def learn(run: Run, accepted: bool) -> None:
    """Adjust the trust in the model by the fate of the proposal, before the iterate moves."""
    trust = run.trust
    if accepted:
        trust.rejections = 0
        note_acceptance(run)
    else:
        trust.rejections += 1
    if trust.promised == 0:
        trust.radius = math.inf
        return

    share = run.proposal.gain / trust.promised
    _adapt_radius(run, share, accepted)
    _watch_endgame(run)
    if accepted and not _bend_is_estimated(run):
        well_predicted = GOOD < share < 2 - GOOD
        if _within_probes(run) and not well_predicted:
            trust.misses += MISS
        else:
            trust.misses = max(0, trust.misses - 1)
