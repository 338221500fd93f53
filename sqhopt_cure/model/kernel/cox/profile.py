"""Maximise over the steps by Newton's method, and give the solver the profile that is left.

Each Λ is the one before plus a jump, so the Hessian is tridiagonal. It is eliminated from the last
step back, in the logarithms, where nothing cancels however small the jumps are. Let y be the change
of log Λ before a jump, c that of the log jump, and s the jump's share of the Λ after it. Then the
next y is (1 − s)y + sc + s(1 − s)(c − y)²/2, and all that follows gains g·y − h·y²/2 from it.
"""

from __future__ import annotations

import math

import numpy as np

from sqhopt.native import cached

from ..compiling import entry, internal, merged
from ..records import Kernel
from .sums import IN_P, IN_PP, IN_PW, IN_W, IN_WW, Sums, add_up, new_sums
from .terms import RiskSets, Solved

# The columns of a plan, whose row k says: c = MOVE − COUPLING·y, with the variance 1/BEND.
SHARE, MOVE, COUPLING, BEND = range(4)

# The value returned includes the gain that is left, so its error is far below these.
SETTLED, SETTLED_SHARE = 1e-8, 1e-14
MAX_PASSES = 60  # over the rows; 2 to 7 are usual
LEAST_DAMPING, MOST_DAMPING, DAMPING_GROWTH = 1e-3, 1e8, 4.0
LONGEST_MOVE = 20.0  # of a log jump in one iteration
LAST_MOVE = 0.01
NEAR = 1.0  # in the solver's units: from further away, another solve's steps are no guide


@internal
def _logarithmic_mean(a: float, b: float) -> float:
    if 0.9 * b < a < 1.1 * b:
        return 0.5 * (a + b)
    return (a - b) / math.log(a / b)


@internal
def _eliminate(sums: Sums, sets: RiskSets, damping: float, plan: np.ndarray) -> float:
    """Fill `plan`, and return the gain that it promises; NaN if the model is not concave."""
    by_step, events = sums.by_step, sets.events
    g = h = gain = 0.0
    for k in range(events.size - 1, -1, -1):
        j = sets.before[k]
        if sums.jumps[j + 1] == math.inf:  # the stratum's last
            g, h = by_step[j + 1, IN_P], -by_step[j + 1, IN_PP]
        share, rest = (
            sums.jumps[j] / sums.cumulative[j + 1],
            sums.cumulative[j] / sums.cumulative[j + 1],
        )
        push, drag = by_step[j, IN_W], -g * share
        turning = drag * rest
        bend = h * share * share + turning - by_step[j, IN_WW] + damping * (events[k] + abs(drag))
        # This is 0 at the maximum. Far from it, it makes the move Breslow's: log(push/drag).
        if push > 0 and drag > 0:
            bend += _logarithmic_mean(push, drag) - drag
        else:
            bend += abs(push - drag)
        if not bend > 0:
            return math.nan
        cross = h * share * rest - turning - by_step[j, IN_PW] if rest > 0 else 0.0
        move, coupling = (push - drag) / bend, cross / bend
        plan[k, SHARE], plan[k, MOVE], plan[k, COUPLING], plan[k, BEND] = (
            share,
            move,
            coupling,
            bend,
        )
        gain += 0.5 * bend * move * move
        g = g * rest - cross * move + by_step[j, IN_P]
        h = h * rest * rest + turning - cross * coupling - by_step[j, IN_PP]
    return gain


@internal
def _follow(plan: np.ndarray, length: float, log_jumps: np.ndarray, moved: np.ndarray) -> float:
    """Fill `moved`, and return the plan's longest move."""
    y = longest = 0.0
    for k in range(log_jumps.size):
        c = min(max(plan[k, MOVE] - plan[k, COUPLING] * y, -LONGEST_MOVE), LONGEST_MOVE)
        moved[k] = log_jumps[k] + length * c
        y += plan[k, SHARE] * (c - y)
        longest = max(longest, abs(c))
    return longest


@internal
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for k in range(source.size):
        target[k] = source[k]


@merged
def _climb(x: np.ndarray, kernel: Kernel, sets: RiskSets, log_jumps: np.ndarray) -> float:
    """Move `log_jumps` to their maximum, and return that; -inf unless it is reached."""
    count = log_jumps.size
    sums = new_sums(sets.origins[-1], np.int64(0))
    plan, trial = np.empty((count, BEND + 1)), np.empty(count)
    value = add_up(x, kernel, sets, log_jumps, sums)
    passes = 1
    while value > -math.inf:
        damping, gain = 0.0, _eliminate(sums, sets, 0.0, plan)
        if gain <= max(SETTLED, SETTLED_SHARE * abs(value)):
            if _follow(plan, 1.0, log_jumps, trial) > LAST_MOVE:
                return value  # on a plateau, where an untested move could fall off
            _copy(trial, log_jumps)
            return value + gain
        while math.isnan(gain) and damping < MOST_DAMPING:
            damping = max(DAMPING_GROWTH * damping, LEAST_DAMPING)
            gain = _eliminate(sums, sets, DAMPING_GROWTH * damping, plan)
        before, length = value, 1.0
        value = -math.inf
        while not math.isnan(gain) and not value > before and passes < MAX_PASSES:
            _follow(plan, length, log_jumps, trial)
            value = add_up(x, kernel, sets, trial, sums)
            length /= 2
            passes += 1
        if not value > before:
            break
        _copy(trial, log_jumps)
    return -math.inf


