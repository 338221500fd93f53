"""Write a prediction as sums of the kernel's terms, for a profile in compiled code."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

import sqhopt

from ..data.kinds import CENSORED, EVENT, INTERVAL
from .curves import CURED, Curves, Term
from .kernel import prediction
from .kernel.prediction import Target
from .kernel.records import WEIGHT


class Sum(NamedTuple):
    """A weighted mean of one kind of term over some rows."""

    curves: Curves
    term: Term
    weights: np.ndarray


def target_of(sums: Sequence[Sum | None], link: int, log_factors: tuple[float, float]) -> Target:
    """`sums` are in the order that begins with `NUMERATOR`; the last may be left out."""
    present = [(which, one) for which, one in enumerate(sums) if one is not None]
    present.sort(key=lambda pair: pair[1].term.kind)  # the kernel's order
    spans = np.zeros((prediction.OTHER_DENOMINATOR + 1, 2), dtype=np.int64)
    blocks, ends = [], [0, 0, 0]
    for which, (curves, term, weights) in present:
        blocks.append(curves.columns(term))
        np.divide(weights, weights.sum(), out=blocks[-1][WEIGHT])
        spans[which] = ends[INTERVAL], ends[INTERVAL] + weights.size
        for kind in range(term.kind, INTERVAL + 1):
            ends[kind] += weights.size
    columns = blocks[0] if len(blocks) == 1 else np.concatenate(blocks, axis=1)
    parameters = curves.parameters
    kernel = parameters.kernel(columns, (ends[EVENT], ends[CENSORED], ends[INTERVAL]))
    # Unless the baseline is defective, it has no say in those.
    is_of_cure = all(one.term is CURED for _, one in present) and not parameters.model.defective
    return Target(
        kernel=kernel._replace(
            box=parameters.box_of_cure_rates if is_of_cure else kernel.box,
            loops=parameters.loops_for_derivatives(kernel),
            terms=np.empty(ends[INTERVAL]),
        ),
        spans=spans,
        log_factor=float(log_factors[0]),
        other_log_factor=float(log_factors[1]),
        link=link,
        log_sums=np.empty(len(spans)),
    )


def as_quantity(target: Target, limits: tuple[float, float]) -> sqhopt.Quantity:
    return sqhopt.Quantity(prediction.linked, limits, (target,), prediction.derivatives)
