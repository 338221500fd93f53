"""Power against a trial's size, or against its follow-up."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...results.output.plots.canvas import axes_or_new
from .formula import formula_power, noncentrality
from .runs import Simulator
from .scenario import WeibullArm
from .statistics import LOGRANK


def plot_power(
    points: Sequence[tuple[Simulator, int]],
    against: str,
    replicates: int,
    stated: tuple[WeibullArm, WeibullArm],
    ax: Any,
) -> Any:
    """Each point has its simulator and its size."""
    ax, (first, size) = axes_or_new(ax), points[0]
    places = [n if against == "size" else one.scenario.follow_up for one, n in points]
    tallies = [one.tally(n, replicates, None) for one, n in points]
    ax.plot(
        places, [one.share for one in tallies], "o-", color="C0", label="simulated, with a 95% band"
    )
    ax.fill_between(
        places, *np.transpose([one.limits for one in tallies]), color="C0", alpha=0.15, lw=0
    )
    if first.test == LOGRANK and noncentrality(first.scenario, *stated) is not None:
        powers = [
            formula_power(n * (noncentrality(one.scenario, *stated) or 0.0), one.critical)
            for one, n in points
        ]
        ax.plot(places, powers, "--", color="C1", label="the formula")
    label = "patients" if against == "size" else f"follow-up after accrual, with {size} patients"
    ax.set(xlim=(0, None), ylim=(0, 1), xlabel=label, ylabel=f"power of the {first.test} test")
    ax.grid(color="0.92")
    ax.legend(frameon=False, fontsize="small", loc="lower right")
    return ax
