"""A block's derivatives in the slots, by the chain rule, for events and censored rows.

A row's term is T(η, H, a) + e·λ, up to a constant. The family gives T and its parameter a. The
baseline gives the cumulative hazard H, and λ = log(t·h). And e is 1 for an event. So in the
baseline's slots p and q,

    ∂p = T_H·H_p + e·λ_p,    ∂p∂q = T_HH·H_p·H_q + T_H·H_pq + e·λ_pq,    ∂p∂η = T_ηH·H_p.
"""

from __future__ import annotations

from sqhopt.native import cached, call, pointer, select

from ...data.kinds import EVENT
from .compiling import Row, internal
from .lines import first_line, is_free, second_line
from .records import WITH_FAR, Block
from .scratch import (
    CUMULATIVE,
    IN_A,
    IN_AA,
    IN_AH,
    IN_ETA,
    IN_ETA_A,
    IN_ETA_ETA,
    IN_ETA_H,
    IN_H,
    IN_HH,
    LOWER,
    MATTERS,
    TERMS,
    TIME,
)
from .stages import BASELINE, CURE, FAMILY, HAZARD, TIME_SCALE, cure_input, fill_state

NO_EFFECT = 1e-200  # a smaller T_H: the baseline has run out, and its derivatives may overflow


@internal
def _scaled(block: Block, factor: float, source: Row, target: Row) -> None:
    for i in range(block.padded):
        target[i] = factor * source[i]


@internal
def _times(block: Block, of_family: int, of_hazard: Row, target: Row) -> None:
    work = block.work
    for i in range(block.padded):
        target[i] = select(work[MATTERS + i] > 0, work[of_family + i] * of_hazard[i], 0.0)


@internal
def _chain(block: Block, own: Row, one: Row, other: Row, share: float, line: Row) -> None:
    """Turn a derivative of λ into the term's: `own` is H's, and `share` is 1 for a second one."""
    work, is_event = block.work, block.kind == EVENT
    for i in range(block.padded):
        bend = select(share > 0, work[IN_HH + i] * one[i] * other[i], 0.0)
        total = bend + work[IN_H + i] * own[i] + select(is_event, line[i], 0.0)
        line[i] = select(work[MATTERS + i] > 0, total, 0.0)


@internal
def _baseline_slots(block: Block, steps: Row, slots: int, lines: Row) -> None:
    work, of_hazard, is_event = block.work, first_line(lines, slots), block.kind == EVENT
    for i in range(block.padded):
        is_moving = (work[LOWER + CUMULATIVE + i] != 0) & (abs(work[IN_H + i]) > NO_EFFECT)
        work[MATTERS + i] = select(is_event | is_moving, 1.0, 0.0)

    # The latency acts as one parameter does, so it gets that one's lines, times a factor.
    latency = TIME_SCALE if block.acting & (1 << TIME_SCALE) else HAZARD
    twin, factor = BASELINE + block.loops.location, float(block.loops.location_sign)
    call(block.loops.baseline_derivatives, block, steps, lines, of_hazard)
    has_latency = is_free(steps, latency)
    for p in range(BASELINE, slots):
        if not (is_free(steps, p) or (has_latency and p == twin)):
            continue
        slope = first_line(of_hazard, p)
        _chain(block, slope, slope, slope, 0.0, first_line(lines, p))
        _times(block, IN_ETA_H, slope, second_line(lines, p, CURE))
        if is_free(steps, FAMILY):
            _times(block, IN_AH, slope, second_line(lines, p, FAMILY))
        for q in range(BASELINE, p + 1):
            if is_free(steps, q) or (has_latency and q == twin):
                own, other = second_line(of_hazard, p, q), first_line(of_hazard, q)
                _chain(block, own, slope, other, 1.0, second_line(lines, p, q))
    if has_latency:
        _scaled(block, factor, first_line(lines, twin), first_line(lines, latency))
        for q in range(slots):
            if is_free(steps, q) and q != latency:
                _scaled(block, factor, second_line(lines, twin, q), second_line(lines, latency, q))
        own = second_line(lines, latency, latency)
        _scaled(block, 1.0, second_line(lines, twin, twin), own)


@cached
@internal
def differentiate(block: Block, extra: float, steps: Row, slots: int, lines: Row) -> float:
    """Fill `lines`, after which there is room for as many again."""
    work, eta, state = block.work, cure_input(block), pointer(block.work, LOWER)
    fill_state(block, pointer(work, TIME), state)
    with_extra = is_free(steps, FAMILY)
    if with_extra:  # whose derivatives need log S_p itself
        wanted, terms = block.wanted & WITH_FAR, pointer(work, TERMS)
        call(block.loops.family, eta, state, extra, wanted, terms, work, block.padded)
    event = 1.0 if block.kind == EVENT else 0.0
    call(block.loops.family_derivatives, eta, work, extra, event, with_extra, block.padded)

    _scaled(block, 1.0, pointer(work, IN_ETA), first_line(lines, CURE))
    _scaled(block, 1.0, pointer(work, IN_ETA_ETA), second_line(lines, CURE, CURE))
    if with_extra:
        _scaled(block, 1.0, pointer(work, IN_A), first_line(lines, FAMILY))
        _scaled(block, 1.0, pointer(work, IN_AA), second_line(lines, FAMILY, FAMILY))
        _scaled(block, 1.0, pointer(work, IN_ETA_A), second_line(lines, CURE, FAMILY))
    free = 0
    for slot in range(CURE + 1, slots):
        free += is_free(steps, slot)
    if free > 0:
        _baseline_slots(block, steps, slots, lines)
    return 0.0
