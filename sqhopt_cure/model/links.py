"""The mixture model under other links than the logit: S_p = Q + P·S, where P = 1 − Q = G(η).

A link is a compiled function of η and exp η. It returns log P and log Q, each with its first two
derivatives in η.
"""

from __future__ import annotations

import math
import statistics
from collections.abc import Callable
from typing import Any, TypeAlias

from sqhopt.native import select

from .kernel.compiling import Row, inlined, internal
from .kernel.maths import exp, log, log1p, softplus, survival_and_failure
from .kernel.normal_tail import normal_hazards
from .kernel.scratch import CUMULATIVE, ETA, EXP_ETA, FAILURE, LOG_RATE, LOG_SURVIVAL
from .parts import Family, Ratio

Logarithm: TypeAlias = tuple[float, float, float]
LINEAR = 1e-17  # below this θ, 1 − exp(−θ) is θ
CERTAIN = 700.0  # above it, exp(−θ) is 0


@inlined
def _probit(eta: float, theta: float) -> tuple[Logarithm, Logarithm]:
    (of_p, log_a), (of_q, log_b) = normal_hazards(-eta), normal_hazards(eta)
    a, b = exp(log_a), exp(log_b)
    return (-of_p, a, -a * (a + eta)), (-of_q, -b, -b * (b - eta))


@inlined
def _cloglog(eta: float, theta: float) -> tuple[Logarithm, Logarithm]:
    q, p = survival_and_failure(theta)
    log_p = select(theta < LINEAR, eta, select(p < 0.5, log(p), log1p(-q)))
    a = select(theta < LINEAR, 1.0, theta * q / p)
    is_moving = theta < CERTAIN
    slope, bend = select(is_moving, a, 0.0), select(is_moving, a * (1 - a - theta), 0.0)
    return (log_p, slope, bend), (-theta, -theta, -theta)


@inlined
def _loglog(eta: float, theta: float) -> tuple[Logarithm, Logarithm]:
    """The mirror image of the cloglog."""
    (log_q, b, b_slope), (log_p, a, a_slope) = _cloglog(-eta, exp(-eta))
    return (log_p, -a, a_slope), (log_q, -b, b_slope)


def _mixture(
    name: str, link: Any, inverse: Callable[[float], float], ratio: Ratio | None = None
) -> Family:
    """`inverse` gives the η of a cure rate."""

    @internal
    def block_formula(eta: Row, state: Row, extra: float, out: Row, work: Row, count: int) -> None:
        for i in range(count):
            (log_p, _, _), (log_q, _, _) = link(eta[ETA + i], eta[EXP_ETA + i])
            failed, waiting = exp(log_p) * state[FAILURE + i], log_p - state[CUMULATIVE + i]
            larger = max(log_q, waiting)
            late = larger + select(larger > -math.inf, softplus(-abs(log_q - waiting)), 0.0)
            log_survival = select(failed >= 0.5, late, log1p(-failed))  # so a NaN stays one
            out[LOG_SURVIVAL + i], out[LOG_RATE + i] = log_survival, log_p - log_survival

    @inlined
    def derivatives(
        eta: float, theta: float, state: Any, log_survival: float, extra: float, event: float
    ) -> tuple[Any, Any]:
        """With w the chance of being uncured given the outcome, T_η = w·a + (1 − w)·b.

        Here a and b are the slopes of log P and log Q. One that has no weight may be infinite.
        """
        (log_p, a, a_slope), (log_q, b, b_slope) = link(eta, theta)
        log_odds = select(event > 0, math.inf, log_p - state[0] - log_q)
        uncured, cured = 1 / (1 + exp(-log_odds)), 1 / (1 + exp(log_odds))
        both = uncured * cured
        gap = select(both > 0, a - b, 0.0)
        slope = select(uncured > 0, uncured * a, 0.0) + select(cured > 0, cured * b, 0.0)
        bend = select(uncured > 0, uncured * a_slope, 0.0) + select(cured > 0, cured * b_slope, 0.0)
        return (slope, -uncured, bend + both * gap * gap, -both * gap, both), (0.0, 0.0, 0.0, 0.0)

    return Family(
        name="mixture",
        other_link=name,
        block_formula=block_formula,
        derivatives=derivatives,
        link=lambda cure, extra: inverse(cure),
        constant=1.0,
        ratio=ratio,
        is_mixture=True,
    )


MIXTURES = {
    "probit": _mixture("probit", _probit, lambda cure: -statistics.NormalDist().inv_cdf(cure)),
    "cloglog": _mixture(
        "cloglog",
        _cloglog,
        lambda cure: math.log(-math.log(cure)),
        Ratio("cumulative hazard ratio in the long run", "fewer cured"),
    ),
    "loglog": _mixture("loglog", _loglog, lambda cure: -math.log(-math.log1p(-cure))),
}
