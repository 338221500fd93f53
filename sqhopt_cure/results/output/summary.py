"""What the summary of a fit says."""

from __future__ import annotations

import functools
import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

import sqhopt

from ...fitting.fitted import FittedModel
from ...fitting.nested import has_ends
from ...model.penalty import Penalty
from ...model.ratios import family_in_effect
from ..checks.follow_up import verdict
from ..checks.influence import influence_lines
from ..frailties import frailty_test
from ..limits.rule import with_limits
from ..parameters import effects, estimates, intervals, words
from ..parameters.terms import terms_of
from ..predict.estimands import ColumnsOf
from ..predict.predictions import beside, curves_at, for_each_row, scale_label, typical_covariates
from ..predict.quantities import ask
from ..predict.standardised import cure_rates_by_group
from ..priors.conflict import priors_beside_data
from ..training import has_rows, solution_of
from .display import Section, Summary, Table, number

_COLUMN_LABELS = {
    "time2": "upper end",
    "entry": "entry",
    "weights": "weights",
    "background": "background hazard",
    "origin": "origin",
}


def data_line(fitted: FittedModel) -> str:
    info = fitted.info
    coding = f" ({info.columns['event']} = {info.event_value})" if "event" in info.columns else ""
    return f"{fitted.n} rows, {fitted.n_events} events{coding}; time in {info.columns['time']}"


def reading_lines(fitted: FittedModel) -> list[str]:
    """How the data were read, where that was not plain."""
    info, lines = fitted.info, []
    if info.censored_value:
        lines.append(f"censored: {info.columns['event']} = {info.censored_value}")
    if info.reading:
        lines.append(f"read: {'; '.join(info.reading)}")
    return lines


def model_title(fitted: FittedModel) -> str:
    model = fitted.model
    return f"Cure model: {model.family.title}, with a {model.distribution.name} baseline"


def model_lines(fitted: FittedModel) -> list[str]:
    """What was fitted to which rows."""
    info, model, sources = fitted.info, fitted.model, fitted.info.sources
    lines = [data_line(fitted), *reading_lines(fitted)]
    if info.may_compete:
        lines.append(
            "if one of those is another cause, cure rates and risks are net of it: as if it never "
            "happened. For the risks that patients face, join each cause's fit by competing_risks"
        )
    lines += [
        f"{label}: {sources[role]}" for role, label in _COLUMN_LABELS.items() if role in sources
    ]
    if "cluster" in sources:
        lines.append(f"errors allow for {info.n_clusters} clusters in {sources['cluster']}")
    if info.pieces:
        lines.append(
            "rows are pieces of a subject's follow-up: a cure rate or a survival is that of "
            "someone whose covariates keep their values from time 0 on; means are over each "
            "subject's first piece"
        )
    if info.life_table:
        lines.append(f"life table: {info.life_table}")
    if fitted.life_table is not None:
        matched = ", ".join(map(str, fitted.life_table_columns))
        lines.append(
            f"matched by {matched}; its hazards are multiplied by {fitted.life_table.smr:g}"
        )
    if info.has_background:
        lines.append(
            "the model is of relative survival and the excess hazard, and so are its cure rates "
            "and effects; a prediction or a figure says its own scale"
        )
    for predictor in model.predictors:
        if predictor.span:
            terms = words.of_formula(fitted, predictor)
            lines.append(f"{predictor.role.label}: {terms} ({predictor.meaning})")
    if model.strata is not None:
        name, count = fitted.labels.column(model.strata.name), len(model.stratum_names)
        lines.append(f"strata: {name}, with a baseline for each of its {count} levels")
    if model.knots.size:
        lines.append(f"knots: {', '.join(map(number, model.knots))}")
    return lines + fitted.likelihood.overview(fitted.parameters)


def _penalty_line(fitted: FittedModel, penalty: Penalty) -> str:
    how = f"chosen by {penalty.folds}-fold cross-validation" if penalty.is_chosen else "as stated"
    text = f"{penalty.name} penalty of strength {penalty.strength:.5g}, {how}"
    if not penalty.is_lasso:
        text += "; intervals and tests take it for a normal prior that is known"
    return f"{text}; {fitted.n_effective:.4g} effective parameters"


