"""The named areas of the kernel's scratch memory.

A call allocates one array, and works through pointers into it: numba's array slices would cost up
to 40% more a row. An area is one or more lines, each with a place for every row of a block. The
constants here are offsets, so that ``work[LOWER + SURVIVAL + i]`` is row i's survival at its time.

A pointer does not keep its array alive. So a function that allocates the scratch names that array
inside its last loop.
"""

from __future__ import annotations

BLOCK = 256  # rows at a time: enough to bear the start of each loop, and few enough for the cache
LANES = 8  # blocks are padded to whole vectors, since a scalar remainder costs as much again

# The lines of a baseline's state at one time: H, log f, S and F.
CUMULATIVE, LOG_DENSITY, SURVIVAL, FAILURE = (line * BLOCK for line in range(4))
# The lines of a family's input: η and exp(η).
ETA, EXP_ETA = 0, BLOCK
# The lines of its output: log S_p and the log rate, log(−dS_p/dF / S_p).
LOG_SURVIVAL, LOG_RATE = 0, BLOCK
PAIR = 2 * BLOCK  # the length of such an input or output

MOST_TARGETS = 7  # of linear predictors

_lines_taken = 0


def _area(lines: int) -> int:
    global _lines_taken
    _lines_taken += lines
    return (_lines_taken - lines) * BLOCK


# What a block is loaded with.
TIME, UPPER_TIME = _area(1), _area(1)  # logarithms; the second for intervals
LINEAR = _area(2 * (MOST_TARGETS + 1))  # a pair of lines for each slot's linear predictor
SHIFTS = _area(1)  # by slot, not by row: what a probe adds to each before the baseline

# The baseline's stage.
STRETCHED = _area(1)  # log time, less the linear predictor of its scale
SHAPES = _area(1)  # the linear predictor of the baseline's shape, with its shift
LOWER, UPPER, MIDDLE = _area(4), _area(4), _area(4)  # states: at the time, and over an interval

# The family's stage.
AT_LOWER, AT_UPPER, AT_MIDDLE = _area(2), _area(2), _area(2)  # its outputs over an interval
TERMS = _area(2)  # the rows' terms; the second line is spoilt on the way
BLOCK_WORK = _area(40)  # for a family or a baseline that works on whole blocks, during its call
NODE_ETA, AT_NODE, NODE_SUMS = _area(2), _area(2), _area(3)  # for the mean over a frailty

# Derivatives.
UNMOVED = _area(1)  # the terms before any probe
MOVED_ETA = _area(2)
WEIGHTED = _area(1)  # a line of derivatives, times the rows' weights
PRODUCT = _area(1)  # and times a covariate
ONES = _area(1)
# Those of the family's part of a term, in η, in H and in the family's parameter a.
IN_ETA, IN_H, IN_ETA_ETA, IN_ETA_H, IN_HH = (_area(1) for _ in range(5))
IN_A, IN_ETA_A, IN_AH, IN_AA = (_area(1) for _ in range(4))
MATTERS = _area(1)  # 1 where the baseline still moves the term
# A set of lines for H and its two derivatives in y = log t, the same for λ, and y − μ.
VALUE, IN_Y, IN_YY, OF_LAMBDA = (line * BLOCK for line in range(4))
CENTRED, SLOPE_SET = 2 * OF_LAMBDA, 2 * OF_LAMBDA + BLOCK
SLOPES = _area(3 * SLOPE_SET // BLOCK)  # at the parameters, and at two steps of one of them

# After these come areas whose lengths depend on the model. The first holds the baseline's
# parameters, and is longer than they by `SPARE`, since a baseline's loop always reads three.
THETA = _area(0)
SPARE = 3
