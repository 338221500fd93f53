"""The notes that a reader needs beside an estimate."""

from __future__ import annotations

import math

import numpy as np

from ...maps.chart import Chart
from ...result import Result

UNASSESSED = (
    "the standard errors have not been computed or checked, since the run was stopped or "
    "max_evaluations leaves too few evaluations; asking for them, or for intervals, takes more"
)


def wald_advice(cost: int, is_quadratic: bool) -> str:
    advice = (
        f"these are Wald intervals, since profile intervals would take about {cost:,} evaluations; "
        "summary(method='profile') gives them all, and conf_int(names=[...]) some"
    )
    if is_quadratic:
        return advice
    return f"{advice}. The log-likelihood is far from quadratic, so they may differ much"


def run_notes(result: Result) -> list[str]:
    notes = [] if result.success else [f"not converged: {result.message}"]
    if result.gradient_fault:
        notes.append(result.gradient_fault)
    return notes


def error_notes(chart: Chart, x: np.ndarray, stderr: np.ndarray) -> list[str]:
    notes = []
    for name, side, error in zip(chart.names, chart.sides(chart.entries(x)), stderr, strict=True):
        if math.isnan(error) and side != 0:
            notes.append(
                f"{name} is on its {'upper' if side > 0 else 'lower'} bound: it has no "
                "standard error, and the other errors treat it as known; use profile intervals"
            )
    for edge in chart.edges(x):
        notes.append(f"{edge}, and the standard errors treat that as known; use profile intervals")
    unknown = [name for name, error in zip(chart.names, stderr, strict=True) if error == math.inf]
    if unknown:
        notes.append(
            "the information matrix is singular or undefined (a flat direction, a kink or an "
            f"edge), so its curvatures do not identify {', '.join(unknown)}"
        )
    return notes


def constraint_notes(active: list[str]) -> list[str]:
    if not active:
        return []
    verb = "is" if len(active) == 1 else "are"
    return [
        f"{', '.join(active)} {verb} active, and the standard errors treat that as known; use "
        "profile intervals"
    ]


def twin_notes(chart: Chart, twins: list[Result]) -> list[str]:
    if not twins:
        return []
    entries = chart.entries(twins[0].x)
    place = ", ".join(f"{name} = {v:.5g}" for name, v in zip(chart.names, entries, strict=True))
    more = f" (result.rivals has {len(twins) - 1} more)" if len(twins) > 1 else ""
    return [
        f"another maximum is as high, at {place}{more}; unless it only swaps labels, the data "
        "cannot choose between them, and the errors and intervals may describe this one alone"
    ]


def unverified(side: str, what: str, is_widened: bool, has_met_wall: bool) -> str:
    wall = (
        "a wall, beyond which the log-likelihood has no value or a huge penalty; state that as a "
        "bound, or in constraints="
    )
    text = f"the {side} limit of {what} could not be verified"
    if not is_widened:
        return f"{text}: it lies on {wall}"
    text += ", so the end of its range stands for it"
    return f"{text}; a profile has met {wall}" if has_met_wall else text
