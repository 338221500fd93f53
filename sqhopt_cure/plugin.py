"""The Box-Cox cure model as one objective of sqhopt's registry."""

from __future__ import annotations

import attrs
import numpy as np
from numpy.typing import ArrayLike

import sqhopt

from .data.layout import Layout
from .data.outcomes import Roles
from .data.validation import to_sample
from .errors import DataError
from .fitting.problem import Problem
from .fitting.starts import plain_start
from .io.frames import from_memory
from .model import parts
from .model.baseline import resolve
from .model.design import Units
from .model.predictors import CURE, requests
from .model.specification import specify
from .simulation.designs import simulate
from .simulation.published_designs import BinaryDesign


def _read(time: ArrayLike, event: ArrayLike | None, X: ArrayLike | None) -> list[np.ndarray]:
    time, event = np.array(time, dtype=float, ndmin=1), np.array(event, dtype=float, ndmin=1)
    design = np.ones(time.size) if X is None else np.array(X, dtype=float)
    if design.ndim == 1:
        design = design[:, None]
    if not (time.shape == event.shape == design.shape[:1] and design.ndim == 2):
        raise DataError(
            f"time, event and X need as many rows, not shapes {time.shape}, {event.shape}, "
            f"{design.shape}"
        )
    if np.isnan(time + event).any() or not np.isfinite(design).all():
        raise DataError("time, event and X must be finite; remove the rows with missing values")
    return [time, event, design]


def bct_weibull(
    time: ArrayLike | None = None, event: ArrayLike | None = None, X: ArrayLike | None = None
) -> sqhopt.Objective:
    """The log-likelihood in (β, γ₁, γ₂, α). X holds the intercept column.

    Given nothing, it simulates a published design.
    """
    if time is None:
        trial = simulate(BinaryDesign(), seed=0)
        time, event = trial["time"], trial["event"]
        X = np.column_stack([np.ones(len(trial)), trial["x"]])
    time, event, design = _read(time, event, X)
    table = from_memory({"time": time, "event": event})
    # A likelihood is defined even where a fit is not, as for rows without an event.
    sample = to_sample(table, Roles(time="time", event="event"), requests({}), needs_events=False)
    names = [f"beta{k}" for k in range(design.shape[1])]
    sample = attrs.evolve(
        sample, columns={CURE.name: list(design.T)}, layouts={CURE.name: Layout("", names)}
    )
    model = specify(parts.family("bct"), *resolve("weibull"), sample.layouts)
    problem = Problem.of(sample, model, units=Units.users(model.n_coefficients))
    if sample.n_events:
        start = plain_start(problem)
    else:
        start = np.array([0.0] * len(names) + [1.0, 1.0, 0.5])
    return problem.objective(start, with_rows=True)
