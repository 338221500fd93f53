"""Profile limits of one prediction, on the scale of its interval."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from ..fitting.solution import Solution
from ..model.kernel import pull
from .estimands import Estimands
from .quantities import QUANTITIES, Form

MAX_ROUNDS = 12  # of a quantile's limit, which needs about four
SETTLED = 1e-5  # in log time


class End(NamedTuple):
    value: float
    params: np.ndarray  # that reach it
    verified: bool


def _direct_end(solution: Solution, one: Estimands, side: str, level: float) -> End:
    target, scale = one.target(0), one.scale
    if target is None:
        limit = solution.estimate.profile_limit(
            lambda x: one.linked(x)[0], side, level, limits=scale.limits
        )
    else:
        limit = solution.estimate.profile_limit(
            lambda x: pull.linked(x, target),
            side,
            level,
            limits=scale.limits,
            pulled=functools.partial(solution.problem.pulled, target),
        )
    lowest, highest = scale.limits
    if side == "lower" and limit.value <= lowest:
        value = -math.inf
    elif side == "upper" and limit.value >= highest:
        value = math.inf
    elif lowest < limit.value < highest:
        value = one.linked(limit.params)[0]  # exact, where the search's integrals are rough
    else:  # the whole interval lies beyond
        value = limit.value
    return End(value, limit.params, limit.verified)


def _quantile_end(solution: Solution, one: Estimands, side: str, level: float) -> End:
    """Where survival's own limit falls to the quantile's level.

    The parameters that give survival its limit at some time have a quantile further out, and there
    the next round begins. Near the plateau this is smooth, where the quantile itself is not.
    """
    sign = 1 if side == "upper" else -1
    best = End(one.linked(solution.peaks[0].x)[0], solution.peaks[0].x, verified=True)
    for _ in range(MAX_ROUNDS):
        if sign * best.value >= one.scale.limits[1]:
            return best._replace(value=sign * math.inf)
        time = one.in_users_units(np.array([best.value]))
        question = one.question._replace(quantity=QUANTITIES["survival"], points=time)
        # A later quantile goes with a higher survival, which is lower on the log(−log) scale.
        survival_side = "lower" if side == "upper" else "upper"
        end = _direct_end(solution, Estimands.of(question, one.subjects), survival_side, level)
        if not end.verified:
            break
        reached = one.linked(end.params)[0]
        if reached == best.value or not sign * (reached - best.value) > SETTLED:
            return best
        best = End(reached, end.params, verified=True)
    return End(sign * math.inf, best.params, verified=False)


def profile_ends(solution: Solution, one: Estimands, level: float) -> tuple[End, End]:
    """The lower and the upper end, for a batch of one. The ends of the range are infinite."""
    is_quantile = one.question.quantity.form is Form.INVERSE and one.others is None
    find = _quantile_end if is_quantile else _direct_end
    return find(solution, one, "lower", level), find(solution, one, "upper", level)
