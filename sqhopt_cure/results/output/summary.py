"""What the summary of a fit says."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

import sqhopt

from ...fitting.fitted import FittedModel
from ...model.ratios import family_in_effect
from ..checks.follow_up import verdict
from ..parameters import effects, estimates, intervals
from ..predict.predictions import predict, typical_rows
from ..predict.quantities import ask
from ..predict.standardised import cure_rates_by_group
from ..training import has_rows
from .display import Section, Summary, number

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


def _overview(fitted: FittedModel) -> list[str]:
    info, model, peak, sources = fitted.info, fitted.model, fitted.peak, fitted.info.sources
    lines = [data_line(fitted), *reading_lines(fitted)]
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
    if fitted.life_table is not None:
        matched = ", ".join(map(str, fitted.life_table_columns))
        lines.append(
            f"matched by {matched}; its hazards are multiplied by {fitted.life_table.smr:g}"
        )
    if info.has_background:
        lines.append("all survival here is relative survival, and a hazard is the excess hazard")
    for predictor in model.predictors:
        if predictor.span:
            lines.append(f"{predictor.role.label}: {predictor.layout.text} ({predictor.meaning})")
    if model.knots.size:
        lines.append(f"knots: {', '.join(map(number, model.knots))}")
    lines += fitted.likelihood.overview(fitted.parameters)
    criteria = "sampling weights: no AIC"
    if fitted.variance.weights_are_copies:
        criteria = f"AIC {fitted.aic:.2f}, BIC {fitted.bic:.2f}"
        if "cluster" in sources:
            criteria += " (as if the rows were independent)"
    state = "converged" if peak.success else f"NOT converged ({peak.status.name})"
    return [*lines, f"log-likelihood {peak.fun:.5f}, {criteria}; {state}"]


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


def _parameter_table(fitted: FittedModel, limits: pd.DataFrame) -> pd.DataFrame:
    params, stderr = estimates.params(fitted), estimates.stderr(fitted)
    rows: list[tuple[Any, ...]] = []
    for k, (name, value) in enumerate(params.items()):
        if k in fitted.parameters.fixed:
            rows.append((name, value, "fixed", "", "", ""))
            continue
        lower, upper = limits.loc[name]
        note = _limits_note(lower, upper, fitted.model.bounds[k])
        sides = [side for marked, side in limits.attrs["unverified"] if marked == name]
        if sides:
            note = f"{' and '.join(sides)} not verified, and so widened"
        rows.append((name, value, _error_cell(stderr[name]), lower, upper, note))
    for label, name in fitted.model.distribution.reciprocals.items():
        with np.errstate(divide="ignore"):
            value, upper, lower = 1 / np.array([params[name], *limits.loc[name]])
        rows.append((label, value, "", lower, upper, f"1/{name}"))
    return pd.DataFrame(rows, columns=["", "estimate", "std. error", "lower", "upper", " "])


def _alpha_lines(fitted: FittedModel, limits: pd.DataFrame, level: float) -> list[str]:
    lines = [
        f"alpha = {test.alpha:g} ({name} model): likelihood ratio {test.statistic:.3f}, "
        f"p = {test.pvalue:.3g}"
        for name, test in intervals.alpha_tests(fitted).iterrows()
    ]
    if tuple(limits.loc["alpha"]) == (0, 1):
        lines.append(
            f"The data cannot tell alpha: its {level:.0%} interval is all of [0, 1], so the "
            "mixture and promotion-time models both fit. Report cure rates rather than "
            "coefficients."
        )
    return lines


def _cure_rate_table(rates: pd.DataFrame) -> pd.DataFrame:
    """From `cure_rates_by_group`. The first group of each covariate has no difference."""
    labels = [f"{row.covariate} = {row.group}" for row in rates.itertuples()]
    cells = rates.iloc[:, 2:].astype(object).where(rates.iloc[:, 2:].notna(), "")
    table = pd.concat([pd.Series(labels), cells], axis=1)
    table.columns = ["", "cure rate", "lower", "upper", "difference", "lower", "upper"]
    return table


def _effect_sections(
    fitted: FittedModel, limits: pd.DataFrame, method: str, intervals_title: str
) -> dict[str, Section]:
    table = effects.effects_within(fitted, limits, method)
    if table.empty:
        return {}
    test = "likelihood-ratio" if method == "profile" else "Wald"
    meanings = {ratio.name: ratio.above_one for _, ratio in effects.ratios(fitted) if ratio}
    lines = [f"{name} above 1: {meaning}" for name, meaning in meanings.items()]
    if (table["measure"] == effects.NO_RATIO).any():
        lines.append(f"{effects.NO_RATIO} above 0: fewer cured; it is no familiar ratio")
    shown = table.drop(columns="part").rename(columns={"measure": " "}).reset_index(names="")
    sections: dict[str, Section] = {
        "effects": (f"Effects, with {intervals_title} and {test} tests", shown),
        "directions": ("How to read the effects", lines),
    }
    terms = effects.anova(fitted, method)
    if not np.array_equal(terms["p"], table["p"], equal_nan=True):  # or it would only repeat them
        shown = terms.drop(columns="part").reset_index(names="")
        sections["terms"] = (f"Whole terms, by {test} tests", shown)
    return sections


def has_familiar_ratio(fitted: FittedModel) -> bool:
    family = family_in_effect(fitted.model, fitted.parameters.fixed)
    return family.ratio is not None or not family.has_cure


def _sections(fitted: FittedModel, level: float, method: str, by_group: bool) -> dict[str, Section]:
    model, percent = fitted.model, f"{level * 100:g}%"
    limits = intervals.conf_int(fitted, level, method)
    profiled = method == "profile"
    if profiled:
        kind = "profile"
    elif fitted.variance.sandwich:
        kind = "robust Wald"
    else:
        kind = "Wald"
    title = f"Cure model: {model.family.name}, with a {model.distribution.name} baseline"
    sections: dict[str, Section] = {
        "overview": (title, _overview(fitted)),
        "parameters": (
            f"Parameters, with {percent} {kind} intervals",
            _parameter_table(fitted, limits),
        ),
        **_effect_sections(fitted, limits, method, f"{percent} {kind} intervals"),
    }
    if model.family.has_cure:
        rates = predict(fitted, ask("cure_rate"), typical_rows(fitted), level)
        sections["typical"] = (f"Cure rates, with {percent} intervals", rates)
    if by_group and has_rows(fitted) and len(rates := cure_rates_by_group(fitted, level)):
        title = (
            f"Standardised cure rates, and differences from the first group ({percent} intervals)"
        )
        sections["by_group"] = (title, _cure_rate_table(rates))
    has_alpha = bool(model.family.ends) and fitted.parameters.family_is_free
    has_alpha = has_alpha and not fitted.likelihood.idle_parameter(fitted.parameters)
    if profiled and has_alpha and fitted.peak.status.at_supremum:
        sections["alpha"] = ("Tests of alpha", _alpha_lines(fitted, limits, level))
    sections["follow_up"] = ("Follow-up", [verdict(fitted)])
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
    if method != "profile" and fitted.variance.is_likelihood:
        notes.append(
            "Wald intervals of the coefficients can be too short; profile intervals need the "
            "rows and a converged fit"
        )
    if notes:
        sections["warnings"] = ("Warnings", [f"- {note}" for note in dict.fromkeys(notes)])
    return sections


@sqhopt.progress.task("summary")
def summarise(
    fitted: FittedModel, fit_warnings: Sequence[str], level: float, method: str | None
) -> Summary:
    sections = sections_of(fitted, fit_warnings, level, method, not has_familiar_ratio(fitted))
    return Summary.of(list(sections.values()))
