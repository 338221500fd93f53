"""The posterior of an estimate, whose prior is a density of the user's own entries."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...maps.chart import Chart
from ...result import Status
from . import extra
from .density import Density
from .modes import DEEPEST, Mode, modes_from
from .record import Posterior
from .sampler import check_count, draw, require_free
from .tails import level_tails

REMEDY = "give each such parameter a proper prior with prior=, or bounds with Between"


def _remarks_on_tails(chart: Chart, density: Density, mode: Mode) -> list[str]:
    """Raise a ValueError if the draws could not even describe the surroundings of the mode."""
    tails, owners = list(level_tails(density, mode)), chart.coordinate_owners()
    ways = [f"{owners[t.coordinate]} {'rises' if t.rises else 'falls'}" for t in tails]
    where = f" as {' or '.join(dict.fromkeys(ways))}" if ways else ""
    depth = min((tail.depth for tail in tails), default=np.inf)
    if depth < DEEPEST or mode.peak.status is Status.DIVERGING:
        raise ValueError(
            f"the density does not fall off{where}, so it is improper, or has a funnel that no "
            f"sampler can follow; {REMEDY}"
        )
    if not tails:
        return []
    return [
        f"the posterior is improper: its log density levels off{where}, {depth:.0f} below its top, "
        f"so the draws describe only the surroundings of the maximum; {REMEDY}"
    ]


def posterior_of(
    chart: Chart, starts: Sequence[np.ndarray], count: int, seed: Any, progress: bool
) -> Posterior:
    """The starts are entries."""
    check_count(count)
    extra.load("nutpie")
    if chart.base.constraints is not None:
        raise ValueError(
            "the sampler takes no constraints; state them by the kinds of parameter (Between, "
            "Positive, Ordered, Simplex), or solve each equality for one parameter"
        )
    density = Density(chart.objective(), None if chart.is_elementwise else chart.log_jacobian)
    require_free(density)
    modes = modes_from(density, map(chart.coordinates, starts))
    remarks = _remarks_on_tails(chart, density, modes[0])
    found = draw(density, modes, count, seed, progress)
    draw_prior = functools.partial(posterior_of, chart.of_prior(), starts, count, seed, False)
    return Posterior(
        np.array([[chart.entries(x) for x in chain] for chain in found.chains]),
        chart.names,
        found.diverging,
        count=count,
        shaped=chart.shaped,
        remarks=remarks,
        draw_prior=None if chart.prior is None else draw_prior,
    )
