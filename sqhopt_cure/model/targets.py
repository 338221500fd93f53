"""Write a prediction as sums of the kernel's terms, for a profile in compiled code."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

import sqhopt

from ..data.kinds import CENSORED, EVENT, INTERVAL
from .curves import Curves, Term
from .kernel import prediction
from .kernel.prediction import Target
from .kernel.records import LOG_TIME, WEIGHT, Kernel
from .kernel.stages import CURE, DESTRUCTIVE, FAMILY


class Sum(NamedTuple):
    """A weighted mean of one kind of term over some rows."""

    curves: Curves
    term: Term
    weights: np.ndarray


def _for_cure_rates(kernel: Kernel) -> Kernel:
    """With the parameters fixed that no cure rate depends on, so that they are not probed."""
    box = np.zeros_like(kernel.box)
    for begin, end in kernel.spans[[FAMILY, CURE, DESTRUCTIVE]]:
        box[begin:end] = kernel.box[begin:end]
    return kernel._replace(box=box)


def target_of(sums: Sequence[Sum | None], link: int, log_factors: tuple[float, float]) -> Target:
    """`sums` are in the order that begins with `NUMERATOR`; the last may be left out."""
    spans = np.zeros((prediction.OTHER_DENOMINATOR + 1, 2), dtype=np.int64)
    columns, weights, ends, count = [], [], [], 0
    for kind in (EVENT, CENSORED, INTERVAL):  # the kernel's order
        for which, one in enumerate(sums):
            if one is not None and one.term.kind == kind:
                columns.append(one.curves.columns(one.term))
                weights.append(one.weights / math.fsum(one.weights))
                spans[which] = count, count + len(one.curves)
                count += len(one.curves)
                parameters = one.curves.parameters
        ends.append(count)
    lines = np.ascontiguousarray(np.hstack(columns))
    lines[WEIGHT] = np.concatenate(weights)
    kernel = parameters.with_derivatives(parameters.kernel(lines, (ends[0], ends[1], count)))
    if ends[0] == 0 and ends[1] == count and np.all(lines[LOG_TIME] == math.inf):
        kernel = _for_cure_rates(kernel)
    return Target(
        kernel=kernel._replace(terms=np.empty(count)),
        spans=spans,
        log_factor=float(log_factors[0]),
        other_log_factor=float(log_factors[1]),
        link=link,
        log_sums=np.empty(len(spans)),
    )


def as_quantity(target: Target, limits: tuple[float, float]) -> sqhopt.Quantity:
    return sqhopt.Quantity(prediction.linked, limits, (target,), prediction.derivatives)
