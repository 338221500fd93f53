"""Terms and coefficients in words, with the user's labels."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from ...data.formulas.expressions import walk
from ...data.formulas.levels import level_named
from ...data.formulas.phrases import phrase
from ...data.formulas.terms import Factor
from ...data.formulas.transforms import BASES
from ...data.numbers import shown
from ...fitting.fitted import FittedModel
from ...model.labels import Labels, split_level
from ...model.predictors import CURE, Predictor
from ...model.terms import Term
from ..training import has_rows, sample_of
from .terms import terms_of

TIMES = " × "


def _factor(labels: Labels, factor: Factor) -> str:
    if factor.name in labels.words:
        return labels.words[factor.name]
    bases = (node for node in walk(factor.expression) if node.get("call") in BASES)
    return phrase(next(bases, factor.expression), labels)


def _two_levels(fitted: FittedModel, factor: Factor) -> list[Any] | None:
    """Those of a column of numbers such as 0 and 1, if the user has named either."""
    labels = fitted.labels
    if not labels.words or "column" not in factor.expression or factor.name in labels.per:
        return None
    trace = fitted.evidence.traces.get(factor.name)
    if trace is None or len(trace.values) != 2 or trace.values[1] - trace.values[0] != 1:
        return None
    is_named = any(labels.names_level(factor.name, value) for value in trace.values)
    return trace.values if is_named and not trace.is_range else None


def _indicated(factor: Factor) -> list[Any] | None:
    """The level that each column is 1 for, unless they are other contrasts."""
    coding = factor.coding
    if factor.levels is None or coding is None or not np.all(coding.sum(axis=0) == 1):
        return None
    if np.count_nonzero(coding) > coding.shape[1]:
        return None
    return [factor.levels[k] for k in coding.argmax(axis=0)]


def _columns(fitted: FittedModel, factor: Factor, width: int, with_steps: bool) -> list[str]:
    labels = fitted.labels
    name = _factor(labels, factor)
    if factor.levels is None and (pair := _two_levels(fitted, factor)):
        return [f"{name}: {labels.level(factor.name, pair[1])}"]
    if levels := _indicated(factor):
        return [f"{name}: {labels.level(factor.name, level)}" for level in levels]
    if factor.levels or width > 1:
        kind = "contrast" if factor.levels else "curve part"
        return [f"{name}, {kind} {k + 1}" for k in range(width)]
    if with_steps and factor.name in labels.per:
        return [f"{name}, per {shown(labels.per[factor.name])}"]
    return [name]


def of_term(fitted: FittedModel, term: Term) -> str:
    return TIMES.join(_factor(fitted.labels, factor) for factor, _ in term.widths)


def of_columns(fitted: FittedModel, term: Term, with_steps: bool = False) -> list[str]:
    """One for each of the term's coefficients."""
    each = [_columns(fitted, *factor, with_steps) for factor in reversed(term.widths)]
    return [TIMES.join(reversed(parts)) for parts in itertools.product(*each)]


def of_reference(fitted: FittedModel, term: Term) -> str | None:
    """The level that a factor's others are compared with, if it has one."""
    (factor, _), *others = term.widths
    if factor.levels is None:
        left = (_two_levels(fitted, factor) or [])[:1]
    else:
        indicated = set(_indicated(factor) or factor.levels)
        left = [level for level in factor.levels if level not in indicated]
    if others or len(left) != 1:
        return None
    return f"{_factor(fitted.labels, factor)}: {fitted.labels.level(factor.name, left[0])}"


def reference_first(fitted: FittedModel, name: str, levels: list[Any]) -> list[Any]:
    """A covariate's levels, led by the one that its effects are against."""
    for term in terms_of(fitted):
        (factor, _), *others = term.widths
        if not others and factor.expression.get("column") == name and _indicated(factor):
            return sorted(levels, key=lambda level: level in (_indicated(factor) or ()))
    return levels


def step_of(fitted: FittedModel, term: Term) -> float:
    """What its coefficients are multiplied by, as effects."""
    numbers = (factor.name for factor, _ in term.widths if factor.levels is None)
    return math.prod(fitted.labels.per.get(name, 1.0) for name in numbers)


def with_part(text: str, term: Term) -> str:
    role = term.predictor.role
    return text if role is CURE else f"{text} ({role.part})"


def of_parameters(fitted: FittedModel) -> list[str]:
    names = list(fitted.model.names)
    for term in terms_of(fitted):
        for k, text in zip(term.positions, of_columns(fitted, term), strict=True):
            names[k] = with_part(text, term)
    if strata := fitted.model.strata:
        for span, level in zip(fitted.model.baseline_spans, strata.levels or (), strict=True):
            for k in span:
                names[k] = (
                    f"{names[k].partition('[')[0]} ({fitted.labels.group(strata.name, level)})"
                )
    return names


