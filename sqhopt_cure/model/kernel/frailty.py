"""The log-likelihood under a normal random intercept, and its derivatives.

A centre's term is log ∫ Π L(η + σz) φ(z) dz. The trapezoid rule converges geometrically for such an
integrand, also where it is far from normal, as for a pair under a large σ. Each evaluation places
each centre's nodes anew, and checks them.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from sqhopt.native import cached, call, pointer

from .compiling import Row, entry, internal
from .derivatives import STEP, fill_steps, finish
from .lines import PER_SLOT, STEP_A, STEP_B, first_line, is_free, second_line
from .marginal import widest_step
from .maths import exp
from .projection import covariate, first_of, project
from .records import COUNT, IS_CODED, LINE, SLOT, WEIGHT, Block, Kernel
from .scratch import BLOCK, ETA, EXP_ETA, MOVED_ETA, ONES, TERMS
from .stages import (
    CURE,
    FRAILTY,
    baseline_stage,
    column,
    cure_input,
    family_stage,
    load_block,
    open_scratch,
    set_parameters,
)

FIRST_NODES, FIRST_REACH = 25, 8.4
MOST_NODES, MOST_ROUNDS = 4000, 30
# Nodes reach to where the log integrand has fallen by the first. The second is still enough.
FALL, LEAST_FALL = 29.0, 26.0
HALVES_AGREE = 1e-3  # the rules on the even and on the odd nodes; the whole errs by its square
NO_SHARE = 1e-15
LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


class Centres(NamedTuple):
    of_row: np.ndarray  # for each of the kernel's rows, from 0 up
    size: int


class Integrands(NamedTuple):
    """With a line for each node and a column for each centre. NaN totals mean no likelihood."""

    nodes: np.ndarray
    logarithms: np.ndarray
    totals: np.ndarray  # each centre's term


@internal
def _shift(block: Block, codes: np.ndarray, nodes: Row, sd: float, eta: Row, moved: Row) -> None:
    """Add each row's σz to its η."""
    for i in range(block.rows):
        moved[ETA + i] = eta[ETA + i] + sd * nodes[codes[i]]
    for i in range(block.rows, block.padded):
        moved[ETA + i] = 0.0
    for i in range(block.padded):
        moved[EXP_ETA + i] = exp(moved[ETA + i])


@cached
@entry
def _log_integrands(
    x: np.ndarray, kernel: Kernel, of_row: np.ndarray, nodes: np.ndarray
) -> np.ndarray:
    scratch, place = open_scratch(kernel, x, 0)
    point, moved = pointer(scratch, place), pointer(scratch, MOVED_ETA)
    extra = set_parameters(kernel, point, pointer(scratch, 0), np.int64(0))
    sd, (count, size) = x[kernel.spans[FRAILTY, 0]], nodes.shape
    found, first = np.empty((count, size)), kernel.first
    for k in range(count):
        for c in range(size):
            found[k, c] = -(nodes[k, c] ** 2) / 2
    for kind in range(len(kernel.ends)):
        while first < kernel.ends[kind]:
            block = load_block(kernel, point, pointer(scratch, 0), kind, first, kernel.ends[kind])
            baseline_stage(block)
            codes, weight = of_row[first : first + block.rows], column(block, WEIGHT)
            for k in range(count):
                _shift(block, codes, pointer(nodes, k * size), sd, cure_input(block), moved)
                family_stage(block, moved, extra)
                sums = pointer(found, k * size)
                for i in range(block.rows):
                    sums[codes[i]] += weight[i] * scratch[TERMS + i]
            first += block.rows
    return found


