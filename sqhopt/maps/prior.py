"""Add a log prior to a log-likelihood. Both are functions of the solver's coordinates here."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..objective import Objective, as_number, as_slope

STEP = 1e-6  # of a coordinate's size


def _sum(
    loglik: Callable[..., Any], log_prior: Callable[..., float], x: np.ndarray, *args: Any
) -> Any:
    value = log_prior(x)
    if not value > -math.inf:  # where the likelihood may not be defined
        return value
    return value + as_number(loglik(x, *args))


def _slope(plain: Objective, log_prior: Callable[..., float], x: np.ndarray, *args: Any) -> Any:
    """The prior's is by differences within the box."""
    gradient: Any = plain.gradient
    slope = as_slope(gradient(x.copy(), *args), x.size)
    sizes = np.where(x != 0, np.abs(x), 1.0)
    for k, step in enumerate(np.diag(STEP * sizes)):
        ahead, behind = np.clip([x + step, x - step], *plain.bounds.T)
        if ahead[k] > behind[k]:
            slope[k] += (log_prior(ahead) - log_prior(behind)) / (ahead[k] - behind[k])
    return slope


def with_prior(plain: Objective, log_prior: Callable[[np.ndarray], float]) -> Objective:
    if plain.derivatives is not None:
        raise ValueError(
            "an Objective's derivatives do not include the prior's; leave them out, or add the "
            "prior to the Objective yourself"
        )
    return plain.replace(
        function=functools.partial(_sum, plain.function, log_prior),
        gradient=plain.gradient and functools.partial(_slope, plain, log_prior),
    )
