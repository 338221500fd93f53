"""The centres' effects in their order: a caterpillar plot."""

from __future__ import annotations

from typing import Any

import numpy as np

from ....fitting.fitted import FittedModel
from ...frailties import frailties
from .canvas import as_text, axes_or_new

MOST_NAMED = 40


def plot_frailties(fitted: FittedModel, level: float, ax: Any) -> Any:
    table = frailties(fitted, level).sort_values("estimate", kind="stable")
    places, name, is_few = np.arange(len(table)), str(table.index.name), len(table) <= MOST_NAMED
    ax = axes_or_new(ax)
    ax.axvline(0, color="0.6", lw=1, ls="--")
    ax.hlines(places, table["lower"], table["upper"], color="C0", lw=1 if is_few else 0.4)
    ax.plot(table["estimate"], places, "o", color="C0", ms=4 if is_few else 1.5)
    names = [as_text(fitted.labels.level(name, one)) for one in table.index]
    ax.set_yticks(places if is_few else [], names if is_few else [], fontsize="small")
    ax.set_ylabel(as_text(fitted.labels.column(name)))
    ax.set_xlabel(f"frailty, with {level:.0%} intervals (above 0, fewer are cured)")
    return ax
