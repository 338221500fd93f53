"""What the compiled code is given."""

from __future__ import annotations

from typing import NamedTuple

import numba
import numpy as np

from .compiling import ROW, Row

# The lines of `Kernel.columns`. Those of the covariates follow, as `Kernel.groups` says.
# BACKGROUND is an event's hazard of other causes, and an interval's probability of them.
LOG_TIME, WEIGHT, BACKGROUND, LOG_UPPER, COVARIATES = range(5)

# The columns of `Kernel.groups`. A group is COUNT parameters of one SLOT, from the FIRST on, with a
# line for each from LINE on. A shared parameter's LINE is -1. If a group IS_CODED, a row has an
# entry for one of its parameters at most: its two lines then say which, and hold that entry.
SLOT, FIRST, COUNT, LINE, IS_CODED = range(5)

# What a family's loop is asked for, as bits: the log rate too, and care for rows beyond `FAR`.
WITH_RATE, WITH_FAR = 1, 2
FAR = 600.0  # above this η, exp(η) times a parameter could overflow
UNDERFLOWED = 1e-300


class Loops(NamedTuple):
    """The addresses of a model's routines in this process, and the roles of its parameters.

    A kernel for values has only the first three, and one for differences the first five.
    """

    baseline: int
    family: int
    loglik: int
    sum_rows: int = 0
    differentiate: int = 0
    family_derivatives: int = 0
    baseline_derivatives: int = 0
    slopes: int = 0
    # Positions among the baseline's parameters, with their signs; see `parts.LocationScale`. A
    # coefficient of the latency acts as the location does.
    location: int = 0
    location_sign: int = 1
    scale: int = 0
    scale_sign: int = 0  # if there is no scale
    further: int = -1


class Kernel(NamedTuple):
    """A model and its rows, sorted as events, right-censored times, intervals.

    A delayed entry is a censored row of negative weight.
    """

    columns: np.ndarray
    first: int  # the row to begin with
    ends: tuple[int, int, int]  # of each kind's rows
    has_background: bool
    constant: float  # added to the log-likelihood
    spans: np.ndarray  # for each slot, where its parameters begin and end in x
    groups: np.ndarray  # of all parameters, in their order
    box: np.ndarray  # each parameter's bounds
    positive: np.ndarray  # whether a parameter is always above 0
    logged: np.ndarray  # and whether x holds its logarithm
    loops: Loops
    knots: np.ndarray
    extra: float  # the family's parameter, if it is not in x
    # The line of each row's stratum, or -1. `spans` and `groups` have the first one's baseline, and
    # the others' follow it in x. Rows are quickest in runs of one stratum.
    stratum_line: int
    terms: np.ndarray = np.empty(0)  # unless it is empty, it receives each row's term


ROW_FIELDS = Kernel._fields.index("spans")  # those before it describe the rows


class Block(NamedTuple):
    """What the stages need to know of the rows at hand, which are of one kind and stratum."""

    work: Row  # the scratch
    data: Row  # the block's first row in `Kernel.columns`
    stride: int  # from one line of those to the next
    rows: int
    padded: int  # the rows, rounded up to whole vectors
    kind: int
    wanted: int  # of the family's loop
    acting: int  # a bit for each slot that has a linear predictor
    offset: int  # of its stratum's baseline in x, from the first one's
    has_background: bool
    loops: Loops
    knots: Row
    n_knots: int


# Their numba types, for routines that are called by address.
_INT, _FLOAT, _BOOL = numba.int64, numba.float64, numba.boolean
_LOOPS = numba.typeof(Loops(0, 0, 0))
POINT = _FLOAT[::1]
BLOCK_TYPE = numba.types.NamedTuple([ROW, ROW, *[_INT] * 7, _BOOL, _LOOPS, ROW, _INT], Block)
KERNEL_TYPE = numba.types.NamedTuple(
    [
        *(_FLOAT[:, ::1], _INT, numba.types.UniTuple(_INT, 3), _BOOL, _FLOAT),
        *(_INT[:, ::1], _INT[:, ::1], _FLOAT[:, ::1], _BOOL[::1], _BOOL[::1]),
        *(_LOOPS, POINT, _FLOAT, _INT, POINT),
    ],
    Kernel,
)
