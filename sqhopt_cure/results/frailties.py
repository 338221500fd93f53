"""Each centre's own effect, and the test that there are none."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd

from ..fitting.fitted import FittedModel
from ..fitting.likelihoods.frailty import arguments_of
from ..model.kernel.frailty import integrands
from .checks.diagnostics import Test
from .parameters.effects import UNREACHED
from .parameters.intervals import normal_quantile
from .training import require_no_prior, solution_of

FINER = 16  # points for each node, between which the log integrand is a cubic spline
DEEPEST = 100.0
CENTRES_AT_ONCE = 500


def _index(fitted: FittedModel) -> int:
    if fitted.model.frailty_index is None:
        raise ValueError("this fit has no frailty; name the column of the centres with frailty")
    return fitted.model.frailty_index


def _mode_and_quantiles(logarithms: np.ndarray, shares: list[float]) -> np.ndarray:
    """Of each column's density, as positions among its nodes."""
    from scipy.integrate import cumulative_trapezoid
    from scipy.interpolate import CubicSpline

    count = len(logarithms)
    places = np.linspace(0, count - 1, FINER * (count - 1) + 1)
    below_top = np.fmax(logarithms - np.nanmax(logarithms, axis=0), -DEEPEST)
    fine = CubicSpline(np.arange(count), below_top)(places)
    top, every = fine.argmax(axis=0).clip(1, places.size - 2), np.arange(fine.shape[1])
    before, at, after = (fine[top + k, every] for k in (-1, 0, 1))
    modes = places[top] + (before - after) / (2 * (before - 2 * at + after)) / FINER
    totals = cumulative_trapezoid(np.exp(fine), axis=0, initial=0)
    quantiles = [np.interp(shares, one / one[-1], places) for one in totals.T]
    return np.column_stack([modes, quantiles])


def _means(x: np.ndarray, index: int, arguments: tuple[Any, ...]) -> np.ndarray:
    from scipy.special import softmax

    nodes, logarithms, _ = integrands(np.array(x), *arguments)
    return np.asarray(x[index] * np.sum(nodes * softmax(np.fmax(logarithms, -math.inf), 0), axis=0))


def frailties(fitted: FittedModel, level: float) -> pd.DataFrame:
    k, solution = _index(fitted), solution_of(fitted, "each centre's frailty")
    sd, z, arguments = fitted.x[k], normal_quantile(level), arguments_of(solution.problem)
    sample, shares = solution.sample, [(1 - level) / 2, (1 + level) / 2]
    assert sample.centre is not None
    nodes, logarithms, _ = integrands(fitted.x, *arguments)
    parts = np.array_split(logarithms, math.ceil(nodes.shape[1] / CENTRES_AT_ONCE), axis=1)
    places = np.concatenate([_mode_and_quantiles(part, shares) for part in parts])
    effects = sd * (nodes[0] + (nodes[1] - nodes[0]) * places.T) + 0.0
    if fitted.has_errors:  # the parameters' own errors, as in Booth and Hobert (1998)
        *_, stderr = fitted.uncertainty.propagate(lambda x: _means(x, k, arguments))
        sides = np.hypot(effects[1:] - effects[0], z * np.nan_to_num(stderr, nan=math.inf))
        effects[1:] = effects[0] + sides * [[-1], [1]]
    index = sample.centre.categories.rename(fitted.model.frailty)
    table = pd.DataFrame(effects.T, index, ["estimate", "lower", "upper"])
    for name, counted in ("patients", 1), ("events", sample.observed):
        totals = np.bincount(sample.centre.codes, sample.row_weights * counted, len(index))
        table[name] = totals if np.any(totals % 1) else totals.astype(int)
    return table[table["patients"] > 0]


def frailty_test(fitted: FittedModel) -> Test:
    k, solution = _index(fitted), solution_of(fitted, "the test of a frailty")
    require_no_prior(fitted, "the test of a frailty")
    if k in fitted.parameters.fixed:
        raise ValueError("frailty_sd is fixed, so there is nothing to test")
    gain = fitted.peak.fun - solution.without([k]).fun if fitted.x[k] > 0 else 0.0
    note = "null distribution: half chi-square(0), half chi-square(1)"
    if gain <= UNREACHED:
        return Test(0.0, 1.0, note)
    return Test(2 * gain, 0.5 * math.erfc(math.sqrt(gain)), note)