def _overview(fitted: FittedModel) -> list[str]:
    lines, peak = model_lines(fitted), fitted.peak
    criteria = "sampling weights: no AIC"
    if fitted.variance.weights_are_copies:
        criteria = f"AIC {fitted.aic:.2f}, BIC {fitted.bic:.2f}"
        if "cluster" in fitted.info.sources:
            criteria += " (as if the rows were independent)"
    state = "converged" if peak.success else f"NOT converged ({peak.status.name})"
    lines.append(f"log-likelihood {fitted.loglik:.5f}, {criteria}; {state}")
    if fitted.penalty is not None:
        lines.append(_penalty_line(fitted, fitted.penalty))
    if priors_beside_data(fitted):
        lines.append(
            f"log prior {fitted.log_prior:.5f}, {fitted.n_effective:.2f} effective parameters; "
            "estimates, intervals and tests include the priors"
        )
    return lines


def _priors_table(fitted: FittedModel) -> Table:
    """The data's line for the slopes has their median and their range."""
    rows: list[tuple[Any, ...]] = []
    for one in priors_beside_data(fitted):
        rows.append((one.label, f"prior, {one.distribution}", *one.prior, math.nan))
        if math.isnan(one.alone[0]):
            rows.append(("", "data alone", "not identified", "", "", math.nan))
        elif math.isnan(one.together):
            rows.append(("", "data alone: median and range", *one.alone, one.p))
        else:
            rows.append(("", "data alone", *one.alone, one.p))
        if not math.isnan(one.together):
            rows.append(("", "together", one.together, "", "", math.nan))
    return Table(("", " ", "estimate", "lower", "upper", "p"), rows)


def _error_cell(stderr: float) -> Any:
    if math.isnan(stderr):
        return "on bound"
    if math.isinf(stderr):
        return "unknown"
    return stderr


def _limits_note(lower: float, upper: float, bounds: np.ndarray) -> str:
    if math.isinf(upper - lower):
        return "reaches infinity"
    if lower == bounds[0] or upper == bounds[1]:
        return "reaches a bound"
    return ""


def _parameter_table(fitted: FittedModel, limits: intervals.Intervals) -> Table:
    model, errors = fitted.model, estimates.errors(fitted)
    params = fitted.parameters.to_user(fitted.x)
    rows: list[tuple[Any, ...]] = []
    shown_names = words.shown_names(fitted)
    for k, (name, shown) in enumerate(zip(model.names, shown_names, strict=True)):
        if k in fitted.parameters.fixed:
            rows.append((shown, params[k], "fixed", "", "", ""))
            continue
        note = _limits_note(*limits.ends[k], model.bounds[k])
        sides = [side for marked, side in limits.unverified if marked == name]
        if sides:
            note = f"{' and '.join(sides)} not verified, and so widened"
        rows.append((shown, params[k], _error_cell(errors[k]), *limits.ends[k], note))
    for label, name in model.distribution.reciprocals.items():
        for k in model.positions_of(name):
            with np.errstate(divide="ignore"):
                value, upper, lower = 1 / np.array([params[k], *limits.ends[k]])
            stratum = shown_names[k].removeprefix(name)
            rows.append((label + stratum, value, "", lower, upper, f"1/{name}"))
    return Table(("", "estimate", "std. error", "lower", "upper", " "), rows)


def _alpha_lines(fitted: FittedModel, limits: intervals.Intervals, level: float) -> list[str]:
    lines = [
        f"alpha = {test.alpha:g} ({name} model): likelihood ratio {test.statistic:.3f}, "
        f"p = {test.pvalue:.3g}"
        for name, test in intervals.tests_of_ends(fitted).items()
    ]
    if limits.ends[fitted.model.names.index("alpha")] == (0, 1):
        lines.append(
            f"The data cannot tell alpha: its {level:.0%} interval is all of [0, 1], so the "
            "mixture and promotion-time models both fit. Report cure rates rather than "
            "coefficients."
        )
    return lines


def _frailty_lines(fitted: FittedModel) -> list[str]:
    k = fitted.model.frailty_index
    if k is None or k in fitted.parameters.fixed or fitted.has_prior or not has_rows(fitted):
        return []
    test = frailty_test(fitted)
    return [
        f"frailty_sd = 0 (the {fitted.info.n_clusters} levels are alike): likelihood ratio "
        f"{test.statistic:.3f}, p = {test.pvalue:.3g}, which allows for the bound"
    ]


