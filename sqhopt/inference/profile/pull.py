"""The log-likelihood less K/2·(g − value)², which pulls a quantity g towards a value.

The compiled form calls both functions by their addresses, so it compiles once for all of them.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numba
import numpy as np

from ..._jit.cache import cached
from ..._jit.primitives import call, pointer
from ...objective import Objective, as_derivatives
from .quantity import Quantity

# From a value and a stiffness K, the pulled log-likelihood.
Pulled: TypeAlias = Callable[[float, float], Objective]
Derivatives: TypeAlias = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]

# A row of `codes` for the log-likelihood and one for the quantity, with `Routines`' first fields.
_LIKELIHOOD, _QUANTITY = range(2)
_VALUE, _DERIVATIVES, _PAYLOAD = range(3)
_jitted = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)


@cached
@_jitted
def _value(x: np.ndarray, codes: np.ndarray, asked: float, stiffness: float) -> float:
    point, own, its = pointer(x, 0), codes[_LIKELIHOOD], codes[_QUANTITY]
    miss = call(its[_VALUE], its[_PAYLOAD], point, x.size, point, point) - asked
    return call(own[_VALUE], own[_PAYLOAD], point, x.size, point, point) - stiffness * miss**2 / 2


@cached
@_jitted
def _derivatives(
    x: np.ndarray, codes: np.ndarray, asked: float, stiffness: float
) -> tuple[np.ndarray, np.ndarray]:
    point, own, its, size = pointer(x, 0), codes[_LIKELIHOOD], codes[_QUANTITY], x.size
    slope, first = np.empty(size), np.empty(size)
    hessian, second = np.empty((size, size)), np.empty((size, size))
    force = stiffness * (call(its[_VALUE], its[_PAYLOAD], point, size, point, point) - asked)
    call(its[_DERIVATIVES], its[_PAYLOAD], point, size, pointer(first, 0), pointer(second, 0))
    call(own[_DERIVATIVES], own[_PAYLOAD], point, size, pointer(slope, 0), pointer(hessian, 0))
    for i in range(x.size):  # which keeps x alive beyond the calls
        slope[i] -= force * first[i]
        for j in range(size):
            hessian[i, j] -= stiffness * first[i] * first[j] + force * second[i, j]
    return slope, hessian


def compiled_pull(likelihood: Objective, quantity: Quantity) -> Pulled | None:
    """None unless both are jitted, and offer derivatives. It is valid while both live."""
    if likelihood.derivatives is None or quantity.derivatives is None:
        return None
    own, its = likelihood.link.routines(), quantity.link.routines()
    if own is None or its is None:
        return None
    codes = np.array([[one.value, one.derivatives, one.payload] for one in (own, its)])

    def pulled(asked: float, stiffness: float) -> Objective:
        args = (codes, float(asked), float(stiffness))
        return likelihood.replace(
            function=_value, derivatives=_derivatives, args=args, gradient=None, rows=None
        )

    return pulled


def plain_pull(likelihood: Objective, quantity: Quantity, of_quantity: Derivatives) -> Pulled:
    """The same in Python, given a function for the quantity's derivatives."""
    start, bounds, of_likelihood = likelihood.start, likelihood.bounds, likelihood.derivatives

    def pulled(asked: float, stiffness: float) -> Objective:
        def function(x: np.ndarray) -> float:
            miss = quantity(x) - asked
            return likelihood(x) - 0.5 * stiffness * miss * miss

        if of_likelihood is None:
            return Objective(function, start, bounds, workers=likelihood.workers)

        def derivatives(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            slope, hessian = as_derivatives(of_likelihood(x.copy(), *likelihood.args), x.size)
            first, second = of_quantity(x)
            force = stiffness * (quantity(x) - asked)
            bending = stiffness * np.outer(first, first) + force * second
            return slope - force * first, hessian - bending

        return Objective(function, start, bounds, derivatives=derivatives)

    return pulled
