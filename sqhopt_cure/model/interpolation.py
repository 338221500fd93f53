"""A dear function of many rows, from its values on a grid of their linear predictors.

A row's curve depends on its covariates only through those few numbers, and smoothly, so Chebyshev's
interpolation in them is exact to rounding with a few dozen points. Where it is not, none is made.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

SIZES = (16, 32, 64)  # of the grid along each predictor, tried in turn
ROWS_A_POINT = 4  # with fewer, the rows themselves are about as quick
TAIL, NEGLIGIBLE = 3, 1e-11  # so many of the last coefficients must be so small
ROWS_AT_ONCE = 4096
SAME_PLACE = 1e-13  # rounding, on an axis from −1 to 1


class _Axis(NamedTuple):
    """Predictors that move together: their lines, those at the ends, and each row's place."""

    span: list[int]
    lowest: np.ndarray
    highest: np.ndarray
    places: np.ndarray  # from −1 to 1


def _axes(design: np.ndarray, spans: list[range], x: np.ndarray) -> list[_Axis]:
    """Predictors of one and the same covariate share an axis, which makes the grid far smaller."""
    axes: list[_Axis] = []
    for span in spans:
        linear = x[span.start : span.stop] @ design[span.start : span.stop]
        low, high = linear.min(), linear.max()
        if not low < high:
            continue
        places, lines = 2 * (linear - low) / (high - low) - 1, list(span)
        for k, axis in enumerate(axes):
            if any(np.abs(axis.places - sign * places).max() < SAME_PLACE for sign in (1, -1)):
                places, lines = axis.places, axes.pop(k).span + lines
                break
        lowest, highest = design[lines, places.argmin()], design[lines, places.argmax()]
        axes.append(_Axis(lines, lowest, highest, places))
    return axes


def _grid(row: np.ndarray, axes: list[_Axis], size: int) -> np.ndarray:
    """A design whose rows lie at Chebyshev's points between each predictor's ends."""
    design = np.repeat(row[:, None], size ** len(axes), axis=1)
    shares = np.meshgrid(*[(chebyshev.chebpts1(size) + 1) / 2] * len(axes), indexing="ij")
    for axis, share in zip(axes, shares, strict=True):
        design[axis.span] = axis.lowest[:, None] + np.outer(axis.highest - axis.lowest, share)
    return design


def _coefficients(values: np.ndarray, dimensions: int, size: int) -> np.ndarray | None:
    """With an axis for each predictor, and a last for the values. None if they do not die out."""
    found = values.reshape(*[size] * dimensions, -1)
    inverse = np.linalg.inv(chebyshev.chebvander(chebyshev.chebpts1(size), size - 1))
    for k in range(dimensions):
        found = np.moveaxis(np.tensordot(inverse, found, (1, k)), 0, k)
    tails = [np.abs(np.moveaxis(found, k, 0)[-TAIL:]).max() for k in range(dimensions)]
    return found if all(tail < NEGLIGIBLE for tail in tails) else None


def _evaluate(coefficients: np.ndarray, places: list[np.ndarray]) -> np.ndarray:
    size = len(coefficients)
    first, *others = (chebyshev.chebvander(place, size - 1) for place in places)
    values = first @ coefficients.reshape(size, -1)
    for basis in others:
        values = np.einsum("ij,ijk->ik", basis, values.reshape(len(basis), size, -1))
    return values


def interpolated(
    function: Callable[[np.ndarray], np.ndarray],
    design: np.ndarray,
    spans: list[range],
    x: np.ndarray,
) -> np.ndarray:
    """`function(design)`, whose first axis goes with the rows and whose values are of size 1."""
    rows = design.shape[1]
    if rows < ROWS_A_POINT * SIZES[0] or not np.isfinite(x).all():
        return function(design)
    axes = _axes(design, spans, x)
    if not axes:
        return np.repeat(function(design[:, :1]), rows, axis=0)
    for size in SIZES:
        if ROWS_A_POINT * size ** len(axes) > rows:
            break
        values = function(_grid(design[:, 0], axes, size))
        if not np.isfinite(values).all():
            break
        coefficients = _coefficients(values, len(axes), size)
        if coefficients is not None:
            chunks = [slice(first, first + ROWS_AT_ONCE) for first in range(0, rows, ROWS_AT_ONCE)]
            parts = [_evaluate(coefficients, [one.places[some] for one in axes]) for some in chunks]
            return np.concatenate(parts).reshape(rows, *values.shape[1:])
    return function(design)