def typical_table(fitted: FittedModel, columns_of: ColumnsOf) -> Table:
    """Of cure rates."""
    covariates, question = typical_covariates(fitted), ask("cure_rate")
    curves = curves_at(fitted, covariates, len(fitted.evidence.typical))
    labels = scale_label(fitted, question)
    results: dict[str, Any] = {name: [text] * len(curves) for name, text in labels.items()}
    results |= columns_of(for_each_row(question, curves))
    columns, names = beside(covariates, results), fitted.labels
    headings, cells = list(columns), [list(values) for values in columns.values()]
    for k, name in enumerate(covariates):
        headings[k] = names.words.get(name, headings[k])
        cells[k] = [names.level(name, v) if names.names_level(name, v) else v for v in cells[k]]
    return Table(headings, list(zip(*cells, strict=True)))


def _cure_rate_table(fitted: FittedModel, rates: list[dict[str, Any]]) -> Table:
    """From `cure_rates_by_group`. The first group of each covariate has no difference."""
    rows = []
    for rate in rates:
        covariate, group, *numbers, p = rate.values()
        cells = ("" if math.isnan(value) else value for value in numbers)
        rows.append([fitted.labels.group(covariate, group), *cells, p])
    return Table(("", "cure rate", "lower", "upper", "difference", "lower", "upper", "p"), rows)


def _effects_table(fitted: FittedModel, found: dict[str, effects.Effect]) -> Table:
    rows = []
    for name, text, term, effect in effects.lines_of(fitted, found):
        numbers = (effects.REFERENCE, "", "", math.nan) if name is None else effect[2:]
        rows.append((words.with_part(text, term), effect.measure, *numbers))
    return Table(("", " ", "estimate", "lower", "upper", "p"), rows)


def _terms_table(
    fitted: FittedModel, found: dict[str, effects.Effect], method: str
) -> Table | None:
    """Each in each part, unless that only repeats the effects; and then in all its parts."""
    every = terms_of(fitted)
    tests = effects.tests_of(fitted, [[term] for term in every], method)
    names = [words.with_part(words.of_term(fitted, term), term) for term in every]
    pvalues = [one.p for one in tests], [one.p for one in found.values()]
    if all(one.df <= 1 for one in tests) and np.array_equal(*pvalues, equal_nan=True):
        tests, names = [], []
    shared = [terms for terms in effects.across_parts(every) if len(terms) > 1]
    tests += effects.tests_of(fitted, shared, method)
    names += [f"{words.of_term(fitted, first)} (all parts)" for first, *_ in shared]
    rows = [(name, *one[1:]) for name, one in zip(names, tests, strict=True)]
    return Table(("", "df", "statistic", "p"), rows) if rows else None


def _effect_sections(
    fitted: FittedModel,
    limits: intervals.Intervals,
    level: float,
    method: str,
    intervals_title: str,
) -> dict[str, Section]:
    found = effects.effects_within(fitted, limits, level, method)
    if not found:
        return {}
    test = "likelihood-ratio" if method == "profile" else "Wald"
    table = _effects_table(fitted, found)
    sections: dict[str, Section] = {
        "effects": (f"Effects, with {intervals_title} and {test} tests", table),
        "directions": ("How to read the effects", effects.directions(fitted)),
    }
    if terms := _terms_table(fitted, found, method):
        sections["terms"] = (f"Whole terms, by {test} tests", terms)
    return sections


def has_familiar_ratio(fitted: FittedModel) -> bool:
    family = family_in_effect(fitted.model, fitted.parameters.fixed)
    return family.ratio is not None or not family.has_cure


def _lasso_sections(fitted: FittedModel, limits: intervals.Intervals) -> dict[str, Section]:
    """Estimates alone, without the slopes that are 0."""
    params = fitted.parameters.to_user(fitted.x)
    is_kept = (params != 0) | (np.arange(params.size) >= fitted.model.n_coefficients)
    names = words.shown_names(fitted)
    kept = [(names[k], params[k]) for k in np.flatnonzero(is_kept)]
    title = f"Parameters, without the slopes that are 0 (there are {np.sum(~is_kept)})"
    sections: dict[str, Section] = {"parameters": (title, Table(("", "estimate"), kept))}
    found = effects.effects_within(fitted, limits, 0.95, intervals.NO_LIMITS)
    rows = [
        (words.with_part(text, term), effect.measure, effect.estimate)
        for name, text, term, effect in effects.lines_of(fitted, found)
        if name is not None and is_kept[term.positions].any()
    ]
    if rows:
        sections["effects"] = ("Effects", Table(("", " ", "estimate"), rows))
    if fitted.model.family.has_cure:
        rates = typical_table(fitted, functools.partial(with_limits, fitted, level=None))
        sections["typical"] = ("Cure rates", rates)
    return sections | {"follow_up": ("Follow-up", [verdict(fitted)])}