@internal
def _judge(
    nodes: np.ndarray, logs: np.ndarray, sd: float
) -> tuple[float, float, float, float, bool]:
    """Of one centre: its term; the ends and the step that suit it; and whether it has them."""
    count, step, top = nodes.size, nodes[1] - nodes[0], -math.inf
    for k in range(count):
        if logs[k] > top:
            top = logs[k]
    if not abs(top) < math.inf:
        return math.nan, nodes[0], nodes[-1], step, True
    first, last = count, 0
    total = alternating = moment = square = 0.0
    for k in range(count):
        if logs[k] > top - FALL:
            first, last = min(first, k), k
        if logs[k] > top - 2 * FALL:
            share = np.exp(logs[k] - top)
            total, alternating = total + share, alternating + share * (1 - 2 * (k % 2))
            moment, square = moment + share * k, square + share * k * k
    spread = step * np.sqrt(max(square / total - (moment / total) ** 2, 1e-12))
    is_open_below, is_open_above = logs[0] > top - LEAST_FALL, logs[-1] > top - LEAST_FALL
    width = nodes[-1] - nodes[0]
    low = nodes[first] - (width / 2 if is_open_below else step)
    high = nodes[last] + (width / 2 if is_open_above else step)
    is_smooth = abs(alternating) <= HALVES_AGREE * total
    is_fine = step <= widest_step(spread, sd)
    if spread < step / 2:  # and so unknown
        spread = min(step / 2, (high - low) / 18)
    wanted = 0.93 * widest_step(spread, sd)
    if is_fine and not is_smooth:
        wanted = step / 2
    elif is_fine:
        wanted = min(wanted, step)
    holds = is_fine and is_smooth and not (is_open_below or is_open_above)
    return top + np.log(total * step) - LOG_ROOT_TWO_PI, low, high, wanted, holds


@cached
@entry
def integrands(x: np.ndarray, kernel: Kernel, centres: Centres) -> Integrands:
    sd, size, count = x[kernel.spans[FRAILTY, 0]], centres.size, FIRST_NODES
    low, high, totals = np.full(size, -FIRST_REACH), np.full(size, FIRST_REACH), np.empty(size)
    rounds = 0
    while True:
        nodes = np.empty((count, size))
        for k in range(count):
            for c in range(size):
                nodes[k, c] = low[c] + (high[c] - low[c]) * k / (count - 1)
        logs, all_hold, needed = _log_integrands(x, kernel, centres.of_row, nodes), True, 0.0
        for c in range(size):
            totals[c], low[c], high[c], step, holds = _judge(nodes[:, c], logs[:, c], sd)
            all_hold, needed = all_hold and holds, max(needed, (high[c] - low[c]) / step)
        rounds += 1
        if all_hold:
            return Integrands(nodes, logs, totals)
        if rounds == MOST_ROUNDS or not needed < MOST_NODES:
            return Integrands(nodes, logs, np.full(size, math.nan))
        count = int(needed) + 2


@cached
@entry
def loglik(x: np.ndarray, kernel: Kernel, centres: Centres) -> float:
    """The kernel's loops are those for a known intercept. -inf where it is not defined."""
    total = kernel.constant
    for term in integrands(x, kernel, centres).totals:
        total += term
    return total if total < math.inf else -math.inf


@internal
def _chain_to_sd(block: Block, z: Row, steps: Row, slots: int, lines: Row) -> None:
    """σ acts as a coefficient of z in η."""
    for q in range(slots):
        if is_free(steps, q):
            source, target = second_line(lines, CURE, q), second_line(lines, FRAILTY, q)
            for i in range(block.rows):
                target[i] = z[i] * source[i]
    slope, cross = first_line(lines, CURE), second_line(lines, FRAILTY, CURE)
    first, second = first_line(lines, FRAILTY), second_line(lines, FRAILTY, FRAILTY)
    for i in range(block.rows):
        first[i], second[i] = z[i] * slope[i], z[i] * cross[i]


@internal
def _add_scores(
    block: Block, groups: np.ndarray, steps: Row, lines: Row, codes: np.ndarray, scores: np.ndarray
) -> None:
    """Add each row's slope in the parameters to its centre's."""
    weight = column(block, WEIGHT)
    for g in range(len(groups)):
        if not is_free(steps, groups[g, SLOT]):
            continue
        slope, begin = first_line(lines, groups[g, SLOT]), first_of(block, groups, g)
        if groups[g, IS_CODED]:
            levels, entries = column(block, groups[g, LINE]), column(block, groups[g, LINE] + 1)
            for i in range(block.rows):
                scores[codes[i], begin + int(levels[i])] += weight[i] * slope[i] * entries[i]
            continue
        for j in range(groups[g, COUNT]):
            values = covariate(block, groups[g, LINE] + j)
            for i in range(block.rows):
                scores[codes[i], begin + j] += weight[i] * slope[i] * values[i]


