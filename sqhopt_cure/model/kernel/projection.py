"""From the rows' derivatives in the slots, g′ and g″, to X′g′ and X′diag(g″)X.

A factor with many levels is a line of codes, and each row adds to its own level's entries alone.
"""

from __future__ import annotations

import numpy as np

from sqhopt.native import pointer, select

from .compiling import Row, inlined, internal, summing
from .lines import first_line, is_free, second_line
from .maths import dot
from .records import COUNT, FIRST, IS_CODED, LINE, SLOT, Block
from .scratch import ONES, PRODUCT, WEIGHTED
from .stages import BASELINE, column


@inlined
def covariate(block: Block, line: int) -> Row:
    """A parameter that acts on all rows alike has no line."""
    return pointer(block.work, ONES) if line < 0 else column(block, line)


@inlined
def first_of(block: Block, groups: np.ndarray, g: int) -> int:
    """Where a group's parameters begin, in the block's stratum."""
    return groups[g, FIRST] + (block.offset if groups[g, SLOT] >= BASELINE else 0)


@summing
def _four_dots(a: Row, b: Row, stride: int, count: int, out: Row) -> None:
    first = second = third = fourth = 0.0
    for i in range(count):
        first += a[i] * b[i]
        second += a[i] * b[stride + i]
        third += a[i] * b[2 * stride + i]
        fourth += a[i] * b[3 * stride + i]
    out[0] += first
    out[1] += second
    out[2] += third
    out[3] += fourth


@internal
def _add_dots(block: Block, values: Row, line: int, count: int, out: Row) -> None:
    """Add to out[k] the product of `values` with the covariate k lines on."""
    whole = count - count % 4
    for k in range(0, whole, 4):
        _four_dots(values, column(block, line + k), block.stride, block.rows, pointer(out, k))
    for k in range(whole, count):
        out[k] += dot(values, covariate(block, line + k), block.rows)


@internal
def _add_by_level(block: Block, values: Row, line: int, out: Row, stride: int) -> None:
    """The same for a coded factor, whose level k adds to out[k·stride]."""
    codes, entries = column(block, line), column(block, line + 1)
    for i in range(block.rows):
        out[int(codes[i]) * stride] += values[i] * entries[i]


@internal
def _multiply(block: Block, values: Row, line: int) -> Row:
    if line < 0:
        return values
    product, factors = pointer(block.work, PRODUCT), column(block, line)
    for i in range(block.rows):
        product[i] = values[i] * factors[i]
    return product


@internal
def _add_pair(block: Block, groups: np.ndarray, g: int, h: int, corner: Row, size: int) -> None:
    """Add the `WEIGHTED` second derivatives to the Hessian's block of groups g and h ≤ g."""
    second, line, other = pointer(block.work, WEIGHTED), groups[g, LINE], groups[h, LINE]
    if groups[g, IS_CODED] and groups[h, IS_CODED]:
        codes, other_codes = column(block, line), column(block, other)
        product, entries = _multiply(block, second, line + 1), column(block, other + 1)
        for i in range(block.rows):
            corner[int(codes[i]) * size + int(other_codes[i])] += product[i] * entries[i]
    elif groups[g, IS_CODED]:
        for k in range(groups[h, COUNT]):
            _add_by_level(
                block, _multiply(block, second, other + k), line, pointer(corner, k), size
            )
    else:
        for j in range(groups[g, COUNT]):
            product, row = _multiply(block, second, line + j), pointer(corner, j * size)
            if groups[h, IS_CODED]:
                _add_by_level(block, product, other, row, np.int64(1))
            else:
                _add_dots(block, product, other, j + 1 if g == h else groups[h, COUNT], row)


@internal
def project(
    block: Block,
    groups: np.ndarray,
    steps: Row,
    lines: Row,
    weights: Row,
    of_probabilities: bool,
    slope: Row,
    hessian: Row,
    size: int,
) -> None:
    """Add the block's share to the slope, and to the Hessian's lower triangle.

    `of_probabilities` asks for the derivatives of exp(term), over its value. A row of no weight
    may have none.
    """
    weighted = pointer(block.work, WEIGHTED)
    for g in range(len(groups)):
        p = groups[g, SLOT]
        if not is_free(steps, p):
            continue
        first, own = first_line(lines, p), pointer(slope, first_of(block, groups, g))
        for i in range(block.rows):
            weighted[i] = select(weights[i] != 0, weights[i] * first[i], 0.0)
        if groups[g, IS_CODED]:
            _add_by_level(block, weighted, groups[g, LINE], own, np.int64(1))
        else:
            _add_dots(block, weighted, groups[g, LINE], groups[g, COUNT], own)

        for h in range(g + 1):
            q = groups[h, SLOT]
            if not is_free(steps, q):
                continue
            second, other = second_line(lines, p, q), first_line(lines, q)
            for i in range(block.rows):
                bend = second[i] + select(of_probabilities, first[i] * other[i], 0.0)
                weighted[i] = select(weights[i] != 0, weights[i] * bend, 0.0)
            corner = pointer(
                hessian, first_of(block, groups, g) * size + first_of(block, groups, h)
            )
            _add_pair(block, groups, g, h, corner, size)
