"""The metric scheme: one joint step on a quadratic model, and 1-D searches when it fails."""

from __future__ import annotations

import math

from .box_step import concave_step
from .compiler import compiled
from .evaluation import copy, evaluate, evaluate_along
from .kinks import hold_kinks, holds_any
from .model import build_model
from .noise import measure_noise, threshold
from .state import Run

STEP, SWEEP, CHECK = range(3)
MAX_REJECTIONS = 20
MAX_MISSES = 8
MAX_DOUBLINGS = 2
ENDGAME = 1e-4  # of the gain so far
ENDGAME_STEPS = 12  # and two a coordinate: far more than Newton steps need from there
POOR, GOOD, SURPASSED = 0.25, 0.75, 1.1  # shares of the promised gain
# A model with secant cross terms gets this many iterations a coordinate before all are measured.
SECANT_ITERATIONS = 6


@compiled
def _within_probes(run: Run) -> bool:
    """Whether the step is shorter than the probes, where a smooth objective's model is right."""
    longest = 0.0
    for i in range(run.n):
        longest = max(longest, abs(run.step[i]) / run.width[i])
    return longest < 1


@compiled
def _lengthen(run: Run) -> None:
    """Double a step that did better than promised: a probe is cheaper than another model."""
    for doubling in range(1, MAX_DOUBLINGS + 1):
        value = evaluate_along(run, run.x, run.step, 2.0**doubling)
        if not value > run.proposal_value + threshold(run):
            break
        copy(run.trial, run.proposal, run.n)
        run.proposal_value = value


@compiled
def propose_step(run: Run) -> int:
    """Propose the model's best point (STEP), or say what to do instead (SWEEP or CHECK)."""
    run.promised = 0.0
    if run.sweep_next:
        return SWEEP
    if run.swept:
        hold_kinks(run)
        run.swept = False
        if holds_any(run):
            run.has_model = False  # its curvatures were taken across the kinks
    if not run.model_current:
        run.best_value = run.value
        run.dense = run.dense or run.nit > SECANT_ITERATIONS * run.n
        build_model(run, False)
    promised = concave_step(run, run.epsilon, run.radius)
    failing = run.rejections >= MAX_REJECTIONS or run.misses >= MAX_MISSES
    failing = failing or math.isnan(promised) or (run.rejections > 2 and _within_probes(run))
    if failing and not run.settled:
        return SWEEP
    if failing or promised <= run.strictness * threshold(run):
        return CHECK
    run.promised = promised
    run.proposal_value = evaluate(run, run.proposal)
    if run.proposal_value - run.value > SURPASSED * promised:
        _lengthen(run)
    return STEP


@compiled
def prepare_sweep(run: Run) -> None:
    """Give up on the model, and on whatever may have misled it."""
    measure_noise(run)
    run.rescues += 1
    if run.rescues > 2:
        run.derivative_code = 0
    run.epsilon = min(run.epsilon, run.first_epsilon)
    run.radius, run.misses = math.inf, 0
    run.sweep_next, run.swept = False, True
    for i in range(run.n):
        run.stride[i] = max(run.stride[i], run.width[i])


@compiled
def learn(run: Run, gain: float, accepted: bool) -> None:
    """Limit the next step by how well the model predicted this one."""
    run.rejections = 0 if accepted else run.rejections + 1
    if accepted:
        small = gain <= threshold(run)
        run.settled = small and (run.swept or run.settled)
        run.model_current = False
    if run.promised == 0:
        run.radius = math.inf
        return
    share = gain / run.promised
    if not accepted:
        # To the top of the parabola through the two values, within reason.
        shrink = min(max(1 / (2 - share), 0.25), 0.5) if share > -1e6 else 0.1
        run.radius = shrink * shrink * run.tau
    elif share < POOR:
        run.radius = 0.5 * run.tau
    elif share > GOOD:
        run.radius = max(run.radius, 6 * run.tau)
    ending = run.promised < ENDGAME * (run.value - run.start_value)
    if run.derivative_code != 0 and ending:
        # Derivatives from differences can be too coarse for the last stretch of a flat ridge.
        run.doubts += 1
        if run.doubts > ENDGAME_STEPS + 2 * run.n:
            run.derivative_code, run.dense, run.model_current = 0, True, False
    if accepted:
        short = _within_probes(run) and not GOOD < share < 2 - GOOD
        run.misses = run.misses + 2 if short else max(0, run.misses - 1)
