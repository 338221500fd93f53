"""The standard normal's hazards, far into both tails, in vector code."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from sqhopt.native import select

from .compiling import inlined
from .maths import exp, log_near_one

_PIVOT = 5.0  # u = (z − pivot)/(z + pivot) maps [0, ∞) to [−1, 1)
_FRACTION_FROM, _FRACTION_TERMS = 2.0, 200  # which give full precision
_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


def _exact_scaled_tail(z: float) -> float:
    """By Laplace's continued fraction far out. scipy.special takes a tenth of a second to load."""
    if z < _FRACTION_FROM:
        return 0.5 * math.erfc(z / math.sqrt(2)) * math.exp(z * z / 2)
    denominator = z
    for k in range(_FRACTION_TERMS, 0, -1):
        denominator = z + k / denominator
    return math.exp(-_LOG_ROOT_TWO_PI) / denominator


def _smooth_part(nodes: Any) -> Any:
    points = _PIVOT * (1 + nodes) / (1 - nodes)
    return np.array([(z + _PIVOT) * _exact_scaled_tail(z) for z in points.tolist()])


_POWERS = np.polynomial.chebyshev.cheb2poly(
    np.polynomial.chebyshev.chebinterpolate(_smooth_part, 23)
)
_C = tuple(_POWERS.tolist())


@inlined
def _eight_terms(u: float, u2: float, first: int) -> float:
    low = (_C[first] + _C[first + 1] * u) + u2 * (_C[first + 2] + _C[first + 3] * u)
    high = (_C[first + 4] + _C[first + 5] * u) + u2 * (_C[first + 6] + _C[first + 7] * u)
    return low + u2 * u2 * high


@inlined
def scaled_tail(z: float) -> float:
    """(1 − Φ(z))·exp(z²/2), for z ≥ 0."""
    inverse = 1 / (z + _PIVOT)
    u = 1 - 2 * _PIVOT * inverse
    u2 = u * u
    u8 = (u2 * u2) * (u2 * u2)
    high = _eight_terms(u, u2, 8) + u8 * _eight_terms(u, u2, 16)
    return inverse * (_eight_terms(u, u2, 0) + u8 * high)


@inlined
def normal_hazards(z: float) -> tuple[float, float]:
    """The cumulative hazard and the log hazard."""
    scaled, half_square = scaled_tail(abs(z)), 0.5 * z * z
    below = scaled * exp(-half_square)
    part = -log_near_one(select(z < 0, 1 - below, scaled), select(z < 0, -below, scaled - 1))
    hazard = part + select(z < 0, 0.0, half_square)
    return hazard, part - select(z < 0, half_square, 0.0) - _LOG_ROOT_TWO_PI
