"""One pass over the rows: the log-likelihood, and its derivatives summed by step."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from sqhopt.native import cached, pointer

from ....data.kinds import CENSORED
from ..compiling import Row, entry, internal
from ..derivatives import STEP, probe_steps
from ..lines import PER_SLOT, STEP_A, STEP_B, first_line, is_free, second_line
from ..maths import dot
from ..projection import covariate, project
from ..records import COUNT, FIRST, IS_CODED, LINE, SLOT, WEIGHT, Block, Kernel
from ..scratch import BLOCK, ONES, UNMOVED
from ..stages import HAZARD, column, load_block, open_scratch, set_parameters
from ..value import MOST_CANCELLED
from .terms import JUMP, OUT_LENGTH, SLOTS, RiskSets, differentiate, event_jump, load_steps

# The columns of `Sums.by_step`. Row k has the derivatives in p, the log of position k, and in w,
# the log of the jump that follows that position.
IN_P, IN_PP, IN_W, IN_WW, IN_PW = range(5)


class Sums(NamedTuple):
    """What a pass fills. The last four have no columns unless the parameters' are wanted."""

    cumulative: np.ndarray  # 0, Λ₁, …, ∞, for each stratum
    jumps: np.ndarray  # after each of those; the last two are ∞
    by_step: np.ndarray
    slope: np.ndarray
    hessian: np.ndarray
    with_p: np.ndarray  # the cross derivatives of each position with each parameter
    with_w: np.ndarray  # and of each jump


@cached
@entry
def new_sums(rows: int, parameters: int) -> Sums:
    """With a row for each position."""
    return Sums(
        np.empty(rows),
        np.empty(rows),
        np.empty((rows, IN_PW + 1)),
        np.zeros(parameters),
        np.zeros((parameters, parameters)),
        np.zeros((rows, parameters)),
        np.zeros((rows, parameters)),
    )


@internal
def _set_steps(sets: RiskSets, log_jumps: np.ndarray, sums: Sums) -> bool:
    """And clear the sums by step. Fails if the jumps overflow or underflow."""
    for k in range(sums.jumps.size):
        sums.cumulative[k] = sums.jumps[k] = math.inf
        for j in range(IN_PW + 1):
            sums.by_step[k, j] = 0.0
    for stratum in range(sets.origins.size - 1):
        sums.cumulative[sets.origins[stratum]] = 0.0
    lost = 0.0
    for k in range(log_jumps.size):
        if not abs(log_jumps[k]) < 650:
            return False
        j = sets.before[k]
        total = sums.cumulative[j]
        sums.jumps[j] = math.exp(log_jumps[k])
        part = sums.jumps[j] - (lost if total > 0 else 0.0)  # Kahan's summation
        lost = ((total + part) - total) - part
        sums.cumulative[j + 1] = total + part
    return True


@internal
def _add_steps(block: Block, sets: RiskSets, first: int, out: Row, by_step: np.ndarray) -> None:
    """A shift of HAZARD moves p and w together, and one of JUMP moves w alone."""
    weight = column(block, WEIGHT)
    a, aa = first_line(out, HAZARD), second_line(out, HAZARD, HAZARD)
    w, ww, aw = first_line(out, JUMP), second_line(out, JUMP, JUMP), second_line(out, HAZARD, JUMP)
    for i in range(block.rows):
        k = sets.position[first + i]
        by_step[k, IN_P] += weight[i] * (a[i] - w[i])
        by_step[k, IN_PP] += weight[i] * (aa[i] - 2 * aw[i] + ww[i])
        if block.kind != CENSORED:
            k = event_jump(sets, first + i)
            by_step[k, IN_W] += weight[i] * w[i]
            by_step[k, IN_WW] += weight[i] * ww[i]
            by_step[k, IN_PW] += weight[i] * (aw[i] - ww[i])


@internal
def _add_crossed(
    block: Block, groups: np.ndarray, g: int, sets: RiskSets, first: int, out: Row, sums: Sums
) -> None:
    """The cross derivatives of the steps with the parameters of group g."""
    weight, p, is_coded = column(block, WEIGHT), groups[g, SLOT], groups[g, IS_CODED]
    with_a, with_w = second_line(out, p, HAZARD), second_line(out, p, JUMP)
    codes = covariate(block, groups[g, LINE])
    for k in range(1 if is_coded else groups[g, COUNT]):
        entries = covariate(block, groups[g, LINE] + k + is_coded)
        for i in range(block.rows):
            j, factor = (
                groups[g, FIRST] + (int(codes[i]) if is_coded else k),
                weight[i] * entries[i],
            )
            sums.with_p[sets.position[first + i], j] += factor * (with_a[i] - with_w[i])
            if block.kind != CENSORED:
                sums.with_w[event_jump(sets, first + i), j] += factor * with_w[i]


@internal
def _add_parameters(
    block: Block, groups: np.ndarray, steps: Row, sets: RiskSets, first: int, out: Row, sums: Sums
) -> None:
    weight, slope, hessian = column(block, WEIGHT), pointer(sums.slope, 0), pointer(sums.hessian, 0)
    project(block, groups, steps, out, weight, np.bool_(False), slope, hessian, sums.slope.size)
    for g in range(len(groups)):
        if is_free(steps, groups[g, SLOT]):
            _add_crossed(block, groups, g, sets, first, out, sums)


@cached
@entry
def add_up(
    x: np.ndarray, kernel: Kernel, sets: RiskSets, log_jumps: np.ndarray, sums: Sums
) -> float:
    """The log-likelihood under these steps; -inf where it overflows or is not defined."""
    if not _set_steps(sets, log_jumps, sums):
        return -math.inf
    scratch, place = open_scratch(kernel, x, PER_SLOT * SLOTS + OUT_LENGTH)
    point, steps = pointer(scratch, place), pointer(scratch, place + x.size)
    out = pointer(steps, PER_SLOT * SLOTS)
    extra = set_parameters(kernel, point, pointer(scratch, 0), np.int64(0))
    for i in range(BLOCK):
        scratch[ONES + i] = 1.0
    for slot in range(SLOTS):
        a = b = 0.0
        if slot in (HAZARD, JUMP):
            a, b = STEP, -STEP
        elif sums.slope.size > 0:
            a, b = probe_steps(kernel, point, slot, np.int64(0))
        steps[PER_SLOT * slot + STEP_A], steps[PER_SLOT * slot + STEP_B] = a, b

    total = lost = cancelled = 0.0
    first = kernel.first
    for kind in range(CENSORED + 1):
        while first < kernel.ends[kind]:
            block = load_block(kernel, point, pointer(scratch, 0), kind, first, kernel.ends[kind])
            load_steps(block, sets, first, pointer(sums.cumulative, 0), pointer(sums.jumps, 0))
            differentiate(block, sets.is_mixture, extra, steps, out)
            _add_steps(block, sets, first, out, sums.by_step)
            if sums.slope.size > 0:
                _add_parameters(block, kernel.groups, steps, sets, first, out, sums)
            terms, weight = pointer(scratch, UNMOVED), column(block, WEIGHT)
            for i in range(block.rows):
                cancelled += abs(weight[i] * terms[i])
                if kernel.terms.size > 0:
                    kernel.terms[first + i] = terms[i]
            part = dot(terms, weight, block.rows) - lost
            lost = ((total + part) - total) - part
            total += part
            first += block.rows
    if cancelled <= MOST_CANCELLED * max(abs(total), first) and total < math.inf:
        return total
    return -math.inf
