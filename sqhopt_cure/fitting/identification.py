"""Refuse, with the reason, a model that the sample cannot identify."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..data.columns import Columns, coded_spans, indicators, take_rows
from ..data.kinds import EVENT
from ..data.life.matching import OLDEST_PERSON
from ..data.sample import Sample
from ..data.subsample import stride
from ..errors import DataError
from ..model.specification import Model
from ..wording import counted

DEPENDENT = 1e-12  # of a column's variance: what is left after the earlier columns is rounding
LEVEL = 1e-13  # of a column's size: a spread this small is rounding
INVOLVED = 1e-6  # a column with a smaller weight takes no part in a dependence
FAR_TOO_MANY = 3.0  # expected deaths for each one seen
MANY_LEVELS = 5  # a factor with more is named as the likely cause of too many parameters


class Dependence(NamedTuple):
    """A column that earlier ones reproduce, and which they are: none if it is constant."""

    column: int
    others: list[int]


def _is_clearly_regular(gram: np.ndarray) -> bool:
    try:
        pivots = np.linalg.cholesky(gram).diagonal() ** 2
    except np.linalg.LinAlgError:
        return False
    return bool((pivots > INVOLVED * gram.diagonal()).all())


def _dense_dependence(columns: Columns, constant: bool) -> Dependence | None:
    matrix = np.array(columns, dtype=float)
    size = np.abs(matrix).max(axis=1)
    if constant:
        matrix -= matrix.sum(axis=1, keepdims=True) / matrix.shape[1]
    spread = np.abs(matrix).max(axis=1)
    level = spread <= LEVEL * size
    if level.any():
        return Dependence(int(level.argmax()), [])
    matrix /= spread[:, None]
    gram = matrix @ matrix.T
    if _is_clearly_regular(gram):
        return None
    left = gram.copy()  # after Gaussian elimination of the earlier columns
    for k in range(len(gram)):
        if left[k, k] <= DEPENDENT * gram[k, k]:
            weights = np.linalg.solve(gram[:k, :k], gram[:k, k])
            return Dependence(k, np.flatnonzero(np.abs(weights) > INVOLVED).tolist())
        left[k + 1 :, k + 1 :] -= left[k + 1 :, k, None] * (left[k, k + 1 :] / left[k, k])
    return None


def _are_independent_by_level(columns: Columns, span: range, constant: bool) -> bool:
    """Whether the columns outside a coded factor are independent within its levels."""
    codes = columns[span.start].codes + 1
    sizes = np.bincount(codes, minlength=len(span) + 1)
    if not sizes[0 if constant else 1 :].all():
        return False
    within = []
    for column in map(np.asarray, columns[: span.start] + columns[span.stop :]):
        means = np.bincount(codes, column, sizes.size) / np.maximum(sizes, 1)
        means[0] *= constant
        within.append(column - means[codes])
        if np.abs(within[-1]).max() <= INVOLVED * np.abs(column).max():
            return False
    return not within or _dense_dependence(within, constant=False) is None


def dependence(columns: Columns, constant: bool) -> Dependence | None:
    """The first column that is a combination of earlier ones, and of a `constant` if allowed."""
    widest = max(coded_spans(columns), key=len, default=None)
    if widest is not None and _are_independent_by_level(columns, widest, constant):
        return None
    return _dense_dependence(columns, constant)


def _check_columns(sample: Sample, model: Model, chosen: list[int], constant: bool) -> None:
    """Refuse a dependence among the columns of these coefficients."""
    if not chosen:
        return
    every = model.in_order(sample.columns)
    columns = [every[k] for k in chosen]
    if sample.weights is not None:
        columns = take_rows(columns, sample.weights > 0)
    # Columns that are independent in some of the rows are so in all.
    step = stride(len(sample))
    found = dependence(take_rows(columns, slice(None, None, step)), constant)
    if found is not None and step > 1:
        found = dependence(columns, constant)
    if found is None:
        return

    position = chosen[found.column]
    name = model.names[position]
    if not found.others:
        raise DataError(
            f"the term {name!r} is constant in the rows used; take it out of the formula"
        )
    owner = next(predictor for predictor in model.predictors if position in predictor.span)
    if owner.role.acts_on_cure and owner is not model.cure:
        reason = (
            "the model is not identified, since only a product of the cure part and the "
            f"{owner.role.label} part shows in the data; give the two parts different covariates"
        )
    elif name.removeprefix(owner.role.prefix).startswith(("cr(", "cs(", "cc(")):
        reason = "give the spline the argument constraints='center'"
    else:
        reason = "take one of them out of the formula"
    others = ", ".join(repr(model.names[chosen[k]]) for k in found.others)
    raise DataError(f"the term {name!r} is collinear with {others}: {reason}")


def strata_columns(sample: Sample, model: Model) -> Columns:
    """An indicator for each stratum but the first. Their baselines are intercepts of that kind."""
    return indicators(sample.stratum - 1, len(model.stratum_names) - 1)


def _check_strata(sample: Sample, model: Model, fixed: Collection[int]) -> None:
    if model.strata is None:
        return
    is_used, indicated = sample.row_weights > 0, strata_columns(sample, model)
    for predictor in model.latency, model.shape:
        own = sample.columns.get(predictor.name, [])
        free = {k: column for k, column in zip(predictor.span, own, strict=True) if k not in fixed}
        found = free and dependence(take_rows([*indicated, *free.values()], is_used), constant=True)
        if found and found.column >= len(indicated):
            name = model.names[list(free)[found.column - len(indicated)]]
            raise DataError(
                f"the term {name!r} does not vary within the strata of {model.strata.name!r}, "
                "whose own baselines leave it nothing to explain; take it out"
            )
    events = pd.Series(sample.typical_time)[sample.observed & is_used]
    times = events.groupby(sample.stratum[events.index]).nunique() if model.baseline_span else {}
    for stratum, count in times.items():
        needed = len(set(model.baseline_spans[stratum]).difference(fixed))
        if count < needed:
            raise DataError(
                f"the stratum {model.stratum_names[stratum]} has {counted(count, 'event time')}, "
                f"too few for a baseline of {needed} parameters; merge it with another, or use "
                "baseline='cox' or 'exponential'"
            )


def _check_times(sample: Sample, model: Model, fixed: Collection[int]) -> None:
    free = [k for k in model.baseline_spans[-1] if k not in fixed]
    if model.knots.size and model.baseline_span[-1] in free and model.knots[-1] > sample.last_time:
        raise DataError(
            f"the knot at {model.knots[-1]:g} lies beyond the end of follow-up, "
            f"{sample.last_time:g}, so nothing identifies its parameter; leave it out"
        )
    if sample.upper is not None and free and not np.any(sample.kind == EVENT):
        visits = np.unique(np.append(sample.time, sample.upper))
        count = int(np.sum((visits > 0) & (visits < np.inf)))
        if count <= len(free) and model.intercept not in fixed:
            raise DataError(
                f"the intervals have only {counted(count, 'distinct end')}, so the cure rate is "
                f"not identified beside a baseline of {len(free)} parameters; use a simpler "
                "baseline, or fix it"
            )


def _check_events(sample: Sample, free: int) -> None:
    events: float = sample.n_events
    if sample.weights is not None:  # as rows or as copies, whichever is more
        rows = np.sum(sample.observed & (sample.weights > 0))
        events = max(rows, sample.weights @ sample.observed)
    if free <= events:
        return
    cause, most = "", MANY_LEVELS
    for name, values in sample.covariates.items():
        if isinstance(values, pd.Categorical) and len(values.categories) > most:
            most = len(values.categories)
            cause = f" (column {name!r} has {most} levels)"
    raise DataError(
        f"the model has more parameters ({free}) than there are events ({events:g}){cause}; "
        "use fewer covariates or a simpler model, or shrink the slopes with penalty or prior"
    )


def _check_unit_of_time(sample: Sample) -> None:
    if sample.people is None:
        return
    oldest = np.max(sample.people.age + sample.time * sample.people.years_a_unit)
    expected, seen = sample.expected_deaths, sample.row_weights @ sample.observed
    if oldest > OLDEST_PERSON or expected > FAR_TOO_MANY * seen + 5 * math.sqrt(expected):
        raise DataError(
            f"the life table alone predicts {expected:,.0f} deaths where {seen:,.0f} were seen, "
            f"and the oldest patient reaches {oldest:.0f}. So the unit of "
            f"{sample.info.columns['time']!r} is doubtful ({sample.info.unit}), or smr is too "
            "high, or the events are not deaths of any cause; correct whichever is wrong"
        )


def _check_clusters(sample: Sample, free: int) -> None:
    """The clusters' scores add up to 0, so with no more of them some errors would be 0."""
    if sample.cluster is not None and sample.n_clusters <= free:
        raise DataError(
            f"{sample.info.columns['cluster']!r} has {counted(sample.n_clusters, 'cluster')}, "
            f"too few to give errors for {free} parameters; make it a covariate, and leave "
            "cluster out"
        )


def check(sample: Sample, model: Model, fixed: Collection[int]) -> None:
    """Raise a DataError if these rows cannot tell the parameters apart that are not `fixed`."""
    _check_unit_of_time(sample)
    _check_events(sample, len(model.names) - len(fixed))
    _check_times(sample, model, fixed)
    _check_clusters(sample, len(model.names) - len(fixed))

    def slopes(span: range) -> list[int]:
        return [k for k in span if k not in fixed and k != model.intercept]

    of_cure = [k for p in model.predictors if p.role.acts_on_cure for k in slopes(p.span)]
    has_intercept = model.intercept is not None and model.intercept not in fixed
    _check_columns(sample, model, of_cure, constant=has_intercept)
    # A free baseline is an intercept to the predictors that act on it.
    baseline_is_free = not any(k in fixed for k in model.baseline_span)
    independent = {model.names[k] for k in of_cure} if has_intercept else set()
    for predictor in model.predictors:
        if not (predictor.role.acts_on_cure or independent.issuperset(predictor.layout.names)):
            _check_columns(sample, model, slopes(predictor.span), constant=baseline_is_free)
    _check_strata(sample, model, fixed)
