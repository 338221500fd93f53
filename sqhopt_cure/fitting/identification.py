"""Refuse, with the reason, a model that the sample cannot identify."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np

from ..data.sample import EVENT, Sample
from ..errors import DataError
from ..model.specification import Model

DEPENDENT = 1e-12  # of a column's variance: what is left after the earlier columns is rounding
QUICK_ROWS = 2000  # columns that are independent in this many rows are so in all


def dependence(columns: Sequence[np.ndarray], constant: bool) -> tuple[int, list[int]] | None:
    """The first column that earlier ones (and a constant) reproduce, and which they are."""
    matrix = np.array(columns, dtype=float)
    size = np.abs(matrix).max(axis=1)
    if constant:
        matrix -= matrix.mean(axis=1, keepdims=True)
    spread = np.abs(matrix).max(axis=1)
    if (level := spread <= 1e-13 * size).any():
        return int(level.argmax()), []
    matrix /= spread[:, None]
    gram = matrix @ matrix.T
    left = gram.copy()
    for k in range(len(gram)):
        if left[k, k] <= DEPENDENT * gram[k, k]:
            weights = np.linalg.solve(gram[:k, :k], gram[:k, k])
            return k, np.flatnonzero(np.abs(weights) > 1e-6).tolist()
        left[k + 1 :, k + 1 :] -= np.outer(left[k + 1 :, k], left[k, k + 1 :] / left[k, k])
    return None


def _find_dependence(
    sample: Sample, chosen: list[int], constant: bool
) -> tuple[int, list[int]] | None:
    columns = [column for part in sample.columns for column in part]
    rows = slice(None) if sample.weights is None else sample.weights > 0
    step = max(1, len(sample) // QUICK_ROWS)
    for stride in dict.fromkeys((step, 1)):
        found = (
            dependence([columns[k][rows][::stride] for k in chosen], constant) if chosen else None
        )
        if found is None:
            break
    return found


def _check_times(sample: Sample, model: Model, fixed: Collection[int]) -> None:
    free = [k for k in range(model.baseline.start, model.baseline.stop) if k not in fixed]
    if model.knots.size and model.baseline.stop - 1 in free and model.knots[-1] > sample.last_time:
        raise DataError(
            f"the knot at {model.knots[-1]:g} lies beyond the end of follow-up, "
            f"{sample.last_time:g}, so nothing identifies its parameter; leave it out"
        )
    if sample.upper is not None and free and not np.any(sample.kind == EVENT):
        visits = np.unique(np.append(sample.time, sample.upper))
        count = np.sum((visits > 0) & (visits < np.inf))
        if count <= len(free) and model.intercept not in fixed:
            raise DataError(
                f"the intervals have only {count} distinct end{'s' * int(count > 1)}, so the cure "
                f"rate is not identified beside a baseline of {len(free)} parameters; use a "
                "simpler baseline, or fix it"
            )


def check(sample: Sample, model: Model, fixed: Collection[int]) -> None:
    names, latency = model.names, range(model.latency.start, model.latency.stop)
    free, events = len(names) - len(fixed), sample.observed.sum()
    if sample.weights is not None:
        events = max(
            np.sum(sample.observed & (sample.weights > 0)), sample.weights @ sample.observed
        )
    if free > events:
        counts = {
            name: len(getattr(values, "categories", ()))
            for name, values in sample.covariates.items()
        }
        widest = max(counts, key=counts.__getitem__, default=None)
        cause = (
            f" (column {widest!r} has {counts[widest]} levels)"
            if widest and counts[widest] > 5
            else ""
        )
        raise DataError(
            f"the model has more parameters ({free}) than there are events ({events:g}){cause}; "
            "use fewer covariates or a simpler model"
        )
    _check_times(sample, model, fixed)
    has_intercept = model.intercept is not None and model.intercept not in fixed
    cure = [k for k in range(model.n_coefficients) if k not in latency and k != model.intercept]
    scale_is_free = not any(k in fixed for k in range(model.baseline.start, model.baseline.stop))
    for chosen, constant in ((cure, has_intercept), (list(latency), scale_is_free)):
        chosen = [k for k in chosen if k not in fixed]
        found = _find_dependence(sample, chosen, constant)
        if found is None:
            continue
        name, others = names[chosen[found[0]]], [names[chosen[k]] for k in found[1]]
        if not others:
            raise DataError(
                f"the term {name!r} is constant in the rows used; take it out of the formula"
            )
        reason = "take one of them out of the formula"
        if name.removeprefix("latency:").startswith(("cr(", "cs(", "cc(")):
            reason = "give the spline the argument constraints='center'"
        if chosen[found[0]] >= model.latency.stop:
            reason = (
                "the model is not identified, since only a product of the cure part and the "
                "destructive part shows in the data; give the two parts different covariates"
            )
        raise DataError(
            f"the term {name!r} is collinear with {', '.join(map(repr, others))}: {reason}"
        )
