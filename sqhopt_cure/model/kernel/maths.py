"""exp and log as branch-free polynomials over bit casts, which LLVM turns into vector code.

A loop that calls the C library's versions stays scalar. These are good to about 4e-16, and keep
infinities and NaN. Only fused multiply-add is allowed: reordering would undo the range reduction.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from sqhopt.native import reinterpret, select

from .compiling import Row, inlined, summing

SERIES_REACH = 0.01  # below it a series has 12 digits, and above it a difference has as many

_LOG2_E = 1 / math.log(2)
_LN2_HIGH = 2977044471 / 2**32  # 32 bits, so that its product with an exponent is exact
_LN2_LOW = 1.9082149292705877e-10
_ROUNDER = 1.5 * 2**52  # adding it rounds to a whole number, and leaves that in the low bits
# The bits of 1, √½ and 2⁵².
_ONE, _ROOT_HALF, _TWO_52 = 0x3FF0000000000000, 0x3FE6A09E667F3BCD, 0x4330000000000000


def _economised(series: list[float], low: float, high: float, terms: int) -> tuple[float, ...]:
    """A power series cut to fewer terms, with its error spread evenly over an interval."""
    chebyshev = Polynomial(series).convert(domain=[low, high], kind=Chebyshev).truncate(terms)
    return tuple(np.real(chebyshev.convert(kind=Polynomial).coef).astype(float).tolist())


_E = _economised([1 / math.factorial(k + 2) for k in range(14)], -0.347, 0.347, 10)  # of expm1
_L = _economised([2 / (2 * k + 3) for k in range(11)], 0.0, 0.0295, 7)  # of atanh


@summing
def dot(a: Row, b: Row, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += a[i] * b[i]
    return total


@inlined
def _reduce(x: float) -> tuple[int, float]:
    """k in the low bits of an integer, and p, such that exp(x) = 2^k·(1 + p)."""
    rounded = x * _LOG2_E + _ROUNDER
    k = rounded - _ROUNDER
    r = (x - k * _LN2_HIGH) - k * _LN2_LOW
    r2 = r * r
    even = _E[0] + r2 * (_E[2] + r2 * (_E[4] + r2 * (_E[6] + r2 * _E[8])))
    odd = _E[1] + r2 * (_E[3] + r2 * (_E[5] + r2 * (_E[7] + r2 * _E[9])))
    return reinterpret(rounded), r + r2 * (even + r * odd)


@inlined
def exp(x: float) -> float:
    x = select(x < -750.0, -750.0, x)
    k, p = _reduce(select(x > 711.0, 711.0, x))
    half = k >> 1  # in two factors, to reach subnormal numbers and infinity
    first = reinterpret((half << 52) + _ONE)
    return (first + first * p) * reinterpret(((k - half) << 52) + _ONE)


@inlined
def survival_and_failure(hazard: float) -> tuple[float, float]:
    """exp(−H) and 1 − exp(−H) for H ≥ 0, both to full relative precision above 1e-308."""
    k, p = _reduce(select(hazard > 709.0, -709.0, -hazard))
    scale = reinterpret((k << 52) + _ONE)
    return scale + scale * p, (1.0 - scale) - scale * p


@inlined
def log_ordinary(y: float, y_minus_one: float) -> float:
    """log y for a positive, finite y, given also y − 1 without cancellation for use near 1."""
    bits = reinterpret(y) + (_ONE - _ROOT_HALF)
    k = reinterpret(((bits >> 52) & 0xFFF) | _TWO_52) - (2.0**52 + 1023)
    f = select(k == 0, y_minus_one, reinterpret((bits & (2**52 - 1)) + _ROOT_HALF) - 1.0)
    s = f / (2.0 + f)  # log(1 + f) = 2·atanh(s)
    z = s * s
    z2 = z * z
    even = _L[0] + z2 * (_L[2] + z2 * (_L[4] + z2 * _L[6]))
    odd = _L[1] + z2 * (_L[3] + z2 * _L[5])
    return k * math.log(2) + (f - s * (f - z * (even + z * odd)))


@inlined
def log_near_one(y: float, y_minus_one: float) -> float:
    """The same for any y."""
    value = log_ordinary(y, y_minus_one)
    return select(y > 0, select(y < math.inf, value, y), select(y == 0, -math.inf, math.nan))


@inlined
def log(y: float) -> float:
    return log_near_one(y, y - 1.0)


@inlined
def log1p(x: float) -> float:
    return log_near_one(1.0 + x, x)


@inlined
def softplus(x: float) -> float:
    """log(1 + exp(x))."""
    return select(x > 0, x, 0.0) + log1p(exp(-abs(x)))


@inlined
def log1p_remainder(z: float) -> tuple[float, float]:
    """c = (z − log(1 + z))/z² and its derivative, by their series, for |z| < `SERIES_REACH`."""
    c = 1 / 2 + z * (-1 / 3 + z * (1 / 4 + z * (-1 / 5 + z * (1 / 6 + z * (-1 / 7 + z / 8)))))
    return c, -1 / 3 + z * (2 / 4 + z * (-3 / 5 + z * (4 / 6 + z * (-5 / 7 + z * (6 / 8)))))
