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
