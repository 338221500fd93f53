"""A forest plot of the effects."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ....fitting.fitted import FittedModel
from ...parameters import effects
from .canvas import as_text, axes_or_new

FURTHEST = 1e3  # a ratio beyond this, or its reciprocal, is shown by an arrow
MARGIN = 1.25
FEW_DECADES = 2.5  # up to so many, the ticks are at 1, 2 and 5


def _as_ratios(table: pd.DataFrame) -> pd.DataFrame:
    table, plain = table.copy(), table["measure"].str.startswith(effects.NO_RATIO)
    numbers = ["estimate", "lower", "upper"]
    with np.errstate(over="ignore"):
        table.loc[plain, numbers] = np.exp(table.loc[plain, numbers])
    table["measure"] = table["measure"].str.replace(
        f"^{effects.NO_RATIO}", f"exp({effects.NO_RATIO})", regex=True
    )
    return table


def _set_ratio_axis(ax: Any, values: np.ndarray) -> tuple[float, float]:
    from matplotlib import ticker

    shown = np.append(values[(values > 1 / FURTHEST) & (values < FURTHEST)], 1.0)
    low, high = shown.min() / MARGIN, shown.max() * MARGIN
    ax.set(xscale="log", xlim=(low, high))
    decades = np.log10(high / low)
    if decades < 0.7:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(5))
    elif decades < FEW_DECADES:
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    ax.xaxis.set_minor_locator(ticker.NullLocator())
    ax.axvline(1, color="0.6", lw=1, zorder=0)
    return low, high


def _draw_row(ax: Any, line: int, row: Any, low: float, high: float) -> None:
    ax.hlines(line, *np.clip([row.lower, row.upper], low, high), color="C0")
    if low <= row.estimate <= high:
        ax.plot(row.estimate, line, "s", color="C0", ms=5)
    if row.lower < low:
        ax.plot(low, line, "<", color="C0", ms=5, clip_on=False)
    if row.upper > high:
        ax.plot(high, line, ">", color="C0", ms=5, clip_on=False)
    ax.annotate(
        f"{row.estimate:#.3g} ({row.lower:#.3g} to {row.upper:#.3g})",
        xy=(1, line),
        xycoords=("axes fraction", "data"),
        xytext=(8, 0),
        textcoords="offset points",
        va="center",
        fontsize="small",
    )


def plot_effects(fitted: FittedModel, level: float, method: str | None, ax: Any) -> Any:
    table = effects.effects(fitted, level, method)
    if table.empty:
        raise ValueError("the model has no covariates, so there are no effects to plot")
    table, ax = _as_ratios(table), axes_or_new(ax)
    low, high = _set_ratio_axis(ax, table[["estimate", "lower", "upper"]].to_numpy())
    labels: list[str] = []
    headings = []
    for measure, rows in table.groupby("measure", sort=False):
        headings.append(len(labels))
        labels.append(as_text(str(measure)))
        for row in rows.itertuples():
            _draw_row(ax, len(labels), row, low, high)
            labels.append(as_text(str(row.Index).removeprefix(f"{row.part}:")))
    ax.set_yticks(range(len(labels)), labels)
    for line in headings:
        ax.get_yticklabels()[line].set_fontweight("bold")
    ax.tick_params(axis="y", length=0)
    ax.spines[["left", "top", "right"]].set_visible(False)
    ax.set(ylim=(len(labels) - 0.4, -0.6), xlabel=f"ratio, with its {100 * level:g}% interval")
    return ax
