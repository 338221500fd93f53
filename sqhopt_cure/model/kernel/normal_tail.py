"""The standard normal's hazards, far into both tails, in vector code."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.special import erfcx

from sqhopt.native import select

from .compiling import inlined
from .maths import exp, log_near_one

_PIVOT = 5.0  # u = (z − pivot)/(z + pivot) maps [0, ∞) to [−1, 1)
_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


def _smooth_part(u: Any) -> Any:
    z = _PIVOT * (1 + u) / (1 - u)
    return (z + _PIVOT) * 0.5 * erfcx(z / math.sqrt(2))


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
