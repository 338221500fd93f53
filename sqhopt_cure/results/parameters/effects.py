"""The covariates' effects as named ratios, and tests of whole terms."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import sqhopt

from ...data.formulas.expressions import columns_in
from ...data.formulas.terms import Factor
from ...fitting.fitted import FittedModel
from ...model.parts import Ratio
from ...model.predictors import Predictor
from ...model.ratios import ratio_of
from ...notices import warn
from ..predict.predictions import typical_rows
from ..training import solution_of
from . import intervals

NO_RATIO = "coefficient"
HIGHER = 1e-4  # a smaller model that fits this much better shows that the fit is not the maximum
_OTHER_CODING = re.compile(r"(?<=\))\[[^\[\]]*\](?=:|$)")  # as in bs(x)[1] or C(x, Sum)[S.a]
UNREACHED = 1e-8  # a smaller gain in log-likelihood is the fits' own tolerance


class Term(NamedTuple):
    """One term of one formula."""

    predictor: Predictor
    factors: frozenset[str]
    name: str
    covariates: set[str]
    positions: list[int]  # of its coefficients among the parameters
    bases: list[Factor]  # its splines and polynomials, whose columns mean nothing one by one


def _term_name(first: str, factors: list[Factor], width: int) -> str:
    """As it was written: the name of its first coefficient, without the levels."""
    for level in (level for factor in factors for level in factor.levels or ()):
        first = first.replace(f"[T.{level}]", "").replace(f"[{level}]", "")
    is_coded = width > 1 or any(factor.levels for factor in factors)
    return _OTHER_CODING.sub("", first) if is_coded else first


def _width(fitted: FittedModel, factor: Factor) -> int:
    if factor.coding is not None:
        return factor.coding.shape[1]
    if "column" in factor.expression:
        return 1
    return len(factor.columns(typical_rows(fitted).covariates))


def terms_of(fitted: FittedModel) -> Iterator[Term]:
    """All but the intercept."""
    for predictor in fitted.model.predictors:
        begin = predictor.span.start + predictor.layout.has_intercept
        for factors in filter(None, predictor.layout.terms):
            widths = [_width(fitted, factor) for factor in factors]
            width = math.prod(widths)
            yield Term(
                predictor=predictor,
                factors=frozenset(factor.name for factor in factors),
                name=_term_name(fitted.model.names[begin], factors, width),
                covariates={name for factor in factors for name in columns_in(factor.expression)},
                positions=list(range(begin, begin + width)),
                bases=[f for f, w in zip(factors, widths, strict=True) if w > 1 and not f.levels],
            )
            begin += width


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
    if method == "wald":
        return _wald(fitted, positions)
    return _likelihood_ratio(fitted, positions)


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
    effect = _effect(term, ratio, values, _test_of(fitted, term, method).p)
    return effect._replace(measure=f"{effect.measure}, {name} {high:.4g} against {low:.4g}")


def effects_within(
    fitted: FittedModel, limits: intervals.Intervals, level: float, method: str
) -> dict[str, Effect]:
    """By name. `limits` are the parameters' own, at that level and by that method."""
    params, found = fitted.parameters.to_user(fitted.x), {}
    for term, ratio in ratios(fitted):
        if curve := _effect_of_curve(fitted, term, ratio, level, method):
            found[term.name] = curve
            continue
        for k in term.positions:
            free = _free(fitted, [k])
            p = chi_square_tail(_statistic(fitted, free, method), len(free))
            values = [params[k], *limits.ends[k]]
            found[fitted.model.names[k]] = _effect(term, None if term.bases else ratio, values, p)
    return found


def _test_of(
    fitted: FittedModel, term: Term, method: str, every: Sequence[Term] | None = None
) -> TermTest:
    """Without the interactions that contain it, whatever the coding."""
    others = terms_of(fitted) if every is None else every
    above = [t for t in others if t.predictor is term.predictor and t.factors > term.factors]
    containing = _free(fitted, [k for one in above for k in one.positions])
    own = _free(fitted, term.positions)
    statistic = _statistic(fitted, own | containing, method)
    statistic = max(statistic - _statistic(fitted, containing, method), 0.0)
    return TermTest(
        term.predictor.role.part, len(own), statistic, chi_square_tail(statistic, len(own))
    )


def tests_of_terms(fitted: FittedModel, method: str) -> dict[str, TermTest]:
    every = list(terms_of(fitted))
    return {term.name: _test_of(fitted, term, method, every) for term in every}


def _as_table(rows: Mapping[str, Any], columns: Sequence[str], method: str) -> pd.DataFrame:
    table = pd.DataFrame(list(rows.values()), index=list(rows), columns=columns)
    table.attrs["method"] = method
    return table


@sqhopt.progress.task("effects")
def effects(fitted: FittedModel, level: float, method: str | None) -> pd.DataFrame:
    method = intervals.chosen_method(fitted, method)
    positions = [k for term in terms_of(fitted) for k in term.positions]
    limits = intervals.intervals_of(fitted, level, method, positions)
    return _as_table(effects_within(fitted, limits, level, method), Effect._fields, method)


@sqhopt.progress.task("tests of terms")
def anova(fitted: FittedModel, method: str | None) -> pd.DataFrame:
    method = intervals.chosen_method(fitted, method)
    return _as_table(tests_of_terms(fitted, method), TermTest._fields, method)