@internal
def _add_square(factor: float, vector: Row, hessian: Row, size: int) -> None:
    """To the lower triangle."""
    for a in range(size):
        for b in range(a + 1):
            hessian[a * size + b] += factor * vector[a] * vector[b]


@cached
@entry
def _add_node(
    x: np.ndarray,
    kernel: Kernel,
    of_row: np.ndarray,
    nodes: np.ndarray,
    shares: np.ndarray,
    slope: np.ndarray,
    hessian: np.ndarray,
) -> np.ndarray:
    """Add the rows' derivatives at one node of each centre, by its share. Return the scores."""
    size, slots = x.size, len(kernel.spans)
    scratch, place = open_scratch(kernel, x, slots * (PER_SLOT + (slots + 3) * BLOCK) + 2 * BLOCK)
    work, point, z = pointer(scratch, 0), pointer(scratch, place), pointer(scratch, place + size)
    weights, steps = pointer(z, BLOCK), pointer(z, 2 * BLOCK)
    lines, scores = pointer(steps, slots * PER_SLOT), np.zeros((nodes.size, size))
    extra, sd = set_parameters(kernel, point, work, np.int64(0)), x[kernel.spans[FRAILTY, 0]]
    for i in range(BLOCK):
        scratch[ONES + i] = 1.0
    first = kernel.first
    for kind in range(len(kernel.ends)):
        while first < kernel.ends[kind]:
            block = load_block(kernel, point, pointer(scratch, 0), kind, first, kernel.ends[kind])
            codes, eta = of_row[first : first + block.rows], cure_input(block)
            for i in range(block.rows):
                z[i], weights[i] = nodes[codes[i]], shares[codes[i]] * column(block, WEIGHT)[i]
            _shift(block, codes, pointer(nodes, 0), sd, eta, eta)
            fill_steps(kernel, point, work, steps, block.offset)
            steps[PER_SLOT * CURE + STEP_A], steps[PER_SLOT * CURE + STEP_B] = STEP, -STEP
            steps[PER_SLOT * FRAILTY + STEP_A] = 0.0  # it needs no probes
            call(kernel.loops.differentiate, block, extra, steps, slots, lines)
            _chain_to_sd(block, z, steps, slots, lines)
            steps[PER_SLOT * FRAILTY + STEP_A] = STEP
            totals = pointer(slope, 0), pointer(hessian, 0)
            project(block, kernel.groups, steps, lines, weights, np.bool_(False), *totals, size)
            _add_scores(block, kernel.groups, steps, lines, codes, scores)
            first += block.rows
    return scores


@cached
@entry
def derivatives(x: np.ndarray, kernel: Kernel, centres: Centres) -> tuple[np.ndarray, np.ndarray]:
    """Given z, a centre has a score and a Hessian. Its own are their means, plus the variance of
    the score."""
    (nodes, logs, totals), size = integrands(x, kernel, centres), x.size
    slope, hessian, means = np.zeros(size), np.zeros((size, size)), np.zeros((centres.size, size))
    shares = np.empty(centres.size)
    for k in range(len(nodes)):
        for c in range(centres.size):
            share = np.exp(logs[k, c] - totals[c] - LOG_ROOT_TWO_PI) * (nodes[1, c] - nodes[0, c])
            shares[c] = share if share > NO_SHARE else 0.0
        scores = _add_node(x, kernel, centres.of_row, nodes[k], shares, slope, hessian)
        for c in range(centres.size):
            if shares[c] > 0:
                _add_square(shares[c], pointer(scores, c * size), pointer(hessian, 0), size)
                for j in range(size):
                    means[c, j] += shares[c] * scores[c, j]
    for c in range(centres.size):
        _add_square(-1.0, pointer(means, c * size), pointer(hessian, 0), size)
        slope[0] += 0 * (totals[c] + means[c, 0])  # NaN, if there is no likelihood
    finish(kernel, pointer(x, 0), pointer(slope, 0), pointer(hessian, 0), size)
    return slope, hessian
