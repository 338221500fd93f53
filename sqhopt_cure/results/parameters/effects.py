"""The covariates' effects as named ratios, and tests of whole terms."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import sqhopt

from ...fitting.fitted import FittedModel
from ...model.parts import Ratio
from ...model.ratios import ratio_of
from ...model.terms import Term
from ...notices import warn
from ..training import require_errors, solution_of
from . import intervals, words
from .terms import terms_of

NO_RATIO = "coefficient"
HIGHER = 1e-4  # a smaller model that fits this much better shows that the fit is not the maximum
ALL_PARTS, REFERENCE = "all", "reference"
UNREACHED = 1e-8  # a smaller gain in log-likelihood is the fits' own tolerance


def ratios(fitted: FittedModel) -> Iterator[tuple[Term, Ratio | None]]:
    for term in terms_of(fitted):
        yield term, ratio_of(fitted.model, fitted.parameters.fixed, term.predictor, term.covariates)


def _wald(fitted: FittedModel, positions: Collection[int]) -> float:
    chosen = sorted(positions)
    covariance = fitted.linked_covariance[np.ix_(chosen, chosen)]
    if not np.isfinite(covariance).all():
        return math.nan
    errors = np.sqrt(np.diag(covariance))
    z = fitted.parameters.to_linked(fitted.x)[chosen] / errors
    return float(z @ np.linalg.solve(covariance / np.outer(errors, errors), z))


def _likelihood_ratio(fitted: FittedModel, positions: Collection[int]) -> float:
    smaller = solution_of(fitted, "a likelihood-ratio test").without(positions)
    gain = fitted.peak.fun - smaller.fun
    if gain < -HIGHER or not (smaller.status.at_supremum and fitted.peak.status.at_supremum):
        names = ", ".join(fitted.model.names[k] for k in sorted(positions))
        warn(
            f"the fit with or without {names} has not reached its maximum, so that test "
            "may be wrong"
        )
    return 2 * gain if gain > UNREACHED else 0.0


def _statistic(fitted: FittedModel, positions: Collection[int], method: str) -> float:
    """For the hypothesis that these coefficients are all 0."""
    if not positions:
        return 0.0
    if method == "profile":
        return _likelihood_ratio(fitted, positions)
    return _wald(fitted, positions)


def chi_square_tail(statistic: float, df: int) -> float:
    if df == 1:  # without scipy.special, which is slow to import
        return math.erfc(math.sqrt(statistic / 2))
    from scipy.special import chdtrc

    return float(chdtrc(df, statistic)) if df else math.nan


def _free(fitted: FittedModel, positions: Collection[int]) -> set[int]:
    return set(positions) - set(fitted.parameters.fixed)


class Effect(NamedTuple):
    part: str
    measure: str
    estimate: float
    lower: float
    upper: float
    p: float


class TermTest(NamedTuple):
    part: str
    df: int
    statistic: float
    p: float


def _effect(term: Term, ratio: Ratio | None, values: Sequence[float], p: float) -> Effect:
    """From an estimate and its limits, on the scale of the coefficients."""
    numbers = np.array(values)
    if ratio is not None:
        with np.errstate(over="ignore"):
            numbers = np.exp(ratio.sign * numbers)
    estimate, *ends = numbers.tolist()
    measure = NO_RATIO if ratio is None else ratio.name
    return Effect(term.predictor.role.part, measure, estimate, min(ends), max(ends), p)


def _compared_values(fitted: FittedModel, term: Term) -> tuple[str, float, float] | None:
    """For a curve in one covariate: that, and its quartiles, or its extremes if they are equal."""
    if not term.bases or len(term.factors) > 1 or len(term.covariates) > 1:
        return None
    (name,) = term.covariates
    trace = fitted.evidence.traces.get(name)
    if trace is None or not trace.quartiles:
        return None
    low, high = trace.quartiles
    return (name, low, high) if low < high else (name, trace.values[0], trace.values[-1])


def _against(name: str, low: float, high: float) -> str:
    return f", {name} {high:.4g} against {low:.4g}"


def _effect_of_curve(
    fitted: FittedModel, term: Term, ratio: Ratio | None, level: float, method: str
) -> Effect | None:
    """The contrast between two of its values, with the test of the whole term."""
    if (compared := _compared_values(fitted, term)) is None:
        return None
    name, low, high = compared
    weights = np.zeros(fitted.x.size)
    weights[term.positions] = np.diff(term.bases[0].columns({name: np.array([low, high])}))[:, 0]
    values = intervals.of_contrast(fitted, weights, level, method)
    effect = _effect(term, ratio, values, _test_of(fitted, [term], method).p)
    return effect._replace(measure=effect.measure + _against(*compared))


def effects_within(
    fitted: FittedModel, limits: intervals.Intervals, level: float, method: str
) -> dict[str, Effect]:
    """By name. `limits` are the parameters' own, at that level and by that method."""
    params, found = fitted.parameters.to_user(fitted.x), {}
    for term, ratio in ratios(fitted):
        if curve := _effect_of_curve(fitted, term, ratio, level, method):
            found[term.name] = curve
            continue
        step = words.step_of(fitted, term)
        for k in term.positions:
            free = _free(fitted, [k])
            p = chi_square_tail(_statistic(fitted, free, method), len(free))
            values = [step * value for value in (params[k], *limits.ends[k])]
            found[fitted.model.names[k]] = _effect(term, None if term.bases else ratio, values, p)
    return found


