"""What a reader must be told about a fit, unasked."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...data.groups import FEW_LEVELS, Groups, groups_of
from ...data.layout import INTERCEPT
from ...data.sample import Sample
from ...data.subsample import MANY_ROWS, SUBSAMPLE, WORTH_A_SUBSAMPLE
from ...fitting.fitted import FittedModel
from ...fitting.rivals import can_be_challenged
from ...fitting.solution import Solution
from ...model.curves import Curves
from ...notices import Code, Notice, coded
from ..parameters import estimates
from ..priors.conflict import conflicts
from ..training import NO_ERRORS, solution_of
from .cure_evidence import beats_heavy_tails, is_reassuring, weigh
from .data_checks import check_data, collapse
from .waiting import PLAINLY_FEW, STILL_WAITING, judged_tail, whose_verdict

NONE_CURED = 1e-3
RIVAL_HEIGHT, RIVAL_CURE = 1.92, 0.05  # within a 95% likelihood region, and visibly different
EXTREME = 1e-5  # a cure rate this near 0 or 1 has run to its limit
_NO_CURE = "there is no evidence of a cured fraction"


def _groups(fitted: FittedModel, sample: Sample, column: str) -> Groups | None:
    """A number forms groups if it has few values, or the formula gives each its own coefficient."""
    coefficients = len(fitted.model.cure.layout.names_reading(column))
    return groups_of(sample.covariates[column], max(FEW_LEVELS, coefficients + 1))


def _extreme_rates(fitted: FittedModel, sample: Sample, cure: np.ndarray) -> list[str]:
    """Where the cure rate has run to 0 or 1: by group, or else as a share of the rows."""
    extreme = (cure < EXTREME) | (cure > 1 - EXTREME)
    if not extreme.any():
        return []
    places = []
    for column in fitted.model.cure.layout.variables:
        groups = _groups(fitted, sample, column)
        if groups is None or extreme.all():
            continue
        for code, level in enumerate(groups.levels):
            rows = groups.codes == code
            if rows.any() and extreme[rows].all():
                places.append(f"goes to {cure[rows].mean():.0f} where {column} = {level}")
    if places:
        return places
    limits = " or ".join(f"{limit:.0f}" for limit in np.unique(cure[extreme].round()))
    return [f"goes to {limits} in {extreme.mean():.0%} of the rows"]


def _is_step(fitted: FittedModel, sample: Sample, cure: np.ndarray) -> bool:
    """Whether a continuous covariate parts the surely cured from the surely uncured."""
    if not ((cure < EXTREME).any() and (cure > 1 - EXTREME).any()):
        return False
    in_whole_groups = np.zeros(cure.size, dtype=bool)
    variables = fitted.model.cure.layout.variables
    groupings = [_groups(fitted, sample, column) for column in variables]
    for side in (cure < EXTREME, cure > 1 - EXTREME):
        for groups in filter(None, groupings):
            in_whole_groups |= (np.bincount(groups.codes, ~side) == 0)[groups.codes]
    extreme = (cure < EXTREME) | (cure > 1 - EXTREME)
    return None in groupings and bool((extreme & ~in_whole_groups).any())


def _divergence(fitted: FittedModel, sample: Sample, cure: np.ndarray) -> str:
    names = ", ".join(estimates.diverging(fitted)) or "some parameters"
    places = _extreme_rates(fitted, sample, cure)
    cause = f" (the cure rate {' and '.join(places)})" if places else ""
    trust = "predictions and profile intervals hold"
    if _is_step(fitted, sample, cure):
        trust = (
            "the cure rate is a step in a covariate, so predictions are implausible and their "
            "intervals may be too short; simplify the model"
        )
    slopes = [
        name for name in fitted.model.names[: fitted.model.n_coefficients] if name != INTERCEPT
    ]
    if set(slopes) & set(estimates.diverging(fitted)) and not fitted.has_prior:
        trust += "; penalty='ridge' or a prior on the slopes keeps them finite"
    return (
        f"not converged: the likelihood has no finite maximum, and {names} diverge{cause}; the "
        f"log-likelihood is at or near its supremum, and {trust}"
    )


def _on_cure(solution: Solution, mean_cure: float, waiting: float) -> Iterator[Notice]:
    if not can_be_challenged(solution.problem):
        if mean_cure < NONE_CURED:
            yield Notice(Code.NO_CURE, f"{_NO_CURE}: the fitted cure rate is near 0")
        return
    rivals, sample = solution.rivals, solution.sample
    unseen_events = waiting * min(sample.n_events, SUBSAMPLE)
    at_plateau = waiting < PLAINLY_FEW and unseen_events < 1 and mean_cure >= NONE_CURED
    if len(sample) >= WORTH_A_SUBSAMPLE and is_reassuring(rivals.on_subsample(), at_plateau):
        return
    is_clear = beats_heavy_tails(rivals)
    if is_clear and at_plateau:
        return
    evidence = weigh(rivals, only_heavy_tails=is_clear)
    if evidence.shows_cure:
        yield from coded(Code.BETTER_BASELINE, evidence.better_baseline())
    else:
        yield Notice(Code.NO_CURE, f"{_NO_CURE}: {evidence.lack_of_cure()}")


def _on_follow_up(solution: Solution, some: Sample) -> Iterator[Notice]:
    tail = judged_tail(solution, some)
    yield from _on_cure(solution, tail.cured, tail.waiting)
    if tail.waiting > STILL_WAITING:
        yield Notice(Code.NO_PLATEAU, tail.told(solution.problem.likelihood.wording.no_plateau))


def _rival(solution: Solution, some: Sample) -> Iterator[str]:
    """The first maximum that fits about as well, with other cure rates."""
    peaks = solution.peaks
    for rival in peaks[1:]:
        depth = (peaks[0].fun - rival.fun) / solution.problem.variance.design_effect
        if depth >= RIVAL_HEIGHT:
            return
        curves = Curves.of_sample(solution.problem.parameters, some)
        ours, theirs = (np.exp(curves.log_cure(peak.x)) for peak in (peaks[0], rival))
        difference, our_mean, their_mean = (
            np.average(values, weights=some.weights)
            for values in (np.abs(theirs - ours), ours, theirs)
        )
        if difference > RIVAL_CURE:
            yield (
                f"a rival maximum is only {depth:.2f} lower in log-likelihood, and its cure "
                f"rates differ by {difference:.2f} on average (mean {their_mean:.2f} against "
                f"{our_mean:.2f}); the data hardly choose between them"
            )
            return


def _levelling_off(fitted: FittedModel, sample: Sample) -> Iterator[str]:
    """A model without a cure family can have a cured fraction all the same."""
    name = fitted.model.distribution.defective_below_zero
    if name is None or fitted.x[fitted.model.positions_of(name)].min() >= 0:
        return
    some = sample.first_pieces().thinned(MANY_ROWS)
    levels = np.exp(Curves.of_sample(fitted.parameters, some).log_cure(fitted.x))
    where = "" if fitted.model.strata is None else " in some stratum"
    yield (
        f"the {name} is negative{where}, so survival levels off at "
        f"{np.average(levels, weights=some.weights):.3g} on average, as in a cure model, and the "
        "mean time is infinite; cure_rate gives that level, and follow_up() of a cure model judges "
        "whether the data show it"
    )


def _capped(fitted: FittedModel) -> Iterator[str]:
    for k, parameter in fitted.model.shared.items():
        if parameter.is_capped and fitted.peak.at_bound[k] > 0 and k not in fitted.parameters.fixed:
            yield (
                f"{parameter.name} has run to its cap of {fitted.x[k]:g}, as if the level alone "
                "decided who is cured, and the coefficients grow with it; predictions hold, but "
                "for effects use cluster in place of frailty"
            )


def _faults(fitted: FittedModel) -> Iterator[Notice]:
    solution = solution_of(fitted, "an assessment")
    sample, peak = solution.sample, fitted.peak
    yield from check_data(fitted, sample)
    if collapsed := collapse(fitted, sample):
        yield Notice(Code.NOT_CONVERGED, f"not converged: {collapsed}")
        return
    if not peak.status.at_supremum:
        yield Notice(Code.NOT_CONVERGED, f"not converged: {peak.message}")
        return
    yield from coded(Code.NOT_CONVERGED, _capped(fitted))
    yield from coded(Code.CONFLICT, conflicts(solution))
    if fitted.info.lopsided_loss:  # the rest would blame the trial for the dropped rows
        return
    if not fitted.model.family.has_cure:
        if not peak.success:
            yield Notice(Code.NOT_CONVERGED, _divergence(fitted, sample, np.empty(0)))
        yield from coded(Code.LEVELS_OFF, _levelling_off(fitted, sample))
        return

    # The cause of a divergence may be a rare group.
    some = sample.first_pieces().thinned(2 * SUBSAMPLE if peak.success else MANY_ROWS)
    if not peak.success:
        cure = np.exp(Curves.of_sample(fitted.parameters, some).log_cure(fitted.x))
        yield Notice(Code.NOT_CONVERGED, _divergence(fitted, some, cure))
    if solution.is_judged_by_another:
        judged = solution.for_follow_up
        for notice in _on_follow_up(judged, judged.sample.first_pieces().thinned(MANY_ROWS)):
            yield notice._replace(text=f"{whose_verdict(solution)}, {notice.text}")
    else:
        yield from _on_follow_up(solution, some)
    yield from coded(Code.RIVAL_MAXIMUM, _rival(solution, some))


def _on_penalty(fitted: FittedModel) -> Iterator[Notice]:
    solution = solution_of(fitted, "an assessment")
    path = solution.chosen_on
    if path is not None and path.best == path.strengths.size - 1:
        yield Notice(
            Code.STRENGTH,
            f"cross-validation chose the weakest strength that it tried, {path.strengths[-1]:.3g}; "
            "the rows may need no penalty, or one that is weaker still",
        )
    if not fitted.has_errors:
        yield Notice(Code.NO_ERRORS, NO_ERRORS)
    elif path is not None:
        taken, count = solution.taken_by_priors, solution.problem.priors.penalised[0].size
        if taken > count / 2:
            yield Notice(
                Code.STRENGTH,
                f"the ridge has taken {taken / count:.0%} of the slopes' freedom, so their "
                "intervals are narrow about 0 by its force, and show no absence of an effect; name "
                "a term whose effect you report in unpenalised",
            )


def _on_bounds(fitted: FittedModel) -> Iterator[str]:
    if not fitted.has_errors:
        return
    remedy = "profile intervals allow for it"
    if fitted.variance.sandwich:
        remedy = "the bootstrap allows for it"
    for k in np.flatnonzero(fitted.peak.at_bound):
        if k not in fitted.parameters.fixed:
            side = "upper" if fitted.peak.at_bound[k] > 0 else "lower"
            yield (
                f"{fitted.model.names[k]} is on its {side} bound, so it has no standard error, "
                f"and the other standard errors treat it as known; {remedy}"
            )


def assess(fitted: FittedModel) -> list[Notice]:
    """All that must be said of a new fit."""
    return [*_faults(fitted), *_on_penalty(fitted), *coded(Code.ON_BOUND, _on_bounds(fitted))]
