"""Gamma: density rate^shape·t^(shape − 1)·exp(−rate·t)/Γ(shape)."""

from __future__ import annotations

import math

import numpy as np

from ..kernel.compiling import Row, inlined, internal
from ..kernel.gamma_block import W, block_hazards
from ..kernel.gamma_tail import log_gamma_hazards
from ..kernel.maths import exp, log
from ..kernel.scratch import LOG_DENSITY
from ..parts import Distribution, LocationScale, Parameter, Shape, Slopes


@inlined
def formula(log_t: float, shape: float, rate: float, _: float) -> tuple[float, float]:
    q = 1 / np.sqrt(shape)
    hazard, log_rate = log_gamma_hazards((log_t + log(rate / shape)) / q, q)
    return hazard, log_rate - log(q) - log_t


@internal
def block_formula(
    log_t: Row, theta: Row, knots: Row, n_knots: int, state: Row, work: Row, count: int
) -> None:
    shape, rate = theta[0], theta[1]
    q, log_mean = 1 / np.sqrt(shape), -log(rate / shape)
    for i in range(count):
        work[W + i] = (log_t[i] - log_mean) / q
    block_hazards(q, state, work, count)
    log_q = log(q)
    for i in range(count):
        state[LOG_DENSITY + i] -= log_q + log_t[i]


@inlined
def slopes(
    log_t: float, hazard: float, log_rate: float, shape: float, rate: float, _: float
) -> Slopes:
    centred, rate_of_log = log_t + log(rate), exp(log_rate)
    first = rate_of_log + shape - exp(centred)
    return centred, rate_of_log, first, rate_of_log * first - exp(centred)


def start(mean: float, sd: float, knots: np.ndarray) -> tuple[float, float]:
    shape = 0.5 + 1 / sd**2  # the variance of log t is close to 1/(shape − ½)
    return shape, shape * math.exp(-mean - 0.5 / shape)


BASELINE = Distribution(
    name="gamma",
    formula=formula,
    block_formula=block_formula,
    shape=Shape(label="shape", position=0, spread=-0.5, is_spread=False),
    derivatives=LocationScale(slopes=slopes, location=(1, -1), further=0),
    parameters=lambda n_knots: [Parameter("shape"), Parameter("rate", time_power=-1)],
    start=start,
    contains={"exponential": lambda rate, knots: (1.0, rate)},
)
