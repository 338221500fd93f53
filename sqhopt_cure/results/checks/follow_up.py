"""The verdict on whether anyone is cured, and whether follow-up was long enough to say how many."""

from __future__ import annotations

import math

import attrs

import sqhopt

from ...fitting.fitted import FittedModel
from ...fitting.rivals import can_be_challenged
from ...fitting.solution import Solution
from ..limits.rule import with_limits
from ..predict.averages import fitted_group
from ..predict.estimands import Estimands
from ..predict.populations import Group
from ..predict.quantities import ask
from ..training import can_profile, has_rows, solution_of
from .cure_evidence import Evidence, Tail, tail_of, waiting_under, weigh
from .data_checks import collapse

STILL_WAITING = 0.1  # of the uncured, at the end of follow-up: more, and no plateau was seen
PLAINLY_FEW = STILL_WAITING / 5
WIDE = 0.4  # an interval of the cure rate this long says little
NEAR_NONE = 0.1  # as does a lower limit below this share of the estimate
SPREAD = 0.1  # baselines whose cure rates lie further apart than this disagree
# Rows times squared parameters. Beyond, the mean cure rate gets a profile only if it needs one.
QUICK_PROFILE = 2_000_000
NO_CURE = "This model assumes that nobody is cured; fit a cure model to judge that."


@attrs.frozen
class FollowUp:
    """Whether follow-up was long enough to see the cure rate.

    Attributes
    ----------
    sufficient : bool
    waiting : float
        The fitted share of the uncured who are still event-free at its end. For a Cox baseline,
        which assumes that there are none, it is a parametric baseline's.
    cure_rate, lower, upper : float
        Averaged over the rows, with a 95% interval: a profile's, unless there are very many rows
        or ``robust=True``.
    verdict : str
    shows_cure : bool or None
        Whether a cure model beats every model without cure that was tried. None if the fit fixes
        parameters, and so has no rivals.
    cure_range : (float, float)
        The least and the greatest mean cure rate among the models that fit about as well as the
        best. It begins at 0 if one of them has no cure.
    """

    sufficient: bool
    waiting: float
    cure_rate: float
    lower: float
    upper: float
    verdict: str
    shows_cure: bool | None
    cure_range: tuple[float, float]


def judged_tail(solution: Solution, group: Group) -> Tail:
    """The fit's own, unless other baselines speak for the tail.

    Then they say who is waiting: the first if it leaves next to none, and else the best. The
    answer is NaN if fixed values rule that out.
    """
    end, model = solution.sample.last_time, solution.problem.model
    own = tail_of(group, solution.peaks[0].x, end)
    if solution.problem.likelihood.tail_baseline(model) is model.distribution:
        return own
    if not can_be_challenged(solution.problem):
        return own._replace(waiting=math.nan)
    waiting = waiting_under(solution.rivals.own, end)
    if not waiting < PLAINLY_FEW:
        waiting = waiting_under(min(solution.rivals.with_cure, key=lambda one: one.aic), end)
    return own._replace(waiting=waiting)


def _on_waiting(fitted: FittedModel, waiting: float) -> str:
    wording = fitted.likelihood.wording
    if math.isnan(waiting):
        return wording.waiting_unknown
    return wording.waiting.format(waiting=waiting)


def _mean_cure_rate(fitted: FittedModel, estimands: Estimands) -> tuple[float, float, float]:
    quick = can_profile(fitted) and fitted.n * fitted.n_free**2 <= QUICK_PROFILE
    method = "profile" if quick and fitted.peak.status.at_supremum else "auto"
    found = with_limits(fitted, estimands, 0.95, method)
    return float(found["estimate"][0]), float(found["lower"][0]), float(found["upper"][0])


def _on_rivals(evidence: Evidence | None, least: float, most: float) -> list[str]:
    if evidence is None:
        return ["This rests on the fitted baseline alone, since parameters are fixed."]
    names = ", ".join(evidence.rates)
    if not evidence.shows_cure:
        text = f"Over the models that fit about as well, the cure rate runs from 0 to {most:.3f}."
    elif evidence.stands_in:
        text = (
            f"With the parametric baselines that fit best ({names}), the cure rate runs from "
            f"{least:.3f} to {most:.3f}."
        )
    elif len(evidence.rates) > 1:
        text = (
            f"Over the baselines that fit about as well ({names}), the cure rate runs from "
            f"{least:.3f} to {most:.3f}."
        )
    else:
        text = f"No other baseline that was tried fits about as well as the {names}."
    return [text, *(f"{one[0].upper()}{one[1:]}." for one in evidence.better_baseline())]


@sqhopt.progress.task("judging follow-up")
def follow_up(fitted: FittedModel) -> FollowUp:
    if not fitted.model.family.has_cure:
        raise ValueError(NO_CURE)
    solution, group = solution_of(fitted, "the verdict on follow-up"), fitted_group(fitted)
    rate, lower, upper = _mean_cure_rate(fitted, Estimands.of(ask("cure_rate"), group))
    waiting = judged_tail(solution, group).waiting
    evidence, rates = None, [rate]
    if can_be_challenged(solution.problem):
        evidence = weigh(solution.rivals)
        rates = list(evidence.rates.values()) + ([rate] if evidence.stands_in else [])
        if not evidence.shows_cure:
            rates.append(0.0)
    least, most = min(rates), max(rates)

    sufficient = False
    if collapse(fitted, solution.sample):
        opening = "Cure cannot be judged, since the baseline has collapsed onto tied event times."
    elif fitted.info.lopsided_loss:
        opening = f"Cure cannot be judged: {fitted.info.lopsided_loss}."
    elif math.isnan(waiting):
        opening = fitted.likelihood.wording.unjudged
    elif evidence is not None and not evidence.shows_cure:
        opening = f"There is no evidence of a cured fraction: {evidence.lack_of_cure()}."
        if waiting > STILL_WAITING:
            opening += " The cure rate is an extrapolation."
    elif waiting > STILL_WAITING:
        opening = "The cure rate is an extrapolation."
    elif upper - lower > WIDE or lower <= NEAR_NONE * rate:
        opening = "Follow-up does not pin the cure rate down."
    elif max(most, rate) - min(least, rate) > SPREAD:
        opening = "Follow-up does not pin the cure rate down: it depends on the baseline."
    else:
        sufficient, opening = True, "Follow-up looks sufficient."
    sentences = [
        opening,
        _on_waiting(fitted, waiting),
        f"the mean cure rate, {rate:.3f}, has the 95% interval [{lower:.3f}, {upper:.3f}].",
        *_on_rivals(evidence, least, most),
    ]
    if sufficient:
        sentences.append("Events that come long after follow-up ends cannot be told from cure.")
    return FollowUp(
        sufficient=sufficient,
        waiting=waiting,
        cure_rate=rate,
        lower=lower,
        upper=upper,
        verdict=" ".join(sentences),
        shows_cure=None if evidence is None else evidence.shows_cure,
        cure_range=(least, most),
    )


def verdict(fitted: FittedModel) -> str:
    """The verdict in words. A saved fit holds the one that it was saved with."""
    if not fitted.model.family.has_cure:
        return NO_CURE
    if not has_rows(fitted):
        return fitted.info.follow_up
    return follow_up(fitted).verdict
