"""Each patient's influence on one figure, against their time."""

from __future__ import annotations

from typing import Any

import numpy as np

from ....fitting.fitted import FittedModel
from ...checks.influence import NOTABLE, with_refits
from ...parameters import words
from .canvas import as_text, axes_or_new, time_label
from .checks import DRAWN_POINTS

NAMED = 3  # the most influential patients get their index beside them
MARGIN = 1.15


def plot_influence(fitted: FittedModel, name: str | None, ax: Any) -> Any:
    found = with_refits(fitted)
    default = found.names[-1] if fitted.model.family.has_cure else found.names[0]
    name = default if name is None else name
    if name not in found.names:
        raise ValueError(f"name must be one of {', '.join(found.names)}, not {name!r}")
    column = found.names.index(name)
    if not found.errors[column] > 0:
        raise ValueError(f"{name} is fixed or on a bound, so it has no standard error to plot in")
    changes, (times, events) = found.standardised()[:, column], found.outcomes()
    reach = MARGIN * max(NOTABLE, np.abs(changes[np.isfinite(changes)]).max(initial=0.0))
    order = np.argsort(-np.nan_to_num(np.abs(changes)), kind="stable")
    shown = np.append(order[:DRAWN_POINTS], order[DRAWN_POINTS :: -(-order.size // DRAWN_POINTS)])
    heights, ax = np.clip(changes, -reach, reach), axes_or_new(ax)  # an infinite one is on the edge
    for label, marker, some in ("event", "o", events[shown]), ("censored", "+", ~events[shown]):
        ax.plot(times[shown[some]], heights[shown[some]], marker, ms=4, label=label, clip_on=False)
    for k in order[:NAMED]:
        place = {"xy": (times[k], heights[k]), "xytext": (4, 3), "textcoords": "offset points"}
        ax.annotate(as_text(found.index[k]), fontsize="small", **place)
    for height in -NOTABLE, NOTABLE:
        ax.axhline(height, color="0.6", ls="--", lw=1)
    ax.set(xlabel=time_label(fitted), ylim=(-reach, reach))
    figure = words.shown_name(fitted, name) if column < fitted.x.size else "the mean cure rate"
    ax.set_ylabel(as_text(f"change in {figure} if left out,\nin standard errors"))
    ax.legend(frameon=False)
    return ax
