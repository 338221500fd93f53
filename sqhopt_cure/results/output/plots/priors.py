"""A prior's density over its posterior's histogram."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from ....fitting.fitted import FittedModel
from ....fitting.priors import PriorTerm
from ....model.kernel import prediction
from ...priors.defaults import in_users_terms
from .canvas import as_text, axes_or_new

BINS, CURVE_POINTS = 50, 400
MOST_WIDTHS = 2.0  # of the posterior's range, that the plot goes on for to show the prior


def _chosen(
    fitted: FittedModel, terms: Sequence[PriorTerm], on: str | int
) -> tuple[PriorTerm, int]:
    """And which of its parameters; the first, if the name does not say."""
    if not isinstance(on, str):
        if on not in range(len(terms)):
            raise ValueError(f"there are {len(terms)} priors, counted from 0, and none is {on!r}")
        return terms[on], 0
    for term in terms:
        names = [fitted.model.names[k] for k in term.positions]
        if on in names:
            return term, names.index(on)
        if on in (term.label, term.label.split()[0].rstrip(","), term.stated and term.stated.on):
            return term, 0
    labels = "; ".join(term.label for term in terms)
    raise ValueError(f"no prior is on {on!r}; they are on: {labels}")


def _values(
    fitted: FittedModel, term: PriorTerm, place: int, points: np.ndarray
) -> tuple[str, Any]:
    """The name and the draws of its quantity."""
    parameters = fitted.parameters
    if term.prediction is not None:
        target = term.prediction(parameters)
        return term.label, np.exp([prediction.linked(x, target) for x in points])
    k = term.positions[place]
    if term.is_solvers:  # with the covariates at their centres
        uncentred = attrs.evolve(parameters.units, centres=0 * parameters.units.centres)
        return term.label, attrs.evolve(parameters, units=uncentred).to_user(points)[:, k]
    if term.deviations is None:
        return term.label, parameters.to_user(points)[:, k]
    label = f"{fitted.model.names[k]}, times its column's standard deviation"
    return label, parameters.to_user(points)[:, k] * term.deviations[place]


def plot_prior(
    fitted: FittedModel, terms: Sequence[PriorTerm], points: np.ndarray, on: str | int, ax: Any
) -> Any:
    """`terms` are all of the posterior's, and `points` its draws."""
    term, place = _chosen(fitted, terms, on)
    label, values = _values(fitted, term, place, points)
    if term.is_solvers:
        low, high = fitted.model.bounds[term.positions[0]].tolist()
        density = in_users_terms(term, fitted.parameters)
        term = attrs.evolve(term, density=density, limits=(low, high))
    first, last = np.quantile(values, [0.001, 0.999])
    reach = MOST_WIDTHS * (last - first)
    ends = np.clip(term.quantiles(np.array([0.001, 0.999])), first - reach, last + reach)
    grid = np.linspace(min(first, ends[0]), max(last, ends[1]), CURVE_POINTS)
    distribution, ax = term.density.frozen(), axes_or_new(ax)
    counts, edges = np.histogram(values, BINS, (first, last))
    ax.stairs(counts / values.size / np.diff(edges), edges, fill=True, alpha=0.5, label="posterior")
    heights = distribution.pdf(grid) / np.diff(distribution.cdf(term.limits))
    ax.plot(grid, heights, color="C1", label=f"prior, {term.density}")
    ax.set(xlabel=as_text(label), ylabel="density")
    ax.legend(frameon=False)
    return ax
