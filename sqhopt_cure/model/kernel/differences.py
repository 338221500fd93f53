"""A block's derivatives in the slots, by differences. This serves any model.

Shifting a slot for all rows at once gives each row's g′ and g″, so the passes are as many however
many covariates there are. No derivative is written by hand.
"""

from __future__ import annotations

import math

import numpy as np

from sqhopt.native import cached, pointer

from .compiling import Row, internal, merged
from .lines import AFTER_A, PER_SLOT, STEP_A, STEP_B, first_line, is_free, second_line
from .records import Block
from .scratch import BLOCK, ETA, EXP_ETA, MOVED_ETA, SHIFTS, TERMS, THETA, UNMOVED
from .stages import BASELINE, CURE, FAMILY, baseline_stage, cure_input, family_stage


@internal
def _probe(block: Block, extra: float, restage: bool) -> None:
    """The rows' terms under the present shifts. Unless `restage`, the baseline's state stands."""
    work, eta = block.work, cure_input(block)
    if restage:
        baseline_stage(block)
    shift = work[SHIFTS + CURE]
    if shift != 0:
        moved, factor = pointer(work, MOVED_ETA), math.exp(shift)
        for i in range(block.padded):
            moved[ETA + i] = eta[ETA + i] + shift
            moved[EXP_ETA + i] = eta[EXP_ETA + i] * factor
        eta = moved
    family_stage(block, eta, extra + work[SHIFTS + FAMILY])


@internal
def _swap(work: Row, steps: Row, slot: int, side: int) -> None:
    """Take one of a slot's two steps; or, the second time, take it back."""
    own = pointer(steps, PER_SLOT * slot)
    if slot < BASELINE:
        work[SHIFTS + slot] = own[STEP_A + side] - work[SHIFTS + slot]
    else:
        place = THETA + slot - BASELINE
        work[place], own[AFTER_A + side] = own[AFTER_A + side], work[place]


@merged
def _own_differences(block: Block, a: float, b: float, rise: Row, first: Row, second: Row) -> None:
    """From the parabola through the two rises, of which `second` holds that at b."""
    over_a, over_b, scale = 1 / a, 1 / b, 2 / (a - b)
    for i in range(block.rows):
        chord = rise[i] * over_a
        second[i] = (chord - second[i] * over_b) * scale
        first[i] = chord - 0.5 * a * second[i]


@internal
def _note_rise(block: Block, rise: Row) -> None:
    for i in range(block.rows):
        rise[i] = block.work[TERMS + i] - block.work[UNMOVED + i]


@cached
@internal
def differentiate(block: Block, extra: float, steps: Row, slots: int, lines: Row) -> float:
    """Fill `lines`, after which there is room for as many again.

    The slots that act on the family's stage alone come first, so that their probes can reuse the
    baseline's state, also beside a later slot.
    """
    work, rises, ahead, behind = block.work, first_line(lines, slots), np.int64(0), np.int64(1)
    _probe(block, extra, np.bool_(True))
    for i in range(block.rows):
        work[UNMOVED + i] = work[TERMS + i]

    for p in range(slots):
        if not is_free(steps, p):
            continue
        a, b = steps[PER_SLOT * p + STEP_A], steps[PER_SLOT * p + STEP_B]
        rise, second = pointer(rises, p * BLOCK), second_line(lines, p, p)
        _swap(work, steps, p, behind)
        _probe(block, extra, p > CURE)
        _note_rise(block, second)
        _swap(work, steps, p, behind)
        _swap(work, steps, p, ahead)
        _probe(block, extra, p > CURE)
        _note_rise(block, rise)
        _own_differences(block, a, b, rise, first_line(lines, p), second)

        for q in range(p):
            if not is_free(steps, q):
                continue
            _swap(work, steps, q, ahead)
            _probe(block, extra, q > CURE)
            _swap(work, steps, q, ahead)
            cross, other_rise = second_line(lines, p, q), pointer(rises, q * BLOCK)
            _note_rise(block, cross)
            scale = 1 / (a * steps[PER_SLOT * q + STEP_A])
            for i in range(block.rows):
                cross[i] = (cross[i] - rise[i] - other_rise[i]) * scale
        _swap(work, steps, p, ahead)
    return 0.0