def _sections(fitted: FittedModel, level: float, method: str, by_group: bool) -> dict[str, Section]:
    model, percent = fitted.model, f"{level * 100:g}%"
    limits = intervals.intervals_of(fitted, level, method, range(len(model.names)))
    profiled = method == "profile"
    if profiled:
        kind = "profile"
    elif fitted.variance.sandwich:
        kind = "robust Wald"
    else:
        kind = "Wald"
    sections: dict[str, Section] = {"overview": (model_title(fitted), _overview(fitted))}
    if priors_beside_data(fitted):
        title = "Priors beside the data alone, with 95% intervals (a small p shows a conflict)"
        sections["priors"] = (title, _priors_table(fitted))
    if not fitted.has_errors:
        return sections | _lasso_sections(fitted, limits)
    sections |= {
        "parameters": (
            f"Parameters, with {percent} {kind} intervals",
            _parameter_table(fitted, limits),
        ),
        **_effect_sections(fitted, limits, level, method, f"{percent} {kind} intervals"),
    }
    if model.family.has_cure:
        sections["typical"] = (
            f"Cure rates, with {percent} intervals",
            typical_table(fitted, functools.partial(with_limits, fitted, level=level)),
        )
    if by_group and has_rows(fitted) and (rates := cure_rates_by_group(fitted, level)):
        title = (
            f"Standardised cure rates, and differences from the first group ({percent} intervals)"
        )
        sections["by_group"] = (title, _cure_rate_table(fitted, rates))
    has_alpha = profiled and has_ends(solution_of(fitted, "a test of alpha").problem)
    has_alpha = has_alpha and not fitted.likelihood.idle_parameter(fitted.parameters)
    if has_alpha and fitted.peak.status.at_supremum:
        sections["alpha"] = ("Tests of alpha", _alpha_lines(fitted, limits, level))
    if lines := _frailty_lines(fitted):
        sections["frailty"] = ("The frailty", lines)
    sections["follow_up"] = ("Follow-up", [verdict(fitted)])
    if lines := influence_lines(fitted):
        sections["influence"] = ("Influence", lines)
    return sections


def _distinct(messages: list[Any]) -> list[str]:
    """Of the warnings about a higher maximum, which carry its height, only the highest stays."""
    higher = [message for message in messages if hasattr(message, "loglik")]
    others = [str(message) for message in messages if message not in higher]
    return others + [str(message) for message in sorted(higher, key=lambda m: m.loglik)[-1:]]


def sections_of(
    fitted: FittedModel,
    fit_warnings: Sequence[str],
    level: float,
    method: str | None,
    by_group: bool,
) -> dict[str, Section]:
    """By a key each, in the summary's order."""
    method = intervals.chosen_method(fitted, method)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        sections = _sections(fitted, level, method, by_group)
    notes = list(fit_warnings)
    notes += _distinct([one.message for one in caught if issubclass(one.category, UserWarning)])
    unknown = estimates.unidentified(fitted)
    if fitted.peak.success and unknown:
        notes.append(
            f"the information matrix is singular: the data do not identify {', '.join(unknown)}"
        )
    if method != "profile" and fitted.variance.is_likelihood and fitted.penalty is None:
        notes.append(
            "Wald intervals of the coefficients can be too short; profile intervals need the "
            "rows and a converged fit"
        )
    if notes:
        lines = [f"- {words.without_syntax(fitted, note)}" for note in dict.fromkeys(notes)]
        sections["warnings"] = ("Warnings", lines)
    return sections


@sqhopt.progress.task("summary")
def summarise(
    fitted: FittedModel, fit_warnings: Sequence[str], level: float, method: str | None
) -> Summary:
    sections = sections_of(fitted, fit_warnings, level, method, not has_familiar_ratio(fitted))
    return Summary.of(list(sections.values()))
