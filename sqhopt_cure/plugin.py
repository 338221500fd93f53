"""The Box-Cox cure model as one objective of sqhopt's registry."""

from __future__ import annotations

import attrs
import numpy as np
from numpy.typing import ArrayLike

import sqhopt

from .data.formula import Layout
from .data.table import from_memory
from .data.validation import Roles, to_sample
from .errors import DataError
from .fitting.likelihood import Likelihood
from .fitting.starts import Starts
from .model.scaling import Scaling
from .model.specification import Model
from .simulation.designs import BinaryDesign, simulate


def bct_weibull(
    time: ArrayLike | None = None, event: ArrayLike | None = None, X: ArrayLike | None = None
) -> sqhopt.Objective:
    """The log-likelihood in (β, γ₁, γ₂, α). X holds the intercept column.

    Given nothing, it simulates a published design.
    """
    if time is None:
        data = simulate(BinaryDesign(), seed=0)
        time, event, X = (
            data["time"],
            data["event"],
            np.column_stack([np.ones(len(data)), data["x"]]),
        )
    time, event = np.array(time, dtype=float, ndmin=1), np.array(event, dtype=float, ndmin=1)
    design = np.ones((time.size, 1)) if X is None else np.array(X, dtype=float)
    design = design[:, None] if design.ndim == 1 else design
    if not (time.shape == event.shape == design.shape[:1] and design.ndim == 2):
        raise DataError(
            f"time, event and X need as many rows, not shapes {time.shape}, {event.shape}, "
            f"{design.shape}"
        )
    if np.isnan(time + event).any() or not np.isfinite(design).all():
        raise DataError("time, event and X must be finite; remove the rows with missing values")
    # A likelihood is defined even where a fit is not, as for rows without an event.
    table = from_memory({"time": time, "event": event})
    sample = to_sample(table, Roles(time="time", event="event"), (None,) * 3, needs_events=False)
    names = [f"beta{k}" for k in range(design.shape[1])]
    layouts = (Layout("", names, None, {}), *sample.layouts[1:])
    sample = attrs.evolve(sample, columns=(list(design.T), [], []), layouts=layouts)
    model = Model.named("bct", "weibull", (names, [], []))
    likelihood = Likelihood(sample, model, {}, Scaling.identity(model))
    start = (
        Starts(likelihood).plain(likelihood) if event.any() else [0.0] * len(names) + [1, 1, 0.5]
    )
    return likelihood.objective(np.array(start), rows=True)
