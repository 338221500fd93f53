"""The user's penalty, and priors on parameters and on standardised slopes, as a model's terms."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from typing import Any

import attrs
import numpy as np

from ..data.sample import Sample
from ..errors import DataError
from ..io.table import as_values
from ..model.penalty import Penalty
from ..model.prior import SLOPES, Density, Prior, label_of, read_priors
from ..model.specification import Model
from ..model.terms import find_terms
from .identification import LEVEL
from .priors import PriorTerm


@attrs.frozen(eq=False)
class Aids:
    """What `fit` was told to add to the likelihood. Make one with `of`."""

    priors: tuple[Prior, ...] = ()
    penalty: Penalty | None = None
    unpenalised: tuple[str, ...] = ()

    @classmethod
    def of(cls, prior: Any, penalty: Penalty | None, unpenalised: Any) -> Aids:
        priors = read_priors(prior)
        has_slopes = any(one.on == SLOPES for one in priors)
        if penalty is not None and has_slopes:
            raise ValueError("a penalty is a prior on the slopes; leave one of the two out")
        if as_values(unpenalised) and penalty is None and not has_slopes:
            raise ValueError("unpenalised needs a penalty, or a prior on 'slopes', to exempt from")
        return cls(priors, penalty, as_values(unpenalised))


NO_AIDS, PENALTY = Aids(), "penalty"


def deviations(
    sample: Sample, model: Model, positions: Sequence[int], may_be_constant: bool
) -> np.ndarray:
    """The standard deviations of these coefficients' columns, by the rows' weights.

    A constant one, such as a level that a resample has lost, gets 1, and so a slope of 0.
    """
    columns, shares = model.in_order(sample.columns), sample.row_weights / sample.total_weight
    found = np.empty(len(positions))
    for place, k in enumerate(positions):
        column = np.asarray(columns[k], dtype=float)
        mean = column @ shares
        found[place] = math.sqrt((column - mean) ** 2 @ shares)
        if found[place] <= LEVEL * abs(mean):
            if not may_be_constant:
                raise DataError(
                    f"the term {model.names[k]!r} is constant in the rows used; take it out of "
                    "the formula"
                )
            found[place] = 1.0
    return found


def _named(sample: Sample, model: Model, names: Sequence[str]) -> set[int]:
    """The coefficients of these terms. A name may also be that of one coefficient."""
    terms = list(find_terms(model, lambda: sample.covariates))
    known = {model.names[k]: [k] for term in terms for k in term.positions}
    known |= {term.name: term.positions for term in terms}
    if not model.family.has_cure:  # whose formula has joined the latency
        known |= {
            term.bare_name: term.positions for term in terms if term.predictor is model.latency
        }
    for name in names:
        if name not in known:
            raise ValueError(
                f"unpenalised names {name!r}, but the terms are "
                f"{', '.join(term.name for term in terms) or 'none'}"
            )
    return {k for name in names for k in known[name]}


def on_slopes(
    sample: Sample, model: Model, density: Density, left_out: Collection[int], label: str = SLOPES
) -> PriorTerm | None:
    """None if no slope is left."""
    positions = [
        k for k in range(model.n_coefficients) if k != model.intercept and k not in left_out
    ]
    if not positions:
        return None
    sizes = deviations(sample, model, positions, may_be_constant=label == PENALTY)
    return PriorTerm(label=label, density=density, positions=tuple(positions), deviations=sizes)


def _on_parameter(prior: Prior, model: Model, fixed: Collection[int]) -> PriorTerm:
    k = model.names.index(prior.on)
    if k in fixed:
        raise ValueError(f"{prior.on} is fixed, and has a prior; leave one of the two out")
    low, high = model.bounds[k].tolist()
    density = Density.of(prior.distribution)
    return PriorTerm(
        label=prior.on, density=density, limits=(low, high), positions=(k,), stated=prior
    )


def is_on_parameters(prior: Prior, model: Model) -> bool:
    return prior.on == SLOPES or prior.on in model.names


def parameter_terms(
    aids: Aids, sample: Sample, model: Model, fixed: Collection[int]
) -> list[PriorTerm]:
    """Of the priors that are on no prediction. A slope's own replaces that on all the slopes."""
    priors = [prior for prior in aids.priors if is_on_parameters(prior, model)]
    for prior in priors:
        if label_of(prior) != prior.on:
            raise ValueError(
                f"the prior on {prior.on} takes no rows, at, given or scale; those are for a "
                "prediction"
            )
    terms = [_on_parameter(prior, model, fixed) for prior in priors if prior.on != SLOPES]
    left_out = {*fixed, *(k for term in terms for k in term.positions)}
    if aids.unpenalised:
        left_out |= _named(sample, model, aids.unpenalised)
    for prior in priors:
        if prior.on == SLOPES:
            term = on_slopes(sample, model, Density.of(prior.distribution), left_out)
            if term is None:
                raise ValueError("no slope is left for the prior on slopes; leave that out")
            terms.append(term)
    for term in terms:
        term.require_suited()
    if aids.penalty is None:
        return terms
    shrinking = on_slopes(sample, model, aids.penalty.density, left_out, PENALTY)
    if shrinking is None:
        raise ValueError("no slope is left for the penalty; add covariates, or leave it out")
    return [attrs.evolve(shrinking, penalty=aids.penalty), *terms]
