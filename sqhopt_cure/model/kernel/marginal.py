"""A family averaged over a normal random intercept: the model for a patient of a new centre."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from sqhopt.native import pointer, select

from .compiling import Row, internal
from .maths import exp, survival_and_failure
from .records import WITH_FAR, WITH_RATE
from .scratch import (
    AT_NODE,
    BLOCK,
    CUMULATIVE,
    ETA,
    EXP_ETA,
    LINEAR,
    LOG_RATE,
    NODE_ETA,
    NODE_SUMS,
    PAIR,
    SHIFTS,
)
from .stages import FRAILTY

REACH = 8.5  # standard deviations
# Steps at which the trapezoid rule errs by about 1e-11: for a normal density, in its standard
# deviations, and for a family's curve, in η.
NORMAL_STEP, FAMILY_STEP = 0.75, 0.4


@internal
def widest_step(spread: float, sd: float) -> float:
    """In z, for an integrand of this standard deviation."""
    return 1 / np.sqrt((NORMAL_STEP * spread) ** -2 + (sd / FAMILY_STEP) ** 2)


def marginal_loop(given: Any, steepens: bool) -> Any:
    """A family's loop, from that for a known intercept. See `Family.steepens`."""

    @internal
    def loop(
        eta: Row, state: Row, extra: float, wanted: int, out: Row, work: Row, count: int
    ) -> float:
        sd = work[LINEAR + FRAILTY * PAIR] + work[SHIFTS + FRAILTY]
        step = widest_step(1.0, sd / min(extra, 1.0) if steepens else sd)
        moved, own = pointer(work, NODE_ETA), pointer(work, AT_NODE)
        survival, failure = pointer(work, NODE_SUMS), pointer(work, NODE_SUMS + BLOCK)
        density = pointer(work, NODE_SUMS + 2 * BLOCK)
        for i in range(count):
            survival[i] = failure[i] = density[i] = 0.0
        last = int(REACH / step) + 1 if step > 0 else -1
        for k in range(-last, last + 1):
            weight = step * np.exp(-((k * step) ** 2) / 2) / math.sqrt(2 * math.pi)
            for i in range(count):
                moved[ETA + i] = eta[ETA + i] + sd * k * step
                moved[EXP_ETA + i] = exp(moved[ETA + i])
            given(moved, state, extra, wanted | WITH_FAR, own, work, count)
            for i in range(count):
                # A survival has no value where η is so large that it overflows: nobody is left.
                kept, lost = survival_and_failure(select(own[i] > -math.inf, -own[i], math.inf))
                survival[i] += weight * kept
                failure[i] += weight * lost
            if wanted & WITH_RATE:
                for i in range(count):
                    share = weight * exp(own[i] + own[LOG_RATE + i])
                    density[i] += select(own[i] > -math.inf, share, 0.0)
        for i in range(count):  # the first form keeps the digits of a survival near 1
            out[i] = np.log1p(-failure[i]) if failure[i] < 0.5 else np.log(survival[i])
            if np.isnan(eta[ETA + i] + state[CUMULATIVE + i]):
                out[i] = math.nan
            out[LOG_RATE + i] = np.log(density[i]) - out[i]
        return 0.0

    return loop
