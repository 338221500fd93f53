"""The effect of one number over its range."""

from __future__ import annotations

from typing import Any

import numpy as np

from ....data.covariates import Covariate
from ....fitting.fitted import FittedModel
from ....model.predictors import Predictor
from ....model.ratios import ratio_of
from ...parameters.effects import NO_RATIO
from ...parameters.intervals import normal_quantile
from ...parameters.terms import terms_of
from ...predict.predictions import typical_covariates
from ...training import require_errors
from .canvas import CURVE_POINTS, as_text, axes_or_new
from .forest import FURTHEST, set_ratio_ticks

MARGIN = 1.1


def _predictor(fitted: FittedModel, covariate: str, part: str | None) -> Predictor:
    variables = {k: v for one in fitted.model.predictors for k, v in one.layout.variables.items()}
    numbers = [name for name, levels in variables.items() if levels is None]
    if covariate not in numbers or covariate not in fitted.evidence.traces:
        raise ValueError(
            f"{covariate!r} is no number among the fit's covariates ({', '.join(numbers)}), or the "
            "fit was saved without its range; plot_effects shows every effect"
        )
    having = {p.role.part: p for p in fitted.model.predictors if covariate in p.layout.variables}
    if part is not None and part not in having:
        raise ValueError(f"{covariate!r} is not in the part {part!r}, but in {', '.join(having)}")
    return having[part or next(iter(having))]


def _contrasts(
    fitted: FittedModel, predictor: Predictor, covariate: str
) -> tuple[np.ndarray, float, np.ndarray]:
    """A grid, its middle value, and each point's columns less those of that value."""
    trace, typical = fitted.evidence.traces[covariate], typical_covariates(fitted)
    grid = np.array(trace.values, dtype=float)
    if trace.is_range:
        grid = np.linspace(grid[0], grid[-1], CURVE_POINTS)
    middle = np.full(grid.size + 1, len(fitted.evidence.typical) // 2)
    rows: dict[str, Covariate] = {name: values[middle] for name, values in typical.items()}
    reference = float(rows[covariate][0])
    rows[covariate] = np.append(grid, reference)
    columns = np.array(predictor.layout.build(rows, middle.size), dtype=float).T
    return grid, reference, columns[:-1] - columns[-1]


def plot_term(fitted: FittedModel, covariate: str, part: str | None, level: float, ax: Any) -> Any:
    require_errors(fitted, "the plot of a term with its band")
    predictor = _predictor(fitted, covariate, part)
    grid, reference, contrasts = _contrasts(fitted, predictor, covariate)
    moving = np.flatnonzero(contrasts.any(axis=0))
    contrasts, places = contrasts[:, moving], predictor.span.start + moving
    ratio = ratio_of(fitted.model, fitted.parameters.fixed, predictor, [covariate])
    effect = contrasts @ fitted.parameters.to_user(fitted.x)[places] * (ratio.sign if ratio else 1)
    covariance = fitted.linked_covariance[np.ix_(places, places)]
    with np.errstate(invalid="ignore", over="ignore"):
        half = normal_quantile(level) * np.sqrt(np.sum(contrasts @ covariance * contrasts, axis=1))
        half = np.where(np.isnan(half), np.inf, half)
        curves = np.clip(np.exp([effect, effect - half, effect + half]), 1 / FURTHEST, FURTHEST)

    ax, name = axes_or_new(ax), fitted.labels.column(covariate)
    ax.plot(grid, curves[0], color="C0")
    ax.fill_between(grid, curves[1], curves[2], color="C0", alpha=0.2, lw=0)
    ax.axhline(1, color="0.6", lw=1, zorder=0)
    low, high = curves.min() / MARGIN, curves.max() * MARGIN
    ax.set(yscale="log", ylim=(low, high), xlabel=as_text(name))
    set_ratio_ticks(ax.yaxis, low, high)
    measure = ratio.name if ratio else f"exp({NO_RATIO})"
    ax.set_ylabel(as_text(f"{measure}, against {reference:.4g}"))
    terms = (one for one in terms_of(fitted) if one.predictor is predictor)
    others = {name for one in terms if covariate in one.covariates for name in one.covariates}
    middle = fitted.evidence.typical[len(fitted.evidence.typical) // 2]
    held = [fitted.labels.group(name, middle[name]) for name in sorted(others - {covariate})]
    ax.set_title(as_text(f"at {', '.join(held)}" if held else ""), fontsize="medium")
    return ax