def tested(
    fitted: FittedModel, terms: Sequence[Term], every: Sequence[Term]
) -> tuple[set[int], set[int]]:
    """The free coefficients of these terms, and those of the interactions that contain them."""
    above = [
        other
        for other in every
        if any(other.predictor is one.predictor and other.factors > one.factors for one in terms)
    ]
    own = _free(fitted, [k for one in terms for k in one.positions])
    return own, _free(fitted, [k for one in above for k in one.positions])


def _test_of(
    fitted: FittedModel, terms: Sequence[Term], method: str, every: Sequence[Term] | None = None
) -> TermTest:
    """Of one term in one part or several; without the interactions that contain it there."""
    own, containing = tested(fitted, terms, terms_of(fitted) if every is None else every)
    statistic = _statistic(fitted, own | containing, method)
    statistic = max(statistic - _statistic(fitted, containing, method), 0.0)
    part = terms[0].predictor.role.part if len(terms) == 1 else ALL_PARTS
    return TermTest(part, len(own), statistic, chi_square_tail(statistic, len(own)))


def across_parts(every: Sequence[Term]) -> list[list[Term]]:
    """Each term, in all the parts that have it."""
    by_factors: dict[frozenset[str], list[Term]] = {}
    for term in every:
        by_factors.setdefault(term.factors, []).append(term)
    return list(by_factors.values())


def tests_of(fitted: FittedModel, groups: Sequence[Sequence[Term]], method: str) -> list[TermTest]:
    every = terms_of(fitted)
    return [_test_of(fitted, terms, method, every) for terms in groups]


class Line(NamedTuple):
    """Of a table for a journal. A reference level has neither a name nor numbers."""

    name: str | None
    words: str
    term: Term
    effect: Effect


def lines_of(fitted: FittedModel, found: Mapping[str, Effect]) -> Iterator[Line]:
    """The effects in words, with each factor's reference level before its others."""
    for term in terms_of(fitted):
        if term.bases and term.name in found:
            effect, compared = found[term.name], _compared_values(fitted, term)
            assert compared is not None
            name, low, high = compared
            text = fitted.labels.words.get(term.bases[0].name, fitted.labels.column(name))
            text += f", {high:.4g} against {low:.4g}"
            measure = effect.measure.removesuffix(_against(*compared))
            yield Line(term.name, text, term, effect._replace(measure=measure))
            continue
        names = [fitted.model.names[k] for k in term.positions]
        if (reference := words.of_reference(fitted, term)) is not None:
            yield Line(None, reference, term, Effect(*found[names[0]][:2], *[math.nan] * 4))
        for name, text in zip(names, words.of_columns(fitted, term, with_steps=True), strict=True):
            yield Line(name, text, term, found[name])


def directions(fitted: FittedModel) -> list[str]:
    """How to read the effects."""
    every = list(ratios(fitted))
    meanings = {ratio.name: ratio.above_one for _, ratio in every if ratio}
    lines = [f"{name} above 1: {meaning}" for name, meaning in meanings.items()]
    if any(
        ratio is None or (term.bases and not _compared_values(fitted, term))
        for term, ratio in every
    ):
        lines.append(f"{NO_RATIO} above 0: fewer cured; it is no familiar ratio")
    if any(len(term.factors) > 1 for term, _ in every):
        lines.append(
            "an interaction (×) is a ratio of ratios, and the rows of its terms alone hold where "
            "the others are 0 or at their reference level"
        )
    return lines


def _as_table(rows: Mapping[str, Any], columns: Sequence[str], method: str) -> pd.DataFrame:
    table = pd.DataFrame(list(rows.values()), index=list(rows), columns=columns)
    table.attrs["method"] = method
    return table


@sqhopt.progress.task("effects")
def effects_by_name(fitted: FittedModel, level: float, method: str) -> dict[str, Effect]:
    positions = [k for term in terms_of(fitted) for k in term.positions]
    limits = intervals.intervals_of(fitted, level, method, positions)
    return effects_within(fitted, limits, level, method)


def effects(fitted: FittedModel, level: float, method: str | None) -> pd.DataFrame:
    method = intervals.chosen_method(fitted, method)
    found = effects_by_name(fitted, level, method)
    table = _as_table(found, Effect._fields, method)
    if fitted.labels:
        table["label"] = [line.words for line in lines_of(fitted, found) if line.name is not None]
    return table


@sqhopt.progress.task("tests of terms")
def anova(fitted: FittedModel, method: str | None, joint: bool) -> pd.DataFrame:
    require_errors(fitted, "a test")
    method, every = intervals.chosen_method(fitted, method), terms_of(fitted)
    groups = across_parts(every) if joint else [[term] for term in every]
    names = [first.bare_name if joint else first.name for first, *_ in groups]
    tests = dict(zip(names, tests_of(fitted, groups, method), strict=True))
    table = _as_table(tests, TermTest._fields, method)
    if fitted.labels:
        table["label"] = [words.of_term(fitted, first) for first, *_ in groups]
    return table
