"""What the summary of a fit says."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

import sqhopt

from ..fitting.fitted import FittedModel
from . import estimates, intervals
from .display import Section, Summary, number
from .follow_up import verdict
from .predictions import predict, typical_rows
from .quantities import ask
from .training import can_profile

QUICK_CELLS = 3_000_000  # rows times parameters: beyond, profiles would take minutes
_COLUMN_LABELS = {
    "time2": "upper end",
    "entry": "entry",
    "weights": "weights",
    "background": "background hazard",
    "origin": "origin",
}


def data_line(fitted: FittedModel) -> str:
    about = fitted.about
    coding = f" ({about['event']} = {about['event_value']})" if "event" in about else ""
    return f"{fitted.n} rows, {fitted.n_events} events{coding}; time in {about['time']}"


def reading_lines(fitted: FittedModel) -> list[str]:
    """How the data were read, where that was not plain."""
    about, lines = fitted.about, []
    if "censored_value" in about:
        lines.append(f"censored: {about['event']} = {about['censored_value']}")
    if "reading" in about:
        lines.append(f"read: {'; '.join(about['reading'])}")
    return lines


def _overview(fitted: FittedModel) -> list[str]:
    about, model, peak = fitted.about, fitted.model, fitted.peak
    lines = [data_line(fitted), *reading_lines(fitted)]
    lines += [f"{label}: {about[role]}" for role, label in _COLUMN_LABELS.items() if role in about]
    if "background" in about:
        lines.append("all survival here is relative survival, and a hazard is the excess hazard")
    for predictor in model.predictors:
        if predictor.span:
            lines.append(f"{predictor.role.label}: {predictor.layout.text} ({predictor.meaning})")
    if model.knots.size:
        lines.append(f"knots: {', '.join(map(number, model.knots))}")
    criteria = "sampling weights: no AIC"
    if fitted.variance.is_likelihood:
        criteria = f"AIC {fitted.aic:.2f}, BIC {fitted.bic:.2f}"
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


def default_method(fitted: FittedModel) -> str:
    """Profile intervals, wherever they are within reach."""
    quick = fitted.n * fitted.n_free <= QUICK_CELLS
    if can_profile(fitted) and fitted.peak.status.at_supremum and quick:
        return "profile"
    return "wald"


def _sections(fitted: FittedModel, level: float, method: str) -> list[Section]:
    model, percent = fitted.model, f"{level * 100:g}%"
    limits = intervals.conf_int(fitted, level, method)
    profiled = method == "profile"
    if profiled:
        kind = "profile"
    elif fitted.variance.sandwich:
        kind = "robust Wald"
    else:
        kind = "Wald"
    sections: list[Section] = [
        (
            f"Cure model: {model.family.name}, with a {model.distribution.name} baseline",
            _overview(fitted),
        ),
        (
            f"Parameters, with {percent} {kind} intervals",
            _parameter_table(fitted, limits),
        ),
        (
            f"Cure rates, with {percent} intervals",
            predict(fitted, ask("cure_rate"), typical_rows(fitted), level),
        ),
    ]
    has_alpha = bool(model.family.ends) and fitted.parameters.family_is_free
    if profiled and has_alpha and fitted.peak.status.at_supremum:
        sections.append(("Tests of alpha", _alpha_lines(fitted, limits, level)))
    sections.append(("Follow-up", [verdict(fitted)]))
    return sections


def _distinct(messages: list[Any]) -> list[str]:
    """Of the warnings about a higher maximum, which carry its height, only the highest stays."""
    higher = [message for message in messages if hasattr(message, "loglik")]
    others = [str(message) for message in messages if message not in higher]
    return others + [str(message) for message in sorted(higher, key=lambda m: m.loglik)[-1:]]


@sqhopt.progress.task("summary")
def summarise(
    fitted: FittedModel, fit_warnings: Sequence[str], level: float, method: str | None
) -> Summary:
    method = method or default_method(fitted)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        sections = _sections(fitted, level, method)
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
        sections.append(("Warnings", [f"- {note}" for note in dict.fromkeys(notes)]))
    return Summary.of(sections)
