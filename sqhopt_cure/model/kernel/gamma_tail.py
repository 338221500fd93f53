"""The hazards of the logarithm of a gamma variable, for any shape and far into both tails.

In Prentice's form, W = log(G·Q²)/Q with G gamma of shape a = 1/Q². W is normal at Q = 0.
"""

from __future__ import annotations

import math

import numpy as np

from sqhopt.native import scipy_special

from .compiling import inlined, internal
from .normal_tail import scaled_tail

NEARLY_NORMAL = 0.01  # below this |Q|, two terms of Temme's expansion are good to 1e-12
UNDERFLOWING = 1e-250
SMALL_EXPONENT = 0.3
# The power series of the upper tail is good to 1e-15/a, and its last term is under 1e-18.
LEAST_SERIES_SHAPE, SERIES_REACH, SERIES_TERMS = 1e-3, 1.1, 21
_EXCESS_SERIES = tuple(1 / math.factorial(k) for k in range(2, 14))
_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
_gammainc, _gammaincc = scipy_special("gammainc"), scipy_special("gammaincc")


@inlined
def excess_series(v: float) -> float:
    """(exp(v) − 1 − v)/v², for a small v."""
    c, v2 = _EXCESS_SERIES, v * v
    even = c[0] + v2 * (c[2] + v2 * (c[4] + v2 * (c[6] + v2 * (c[8] + v2 * c[10]))))
    odd = c[1] + v2 * (c[3] + v2 * (c[5] + v2 * (c[7] + v2 * (c[9] + v2 * c[11]))))
    return even + v * odd


@internal
def _excess(v: float) -> float:
    """The same for any v."""
    if not abs(v) < SMALL_EXPONENT:
        return (np.expm1(v) - v) / (v * v)
    return excess_series(v)


@internal
def log_normaliser(a: float) -> float:
    """Of W's density: log √(2π), and what Stirling's formula leaves of log Γ(a)."""
    if a < 30:
        return math.lgamma(a) - (a - 0.5) * np.log(a) + a
    r = 1 / (a * a)
    return _LOG_ROOT_TWO_PI + (1 / 12 - r * (1 / 360 - r * (1 / 1260 - r / 1680))) / a


@internal
def _tail_over_density(a: float, x: float, upper: bool) -> float:
    """A far tail of the gamma distribution over x^a·exp(−x)/Γ(a)."""
    # Both converge about as fast as powers of the smaller of x and a over the larger.
    terms = 20 if min(x, a + 1) < 0.1 * max(x, a + 1) else 200
    total = 0.0
    if upper:  # Legendre's continued fraction
        for k in range(terms, 0, -1):
            total = k * (a - k) / (x + 2 * k + 1 - a + total)
        return 1 / (x + 1 - a + total)
    for k in range(terms, 0, -1):  # the power series
        total = x / (a + k) * (1 + total)
    return (1 + total) / a


@internal
def _upper_tail(a: float, x: float) -> float:
    """For a small shape, scipy takes microseconds over log Γ(1 + a), to keep digits below 1e-16."""
    if not (LEAST_SERIES_SHAPE < a < 1 and 0 < x <= SERIES_REACH):
        return _gammaincc(a, x)
    term, total = 1.0, 0.0
    for n in range(1, SERIES_TERMS):
        term *= -x / n
        total += term / (a + n)
    log_first = a * np.log(x) - math.lgamma(1 + a)
    return -np.expm1(log_first) - a * np.exp(log_first) * total


@internal
def _nearly_normal_tail(w: float, q: float, z: float) -> float:
    """The tail of W beyond w, away from 0, over exp(−z²/2)."""
    eta = q * z
    if abs(eta) < 0.03:
        first = -1 / 3 + eta * (1 / 12 + eta * (-2 / 135 + eta * (1 / 864 + eta / 2835)))
        second = -1 / 540 - eta / 288 + eta * eta / 378
    else:
        m = np.expm1(q * w)
        first, second = 1 / m - 1 / eta, 1 / eta**3 - 1 / m**3 - 1 / m**2 - 1 / (12 * m)
    correction = q * (first + second * q * q) / np.sqrt(2 * math.pi)
    return scaled_tail(abs(z)) + (correction if w >= 0 else -correction)


@internal
def log_gamma_hazards(w: float, q: float) -> tuple[float, float]:
    """The cumulative hazard and the log hazard of W at w."""
    if not math.isfinite(w):
        return (math.inf if w > 0 else 0.0), math.nan
    a, half_square = 1 / (q * q), w * w * _excess(q * w)
    if half_square == math.inf:
        return (math.inf if w > 0 else 0.0), -math.inf
    log_density = -half_square - log_normaliser(a)
    x = a * np.exp(q * w)
    above = w >= 0  # whether `log_tail` is the survival's, or the distribution function's
    if abs(q) < NEARLY_NORMAL and abs(q * w) < 1:
        z = math.copysign(np.sqrt(2 * half_square), w)
        log_tail = np.log(_nearly_normal_tail(w, q, z)) - half_square
    else:
        upper = above == (q > 0)
        tail = _upper_tail(a, x) if upper else _gammainc(a, x)
        if tail > UNDERFLOWING and x > UNDERFLOWING:
            log_tail = np.log(tail)
        else:
            log_tail = log_density + np.log(_tail_over_density(a, x, upper) / abs(q))
    hazard = -log_tail if above else -np.log1p(-np.exp(log_tail))
    return hazard, log_density + hazard
