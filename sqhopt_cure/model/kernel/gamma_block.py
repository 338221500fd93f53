"""The hazards of `gamma_tail`, for a whole block of rows that share their shape.

The rows then share the coefficients of the power series and of the continued fraction, so each term
is a short loop that becomes vector code. That is about ten times as quick as one row at a time.
"""

from __future__ import annotations

import math

from sqhopt.native import pointer, select

from .compiling import Row, inlined, internal
from .gamma_tail import SMALL_EXPONENT, excess_series, log_gamma_hazards, log_normaliser
from .maths import exp, log, log1p
from .scratch import BLOCK, CUMULATIVE, LANES, LOG_DENSITY

# Of the shape. Below, 1 less the series would lose its digits; above, it needs too many terms.
LEAST_SHAPE, MOST_SHAPE = 0.02, 2500.0
SERIES_REACH = 1.2  # beyond the shape: from there on, the fraction is the quicker
LARGEST_EXPONENT = 600.0
NEGLIGIBLE, MOST_TERMS = 1e-17, 1000

# The lines of the scratch. The caller writes W. The last four hold only some rows, packed.
W, X, RATIO, NEAR, FAR, ABOVE, BELOW = (line * BLOCK for line in range(7))


@inlined
def _whole_vectors(values: Row, count: int) -> int:
    padded = (count + LANES - 1) // LANES * LANES
    for i in range(count, padded):
        values[i] = 0.0
    return padded


@internal
def _lower_tails(a: float, x: Row, count: int, total: Row) -> None:
    """Replace each x by P(a, x) over x^a·exp(−x)/Γ(a), which is Σ x^k/(a(a + 1)…(a + k))."""
    largest, term, terms = 0.0, 1.0, 0
    for i in range(count):
        largest = max(largest, x[i])
    while term > NEGLIGIBLE and terms < MOST_TERMS:
        terms += 2
        term *= largest * largest / ((a + terms - 1) * (a + terms))
    count = _whole_vectors(x, count)
    for i in range(count):
        total[i] = 1.0
    for k in range(terms, 0, -2):
        inner, outer = 1 / (a + k), 1 / (a + k - 1)
        for i in range(count):
            total[i] = 1 + x[i] * outer * (1 + x[i] * inner * total[i])
    for i in range(count):
        x[i] = total[i] / a


@internal
def _fraction_terms(a: float, x: float) -> int:
    """How many Legendre's fraction needs at x, by Steed's differences of its convergents."""
    reciprocal = 1 / (x + 1 - a)
    change, k = 1.0, 0
    while abs(change) > NEGLIGIBLE and k < MOST_TERMS:
        k += 1
        part = k * (a - k) * reciprocal
        reciprocal = 1 / (x + 2 * k + 1 - a + part)
        change *= part * reciprocal
    return k


@internal
def _upper_tails(a: float, u: Row, count: int, above: Row, below: Row) -> None:
    """Replace each u = 1/x by Q(a, x) over the same. The fraction is kept as two parts."""
    largest = 0.0
    for i in range(count):
        largest = max(largest, u[i])
    terms = _fraction_terms(a, 1 / largest)
    count = _whole_vectors(u, count)
    for i in range(count):
        above[i], below[i] = 0.0, 1.0
    for k in range(terms, 0, -1):
        top, side = k * (a - k), 2 * k + 1 - a
        for i in range(count):
            last = below[i]
            below[i] = (1 + side * u[i]) * last + above[i]
            above[i] = top * u[i] * u[i] * last
    for i in range(count):
        u[i] = u[i] * below[i] / ((1 + (1 - a) * u[i]) * below[i] + above[i])


@internal
def _tail_ratios(a: float, work: Row, count: int) -> None:
    """Fill `RATIO` from `X`, with the tail on whichever side is nearer."""
    n_near = n_far = 0
    for i in range(count):  # without a branch, which the processor could not foresee
        x = work[X + i]
        is_far = int(x > a + SERIES_REACH)
        work[NEAR + n_near], work[FAR + n_far] = x, 1 / x
        n_near, n_far = n_near + 1 - is_far, n_far + is_far
    _lower_tails(a, pointer(work, NEAR), n_near, pointer(work, ABOVE))
    if n_far > 0:
        _upper_tails(a, pointer(work, FAR), n_far, pointer(work, ABOVE), pointer(work, BELOW))
    n_near = n_far = 0
    for i in range(count):
        is_far = int(work[X + i] > a + SERIES_REACH)
        work[RATIO + i] = work[(1 - is_far) * (NEAR + n_near) + is_far * (FAR + n_far)]
        n_near, n_far = n_near + 1 - is_far, n_far + is_far


@internal
def _usual_hazards(q: float, state: Row, work: Row, count: int) -> None:
    a = 1 / (q * q)
    constant, factor = log_normaliser(a), 1 / abs(q)
    for i in range(count):
        v = select(abs(q * work[W + i]) < LARGEST_EXPONENT, q * work[W + i], 0.0)
        power = exp(v)
        excess = select(abs(v) < SMALL_EXPONENT, v * v * excess_series(v), power - 1 - v)
        work[X + i], state[LOG_DENSITY + i] = a * power, -a * excess - constant
    _tail_ratios(a, work, count)
    for i in range(count):
        log_density = state[LOG_DENSITY + i]
        log_ratio = log(work[RATIO + i] * factor)
        is_survival = (work[X + i] > a + SERIES_REACH) == (q > 0)
        from_failure = -log1p(-exp(log_density + log_ratio))
        state[CUMULATIVE + i] = select(is_survival, -log_density - log_ratio, from_failure)
        state[LOG_DENSITY + i] = select(is_survival, -log_ratio, log_density + from_failure)


@internal
def block_hazards(q: float, state: Row, work: Row, count: int) -> None:
    """From the line `W`, write H; and the log hazard, in the log density's line."""
    is_usual = LEAST_SHAPE * q * q <= 1 <= MOST_SHAPE * q * q
    finite = 0
    for i in range(count):
        finite += int(abs(work[W + i]) < math.inf)
    if is_usual and finite > 0:
        _usual_hazards(q, state, work, count)
    for i in range(count):
        if not (is_usual and abs(q * work[W + i]) < LARGEST_EXPONENT):
            state[CUMULATIVE + i], state[LOG_DENSITY + i] = log_gamma_hazards(work[W + i], q)
