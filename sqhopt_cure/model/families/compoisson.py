"""A COM-Poisson number of causes: S_p = Z(e^η·S, ν)/Z(e^η, ν), with Z(a, ν) = Σ aʲ/(j!)^ν."""

from __future__ import annotations

import math

import numpy as np

from ..kernel.compiling import internal
from ..kernel.maths import exp
from ..parts import Family, Parameter
from . import bct

# Below, Z needs too many terms. At the top, the family is the mixture model to 15 digits.
NU_RANGE = (0.05, 50.0)
LARGEST_MODE = 1000.0  # of the series; beyond, its asymptotic form is good to 1e-7
_LOGS = np.log(np.arange(1, 4097))


@internal
def _normaliser(log_a: float, nu: float) -> tuple[float, float]:
    """log Z(a, ν) and log(Z′/Z)."""
    mode = np.exp(log_a / nu)
    if not mode <= LARGEST_MODE:
        first = (nu * nu - 1) / (24 * nu * mode)
        second = first * (nu * nu + 23) / (48 * nu * mode)
        log_z = nu * mode - 0.5 * ((nu - 1) * np.log(2 * math.pi * mode) + np.log(nu))
        mean = mode - (nu - 1) / (2 * nu) - (first + 2 * second) / (nu * (1 + first + second))
        return log_z + np.log1p(first + second), np.log(mean) - log_a
    # The terms from j = 1 on, over a·exp(shift).
    term, total, moment, shift = 1.0, 1.0, 1.0, 0.0
    for j in range(2, _LOGS.size):
        term *= exp(log_a - nu * _LOGS[j - 1])
        total, moment = total + term, moment + j * term
        if j * term < 1e-17 * total:
            break
        if term > 1e100:
            term, total, moment, shift = 1.0, total / term, moment / term, shift + np.log(term)
    log_z = np.logaddexp(0.0, log_a + shift + np.log(total))
    return log_z, shift + np.log(moment) - log_z


@internal
def far_formula(eta: float, failure: float, hazard: float, nu: float) -> tuple[float, float]:
    log_z, log_slope = _normaliser(eta - hazard, nu)
    first_log_z, first_log_slope = _normaliser(eta, nu)
    if hazard < 1e-5 * min(nu, 1.0):  # the difference would cancel: integrate the mean count
        means = np.exp(eta - hazard + log_slope) + np.exp(eta + first_log_slope)
        return -0.5 * hazard * means, eta + log_slope
    return log_z - first_log_z, eta + log_slope


@internal
def formula(
    eta: float, theta: float, failure: float, survival: float, nu: float
) -> tuple[float, float]:
    hazard = -np.log1p(-failure) if failure < 0.5 else -np.log(survival)
    return far_formula(eta, failure, hazard, nu)


def link(cure: float, nu: float) -> float:
    """Between the geometric (ν = 0), Poisson and Bernoulli cases."""
    if nu >= 1:
        return bct.link(cure, 1 - 1 / nu**2)
    return nu * bct.link(cure, 0.0) + (1 - nu) * math.log1p(-cure)


MODEL = Family(
    name="compoisson",
    formula=formula,
    far_formula=far_formula,
    link=link,
    parameter=Parameter("nu", bounds=NU_RANGE, positive=False),
    constant=1.0,
    special=(1.0, NU_RANGE[1]),
)
