"""The verdict on whether anyone is cured, and whether follow-up was long enough to say how many."""

from __future__ import annotations

import math

import attrs

import sqhopt

from ...data.subsample import MANY_ROWS
from ...fitting.fitted import FittedModel
from ...fitting.rivals import can_be_challenged
from ..limits.rule import with_limits
from ..predict.averages import fitted_group
from ..predict.estimands import Estimands
from ..predict.quantities import ask
from ..training import can_profile, has_rows, solution_of
from .cure_evidence import ABOUT_AS_WELL, Evidence, weigh
from .data_checks import collapse
from .waiting import STILL_WAITING, briefly_followed, judged_tail, whose_verdict

WIDE = 0.4  # an interval of the cure rate this long says little
NEAR_NONE = 0.1  # as does a lower limit below this share of the estimate
SPREAD = 0.1  # baselines whose cure rates lie further apart than this disagree
# Rows times squared parameters. Beyond, the mean cure rate gets a profile only if it needs one.
QUICK_PROFILE = 2_000_000
NO_CURE = "This model assumes that nobody is cured; fit a cure model to judge that."


@attrs.frozen
class FollowUp:
    """Whether follow-up was long enough to see the cure rate. Priors have no say in it.

    Attributes
    ----------
    sufficient : bool
    waiting : float
        The fitted share of the uncured who are still event-free at its end. For a Cox baseline,
        which assumes that there are none, it is a parametric baseline's. It is of `group`, if
        there is one.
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
    end : float
        Where follow-up ends: the time after which censoring leaves few at risk.
    group : str or None
        Such as "arm = B": the worst group, if only some lack a plateau.
    """

    sufficient: bool
    waiting: float
    cure_rate: float
    lower: float
    upper: float
    verdict: str
    shows_cure: bool | None
    cure_range: tuple[float, float]
    end: float = math.nan
    group: str | None = None


def _mean_cure_rate(fitted: FittedModel, estimands: Estimands) -> tuple[float, float, float]:
    quick = can_profile(fitted) and fitted.n * fitted.n_free**2 <= QUICK_PROFILE
    method = "profile" if quick and fitted.peak.status.at_supremum else "auto"
    found = with_limits(fitted, estimands, 0.95, method)
    return float(found["estimate"][0]), float(found["lower"][0]), float(found["upper"][0])


def _on_range(evidence: Evidence, least: float, most: float) -> str:
    names, own = list(evidence.rates), evidence.own.name
    if evidence.allows_no_cure:
        assert evidence.null is not None
        span = f"runs from 0 ({evidence.null.name}, without cure) to {most:.3f}"
        return f"Over the models that fit about as well, the cure rate {span}."
    span = f"runs from {least:.3f} to {most:.3f}"
    if f"{least:.3f}" == f"{most:.3f}":
        span = f"is {most:.3f} in each"
    if evidence.stands_in:
        others = ", ".join(names)
        return f"With this and the best parametric baselines ({others}), the cure rate {span}."
    if names == [own]:
        return f"No other baseline that was tried fits about as well as the {own}."
    text = f"Over the baselines that fit about as well ({', '.join(names)}), the cure rate {span}."
    lead = evidence.own.aic - evidence.best.aic
    if lead < ABOUT_AS_WELL:
        return text
    lost = f"The fitted baseline lost: {evidence.defeat()}."
    return lost if len(names) == 1 else f"{lost} {text}"


def _on_rivals(evidence: Evidence | None, least: float, most: float) -> list[str]:
    if evidence is None:
        return ["This rests on the fitted baseline alone, since parameters are fixed."]
    tried = (
        f"Tried with cure: {', '.join(evidence.with_cure)}; without: "
        f"{', '.join(evidence.without_cure)}; select tries more."
    )
    return [_on_range(evidence, least, most), tried]


@sqhopt.progress.task("judging follow-up")
def follow_up(fitted: FittedModel) -> FollowUp:
    if not fitted.model.family.has_cure:
        raise ValueError(NO_CURE)
    solution = solution_of(fitted, "the verdict on follow-up")
    if solution.is_judged_by_another:
        alone = follow_up(solution.for_follow_up.fitted())
        return attrs.evolve(alone, verdict=f"Judged {whose_verdict(solution)}. {alone.verdict}")
    group = fitted_group(fitted)
    rate, lower, upper = _mean_cure_rate(fitted, Estimands.of(ask("cure_rate"), group))
    some = solution.sample.first_pieces().thinned(MANY_ROWS)
    tail = judged_tail(solution, some)
    waiting, wording = tail.waiting, fitted.likelihood.wording
    evidence, rates = None, [rate]
    if can_be_challenged(solution.problem):
        evidence = weigh(solution.rivals)
        rates = list(evidence.rates.values()) + ([rate] if evidence.stands_in else [])
        if evidence.allows_no_cure:
            rates.append(0.0)
    least, most = min(rates), max(rates)

    sufficient = False
    if collapse(fitted, solution.sample):
        opening = "Cure cannot be judged, since the baseline has collapsed onto tied event times."
    elif fitted.info.lopsided_loss:
        opening = f"Cure cannot be judged: {fitted.info.lopsided_loss}."
    elif math.isnan(waiting):
        opening = wording.unjudged
    elif evidence is not None and not evidence.shows_cure:
        opening = f"There is no evidence of a cured fraction: {evidence.lack_of_cure()}."
        if waiting > STILL_WAITING:
            opening += " The cure rate is an extrapolation."
    elif waiting > STILL_WAITING:
        where = "" if tail.group is None else f" where {tail.group}"
        opening = f"The cure rate is an extrapolation{where}."
    elif upper - lower > WIDE or lower <= NEAR_NONE * rate:
        opening = "Follow-up does not pin the cure rate down."
    elif max(most, rate) - min(least, rate) > SPREAD:
        opening = "Follow-up does not pin the cure rate down: it depends on the baseline."
    elif brief := briefly_followed(solution, some):
        opening = (
            f"Follow-up does not pin the cure rate down where {brief.group}: it ends at "
            f"{brief.end:.3g} there, when up to {brief.waiting:.0%} of the uncured may still be "
            "event-free."
        )
    else:
        sufficient, opening = True, "Follow-up looks sufficient."
    sentences = [
        opening,
        wording.waiting_unknown if math.isnan(waiting) else tail.told(wording.waiting),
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
        end=tail.end,
        group=tail.group,
    )


def verdict(fitted: FittedModel) -> str:
    """The verdict in words. A saved fit holds the one that it was saved with."""
    if not fitted.model.family.has_cure:
        return NO_CURE
    if not has_rows(fitted):
        return fitted.info.follow_up
    return follow_up(fitted).verdict
