"""Profile limits of one prediction, on the scale of its interval."""

from __future__ import annotations

import math

import attrs
import numpy as np

from sqhopt import Limit

from ...fitting.solution import Solution
from ...model.kernel import prediction
from ...model.targets import as_quantity, target_of
from ..predict import lifetimes
from ..predict.estimands import Estimands
from ..predict.populations import EachRow
from ..predict.quantities import PROBABILITY, QUANTITIES, Form, Quantity

MAX_ROUNDS = 12  # of a quantile's limit, which needs about four
MISLED = 0.25  # of the way to a limit, between a rough integral and the exact one
SETTLED = 1e-5  # in log time
CONTRAST_SETTLED = 1e-4  # of its size


def _direct_end(solution: Solution, one: Estimands, side: str, level: float) -> Limit:
    scale, limit = one.scale, solution.estimate.profile_limit(one.quantity, side, level)
    lowest, highest = scale.limits
    if side == "lower" and limit.value <= lowest:
        value = -math.inf
    elif side == "upper" and limit.value >= highest:
        value = math.inf
    elif lowest < limit.value < highest and not one.is_ratio:
        value = one.linked(limit.params)[0]  # exact, where the search's integrals are rough
        distance = abs(limit.value - one.linked(solution.peaks[0].x)[0])
        if not abs(value - limit.value) <= max(MISLED * distance, SETTLED):  # by a kink
            return Limit(math.inf if side == "upper" else -math.inf, limit.params, verified=False)
    else:
        value = limit.value
    return Limit(value, limit.params, limit.verified)


def _all_cause_hazard_end(solution: Solution, one: Estimands, side: str, level: float) -> Limit:
    """A row's is the life table's, plus the limit of its excess hazard."""
    curves = one.subjects.curves
    assert curves.people is not None
    excess = Estimands.of(one.question._replace(quantity=QUANTITIES["hazard"]), one.subjects)
    end = _direct_end(solution, excess, side, level)
    with np.errstate(divide="ignore"):
        expected = np.log(curves.people.hazard(one.question.points)[0] * curves.time_unit)
    return end._replace(value=np.logaddexp(end.value, expected))


def _falling_curve(quantile: Quantity, x: np.ndarray) -> Quantity:
    """The probability that has fallen to the given level at a quantile, or at the time to cure."""
    curve = Quantity(ratio=quantile.ratio, scale=PROBABILITY)
    if not quantile.reads_people:
        return curve
    measure = lifetimes.Measure(weigh=lifetimes.survival, estimate=x)
    return attrs.evolve(curve, form=Form.WEIGHED, measure=measure, reads_people=True)


def _quantile_end(solution: Solution, one: Estimands, side: str, level: float) -> Limit:
    """Where survival's own limit falls to the quantile's level.

    The parameters that give survival its limit at some time have a quantile further out, and there
    the next round begins. Near the plateau this is smooth, where the quantile itself is not.
    """
    sign = 1 if side == "upper" else -1
    best = Limit(one.linked(solution.peaks[0].x)[0], solution.peaks[0].x, verified=True)
    curve = _falling_curve(one.question.quantity, best.params)
    for _ in range(MAX_ROUNDS):
        if sign * best.value >= one.scale.limits[1]:
            return best._replace(value=sign * math.inf)
        time = one.in_users_units(np.array([best.value]))
        question = one.question._replace(quantity=curve, points=time)
        # A later quantile goes with a higher survival, which is lower on the log(−log) scale.
        survival_side = "lower" if side == "upper" else "upper"
        end = _direct_end(solution, Estimands.of(question, one.subjects), survival_side, level)
        if not end.verified:
            break
        reached = one.linked(end.params)[0]
        if reached == best.value or not sign * (reached - best.value) > SETTLED:
            return best
        best = Limit(reached, end.params, verified=True)
    return Limit(sign * math.inf, best.params, verified=False)


def _each_group(contrast: Estimands) -> tuple[Estimands, Estimands]:
    assert contrast.others is not None
    return (
        Estimands.of(contrast.question, contrast.subjects),
        Estimands.of(contrast.question, contrast.others),
    )


def _tangent(contrast: Estimands, x: np.ndarray) -> prediction.Target | None:
    """A difference of two survivals that changes near x as a contrast of quantiles does.

    A quantile moves by the change in survival there, divided by the density.
    """
    sums, log_factors = [], []
    for one in _each_group(contrast):
        log_time = one.linked(x)
        time = one.in_users_units(log_time)
        hazard = one.question._replace(quantity=QUANTITIES["hazard"], points=time)
        # Both groups have the same survival there, so the hazard will do for the density.
        log_factor = -Estimands.of(hazard, one.subjects).linked(x)[0]
        if contrast.scale.link == prediction.LOGARITHM:
            log_factor -= log_time[0]
        if not math.isfinite(log_factor):
            return None
        log_factors.append(log_factor)
        survival = hazard._replace(quantity=QUANTITIES["survival"])
        sums += one.subjects.group(0).sums(survival, time[0])
    first, second = np.array(log_factors) - np.logaddexp(*log_factors)
    return target_of(sums, prediction.DIFFERENCE, (first, second))


def _follow_tangents(
    solution: Solution, contrast: Estimands, best: Limit, side: str, level: float
) -> Limit:
    """From a point of the interval, where the tangent's own limit is the point of tangency."""
    sign = 1 if side == "upper" else -1
    x, begun = best.params, best.value
    for _ in range(MAX_ROUNDS):
        target = _tangent(contrast, x)
        if target is None:
            break
        limit = solution.estimate.profile_limit(as_quantity(target, (-1.0, 1.0)), side, level)
        reached = contrast.linked(limit.params)[0]
        if not limit.verified or not math.isfinite(reached):
            break
        gain = sign * (reached - best.value)
        if gain > 0:
            best = Limit(reached, limit.params, verified=True)
        if abs(gain) <= CONTRAST_SETTLED * max(abs(best.value - begun), abs(best.value), SETTLED):
            return best
        x = limit.params if gain > 0 else (x + limit.params) / 2  # it has overshot
    return Limit(sign * math.inf, best.params, verified=False)


def _quantile_contrast_end(solution: Solution, one: Estimands, side: str, level: float) -> Limit:
    """It is infinite if the quantile that would carry it there may never be reached."""
    sign = 1 if side == "upper" else -1
    later, earlier = _each_group(one)[::sign]
    latest = _quantile_end(solution, later, "upper", level)
    if latest.value == math.inf:
        return latest._replace(value=sign * math.inf)
    earliest = _quantile_end(solution, earlier, "lower", level)
    if earliest.value == math.inf:  # so the whole interval is at the other end
        return earliest._replace(value=-sign * math.inf)
    known = [solution.peaks[0].x, latest.params, earliest.params]
    ends = [Limit(one.linked(x)[0], x, verified=True) for x in known]
    best = max(ends, key=lambda end: np.nan_to_num(sign * end.value, nan=-math.inf))
    return _follow_tangents(solution, one, best, side, level)


def profile_ends(solution: Solution, one: Estimands, level: float) -> tuple[Limit, Limit]:
    """The lower and the upper end, for a batch of one. The ends of the range are infinite."""
    find, quantity = _direct_end, one.question.quantity
    if quantity.form in (Form.INVERSE, Form.CROSSING) and one.others is None:
        find = _quantile_end
    elif quantity.form is Form.INVERSE:
        find = _quantile_contrast_end
    elif quantity.needs_density and quantity.reads_people and isinstance(one.subjects, EachRow):
        find = _all_cause_hazard_end
    return find(solution, one, "lower", level), find(solution, one, "upper", level)
