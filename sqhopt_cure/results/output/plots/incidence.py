"""Fitted cumulative incidences over Aalen and Johansen's."""

from __future__ import annotations

from typing import Any

import numpy as np

from ....model.curves import Curves
from ...competing.estimands import Incidences, Population, estimates_of
from ...competing.observed import observed_groups
from ...parameters.same_rows import Named
from ...training import sample_of
from .canvas import CURVE_POINTS, as_text, axes_or_new
from .grouping import AVERAGED_ROWS, add_legend, set_time_axis


def plot_incidence(named: Named, by: str | None, until: Any, ax: Any) -> Any:
    fits, groups = list(named.values()), list(observed_groups(named, by))
    samples, ax = [sample_of(fitted, "a plot") for fitted in fits], axes_or_new(ax)
    last = set_time_axis(ax, fits[0], samples[0], until)[1]
    times, colour = last * np.linspace(0, 1, 2 * CURVE_POINTS) ** 1.5, 0
    for label, rows, group, observed in groups:
        if rows.size > AVERAGED_ROWS:
            rows = np.random.default_rng(0).choice(rows[np.argsort(group.time)], AVERAGED_ROWS)
        curves = [
            Curves.of_sample(one.parameters, own.take(rows))
            for one, own in zip(fits, samples, strict=True)
        ]
        population = Population.of(curves, samples[0].row_weights[rows])
        incidences = Incidences.of(fits, [population], times, list(range(len(fits))))
        for name, fitted, seen in zip(
            named, incidences.values(estimates_of(fits))[0].T, observed.incidence.T, strict=True
        ):
            text = str(name) if by is None else f"{name}, {label}"
            ax.plot(times, fitted, color=f"C{colour}", label=as_text(text))
            steps = np.append(observed.times, group.last_time), np.append(seen, seen[-1])
            ax.step(*steps, where="post", color=f"C{colour}", lw=0.8, alpha=0.6)
            colour += 1
    ax.set(xlim=(0, ax.get_xlim()[1]), ylim=(0, None), ylabel="cumulative incidence")
    styles = {"fitted": {}, "Aalen-Johansen": {"lw": 0.8, "alpha": 0.6}}
    add_legend(ax, styles, last > samples[0].last_time)  # type: ignore[arg-type]
    return ax
