"""Piecewise exponential: a constant hazard on (0, k₁], (k₁, k₂], ... and beyond the last knot.

The last rate goes on for ever, so the distribution is proper.
"""

from __future__ import annotations

import math

import numpy as np

from ..kernel.compiling import Row, inlined
from ..kernel.maths import exp, log
from ..parts import Distribution, Parameter

AT_KNOT = 1 + 1e-12  # a time on a knot belongs to the piece before, whatever its rounding
EVENTS_A_PIECE = 25  # which gives each rate to about 20%
MOST_PIECES = 6


@inlined
def formula(log_t: float, rates: Row, knots: Row, n_knots: int) -> tuple[float, float]:
    t, hazard, begins, piece = exp(log_t), 0.0, 0.0, 0
    while piece < n_knots and t > AT_KNOT * knots[piece]:
        hazard += rates[piece] * (knots[piece] - begins)
        begins, piece = knots[piece], piece + 1
    return hazard + rates[piece] * (t - begins), log(rates[piece])


def place_knots(events: int, count: int | None) -> np.ndarray:
    """Equal shares of the events, and the last share halved: the tail decides the cure rate."""
    if count is not None:
        return np.arange(1, count + 1) / (count + 1)
    pieces = min(max(events // EVENTS_A_PIECE, 2), MOST_PIECES)
    shares = np.arange(1, pieces) / pieces
    if events < 4 * EVENTS_A_PIECE:
        return shares
    return np.append(shares, 1 - 0.5 / pieces)


def parameters(n_knots: int) -> list[Parameter]:
    return [Parameter(f"rate{k + 1}", time_power=-1, hazard_power=1) for k in range(n_knots + 1)]


BASELINE = Distribution(
    name="piecewise",
    formula=formula,
    parameters=parameters,
    start=lambda mean, sd, knots: [math.exp(-mean - np.euler_gamma)] * (knots.size + 1),
    indexed=True,
    proportional=True,
    place_knots=place_knots,
    knots_on_visits=True,
    contains={"exponential": lambda rate, knots: [rate] * (knots.size + 1)},
)
