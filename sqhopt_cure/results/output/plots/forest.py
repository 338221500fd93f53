"""A forest plot of the effects."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ....fitting.fitted import FittedModel
from ...parameters import effects
from ...parameters.effects import Effect
from ...parameters.intervals import chosen_method
from .canvas import as_text, axes_or_new

FURTHEST = 1e3  # a ratio beyond this, or its reciprocal, is shown by an arrow
MARGIN = 1.25
FEWEST_DIGITS, MOST_DIGITS = 3, 8
FEW_DECADES = 2.5  # up to so many, the ticks are at 1, 2 and 5


def _as_ratio(effect: Effect) -> Effect:
    if effect.measure != effects.NO_RATIO:
        return effect
    with np.errstate(over="ignore"):
        estimate, lower, upper = np.exp([effect.estimate, effect.lower, effect.upper]).tolist()
    return Effect(effect.part, f"exp({effect.measure})", estimate, lower, upper, effect.p)


def _numbers(row: Effect) -> str:
    """With the digits that it takes to show two of the interval's length."""
    digits = FEWEST_DIGITS
    if 0 < row.upper - row.lower < row.estimate < math.inf:
        needed = (
            2 + math.floor(math.log10(row.upper)) - math.floor(math.log10(row.upper - row.lower))
        )
        digits = min(max(needed, FEWEST_DIGITS), MOST_DIGITS)
    return f"{row.estimate:#.{digits}g} ({row.lower:#.{digits}g} to {row.upper:#.{digits}g})"


def set_ratio_ticks(axis: Any, low: float, high: float) -> None:
    from matplotlib import ticker

    decades = np.log10(high / low)
    if decades < 0.7:
        axis.set_major_locator(ticker.MaxNLocator(5))
    elif decades < FEW_DECADES:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_locator(ticker.NullLocator())


def _set_ratio_axis(ax: Any, values: np.ndarray) -> tuple[float, float]:
    shown = np.append(values[(values > 1 / FURTHEST) & (values < FURTHEST)], 1.0)
    low, high = shown.min() / MARGIN, shown.max() * MARGIN
    ax.set(xscale="log", xlim=(low, high))
    set_ratio_ticks(ax.xaxis, low, high)
    ax.axvline(1, color="0.6", lw=1, zorder=0)
    return low, high


def _draw_row(ax: Any, line: int, row: Effect, low: float, high: float) -> None:
    ax.hlines(line, *np.clip([row.lower, row.upper], low, high), color="C0")
    if low <= row.estimate <= high:
        ax.plot(row.estimate, line, "s", color="C0", ms=5)
    if row.lower < low:
        ax.plot(low, line, "<", color="C0", ms=5, clip_on=False)
    if row.upper > high:
        ax.plot(high, line, ">", color="C0", ms=5, clip_on=False)
    _write_beside(ax, line, _numbers(row))


def _write_beside(ax: Any, line: int, text: str) -> None:
    ax.annotate(
        text,
        xy=(1, line),
        xycoords=("axes fraction", "data"),
        xytext=(8, 0),
        textcoords="offset points",
        va="center",
        fontsize="small",
    )


def plot_effects(fitted: FittedModel, level: float, method: str | None, ax: Any) -> Any:
    found = effects.effects_by_name(fitted, level, chosen_method(fitted, method))
    if not found:
        raise ValueError("the model has no covariates, so there are no effects to plot")
    by_measure: dict[tuple[str, str], list[effects.Line]] = {}
    for one in effects.lines_of(fitted, found):
        effect = _as_ratio(one.effect)
        by_measure.setdefault((effect.part, effect.measure), []).append(one._replace(effect=effect))
    ax, ratios = axes_or_new(ax), [one.effect for some in by_measure.values() for one in some]
    low, high = _set_ratio_axis(
        ax, np.array([(one.estimate, one.lower, one.upper) for one in ratios])
    )
    labels: list[str] = []
    headings = []
    for (_, measure), lines in by_measure.items():
        headings.append(len(labels))
        labels.append(as_text(measure))
        for name, words, _, effect in lines:
            if name is None:
                ax.plot(1.0, len(labels), "s", color="C0", ms=5, mfc="white")
                _write_beside(ax, len(labels), effects.REFERENCE)
            else:
                _draw_row(ax, len(labels), effect, low, high)
            labels.append(as_text(words))
    ax.set_yticks(range(len(labels)), labels)
    for line in headings:
        ax.get_yticklabels()[line].set_fontweight("bold")
    ax.tick_params(axis="y", length=0)
    ax.spines[["left", "top", "right"]].set_visible(False)
    ax.set(ylim=(len(labels) - 0.4, -0.6), xlabel=f"ratio, with its {100 * level:g}% interval")
    return ax