def shown_names(fitted: FittedModel) -> list[str]:
    """The parameters' own, which `fixed` and `profile` take; but in words once there are labels."""
    return of_parameters(fitted) if fitted.labels.words else fitted.model.names


def shown_name(fitted: FittedModel, name: str) -> str:
    return shown_names(fitted)[fitted.model.names.index(name)]


def of_formula(fitted: FittedModel, predictor: Predictor) -> str:
    """Likewise as it was written, or in words."""
    if not fitted.labels.words:
        return predictor.layout.text
    terms = [
        of_term(fitted, term) + " as a curve" * bool(term.bases)
        for term in terms_of(fitted)
        if term.predictor is predictor
    ]
    return "; ".join(terms) or "no covariates"


def without_syntax(fitted: FittedModel, message: str) -> str:
    """Likewise for the coefficients and terms in a message. One in quotes is meant as code."""
    if not fitted.labels.words:
        return message
    texts = {term.name: with_part(of_term(fitted, term), term) for term in terms_of(fitted)}
    texts |= zip(fitted.model.names, of_parameters(fitted), strict=True)
    names = sorted((name for name in texts if not name.isidentifier()), key=len, reverse=True)
    if not names:
        return message
    pattern = rf"""(['"]?)(?<!\w)({"|".join(map(re.escape, names))})(?!\w)"""
    return re.sub(pattern, lambda match: match[0] if match[1] else texts[match[2]], message)


def _check_levels(fitted: FittedModel, words: Mapping[str, str], known: Mapping[str, str]) -> None:
    """And refuse a key that is none of the `known` names, no column, and no level of either."""
    table = sample_of(fitted, "labels").origin.table if has_rows(fitted) else None
    columns = {*fitted.info.columns.values(), *map(str, table.names if table else ())}
    factors = {f.name: f.levels for term in terms_of(fitted) for f, _ in term.widths if f.levels}
    seen: set[tuple[str, str]] = set()
    for key in words.keys() - known.keys() - columns:
        name, level = split_level(key) or (key, "")
        if name not in known and name not in columns:
            raise ValueError(
                f"labels names {key!r}, which is no column, term or 'column=level'; the fit has "
                f"{', '.join(known) or 'no covariates'}"
            )
        trace = fitted.evidence.traces.get(name)
        few = trace.values if trace and not trace.is_range else None
        if levels := factors.get(name) or fitted.model.levels.get(name) or few:
            level_named(name, levels, level)
        if (name, words[key]) in seen:
            raise ValueError(f"labels calls two levels of {name!r} {words[key]!r}; tell them apart")
        seen.add((name, words[key]))


def _curved_terms(terms: list[Term], factor: str) -> list[str]:
    """The terms that read just what this factor does, in a part that has the factor and others."""
    for own in (term for term in terms if term.factors == {factor}):
        same = [t for t in terms if t.predictor is own.predictor and t.covariates == own.covariates]
        if len(same) > 1:
            return [term.name for term in same]
    return []


def _respelt(given: Mapping[str, Any], known: Mapping[str, str]) -> dict[str, Any]:
    """With each term spaced as the fit has it."""
    spellings = {name.replace(" ", ""): name for name in known}
    return {
        key if key in known else spellings.get(key.replace(" ", ""), key): value
        for key, value in given.items()
    }


def labelled(fitted: FittedModel, given: Labels) -> FittedModel:
    """With these labels over its own, once their names have been checked."""
    if not given:
        return fitted
    terms = terms_of(fitted)
    known = {name: name for name in fitted.model.variables}
    known |= {factor.name: factor.name for term in terms for factor, _ in term.widths}
    known |= {term.bare_name: term.widths[0][0].name for term in terms if len(term.widths) == 1}
    given = Labels(_respelt(given.words, known), _respelt(given.per, known))
    _check_levels(fitted, given.words, known)
    numbers = [
        factor.name
        for term in terms
        for factor, width in term.widths
        if width == 1 and factor.levels is None
    ]
    for name in given.per:
        if known.get(name) not in numbers:
            raise ValueError(
                f"per names {name!r}, which is no term of one number (a factor has levels, and a "
                f"curve is shown between its quartiles); the fit has "
                f"{', '.join(dict.fromkeys(numbers)) or 'none'}"
            )
        if len(curved := _curved_terms(terms, known[name])) > 1:
            raise ValueError(
                f"per names {name!r}, whose effect is shared by {' and '.join(curved)}, and so is "
                "not the same for every step; use poly() or ns(), or see plot_term"
            )
    words = {known.get(key, key): text for key, text in given.words.items()}
    per = {known[name]: step for name, step in given.per.items()}
    return attrs.evolve(fitted, labels=fitted.labels | Labels(words, per))