@internal
def _distance(x: np.ndarray, solved: Solved) -> float:
    distance = 0.0
    for j in range(x.size):
        distance = max(distance, abs(x[j] - solved.x[j]))
    return distance


@internal
def _keep(x: np.ndarray, log_jumps: np.ndarray, value: float, solved: Solved) -> None:
    _copy(x, solved.x)
    _copy(log_jumps, solved.log_jumps)
    solved.value[0] = value


@cached
@entry
def loglik(x: np.ndarray, kernel: Kernel, sets: RiskSets) -> float:
    """The profile log-likelihood. Where it is finite, `sets.last` then holds its steps."""
    log_jumps = np.empty(sets.cold.size)
    to_best, to_last = _distance(x, sets.best), _distance(x, sets.last)
    nearest = sets.best.log_jumps if to_best <= to_last else sets.last.log_jumps
    for is_cold in (False, True):
        if not (is_cold or min(to_best, to_last) < NEAR):
            continue
        _copy(sets.cold if is_cold else nearest, log_jumps)
        value = _climb(x, kernel, sets, log_jumps)
        if value > sets.best.value[0]:
            _keep(x, log_jumps, value, sets.best)
        if value > -math.inf:
            _keep(x, log_jumps, value, sets.last)
            return value
    return -math.inf


@internal
def _eliminate_parameters(sums: Sums, before: np.ndarray, plan: np.ndarray) -> None:
    """The Schur complement. `with_w` becomes each c's response to the parameters."""
    size, later = sums.slope.size, sums.with_p
    for k in range(len(plan) - 1, -1, -1):
        share, bend, place = plan[k, SHARE], plan[k, BEND], before[k]
        for j in range(size):
            pull = later[place + 1, j] * share + sums.with_w[place, j]
            sums.with_w[place, j] = pull / bend
            later[place, j] += later[place + 1, j] * (1 - share) - plan[k, COUPLING] * pull
            if pull == 0:  # as for the other strata's coefficients
                continue
            sums.slope[j] += pull * plan[k, MOVE]
            for other in range(j + 1):
                sums.hessian[j, other] += pull * sums.with_w[place, other]
    for j in range(size):
        for other in range(j):
            sums.hessian[other, j] = sums.hessian[j, other]


@cached
@entry
def linearise(
    x: np.ndarray, kernel: Kernel, sets: RiskSets, log_jumps: np.ndarray
) -> tuple[Sums, np.ndarray]:
    """The profile's derivatives about these steps, and their plan. NaN if there is no maximum."""
    sums, plan = new_sums(sets.origins[-1], x.size), np.zeros((log_jumps.size, BEND + 1))
    is_finite = add_up(x, kernel, sets, log_jumps, sums) > -math.inf
    if is_finite and not math.isnan(_eliminate(sums, sets, 0.0, plan)):
        _eliminate_parameters(sums, sets.before, plan)
    else:
        for j in range(x.size):
            sums.slope[j] = math.nan
    return sums, plan


@cached
@entry
def derivatives(x: np.ndarray, kernel: Kernel, sets: RiskSets) -> tuple[np.ndarray, np.ndarray]:
    """The profile's gradient and Hessian. Entries of fixed parameters are not meaningful."""
    # As a rule the solver has just asked for the value here.
    if _distance(x, sets.last) > 0 and loglik(x, kernel, sets) == -math.inf:
        return np.full(x.size, math.nan), np.zeros((x.size, x.size))
    sums, _ = linearise(x, kernel, sets, sets.last.log_jumps)
    return sums.slope, sums.hessian


@cached
@entry
def spread_of(plan: np.ndarray, responses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each log Λ's variance given the parameters, and its correlation with the one before.

    `responses` to the parameters, which are those of the log jumps, become those of the log Λ.
    """
    variances, correlations = np.empty(len(plan)), np.empty(len(plan))
    before = 0.0
    for k in range(len(plan)):
        share = plan[k, SHARE]
        carry = 1 - share - share * plan[k, COUPLING]
        variances[k] = carry * carry * before + share * share / plan[k, BEND]
        correlations[k] = carry * np.sqrt(before / variances[k])
        before = variances[k]
        for j in range(responses.shape[1]):
            responses[k, j] *= share
            if k > 0:
                responses[k, j] += carry * responses[k - 1, j]
    return variances, correlations
