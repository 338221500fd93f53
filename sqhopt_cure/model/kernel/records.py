"""What the compiled code is given."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .compiling import Row
from .loops import Loops

# The lines of `Kernel.columns`. The covariate of parameter j is in line COVARIATES + j.
# BACKGROUND is an event's hazard of other causes, and an interval's probability of them.
LOG_TIME, WEIGHT, BACKGROUND, LOG_UPPER, COVARIATES = range(5)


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
    box: np.ndarray  # each parameter's bounds
    logged: np.ndarray  # whether x holds a parameter's logarithm
    loops: Loops
    knots: np.ndarray
    extra: float  # the family's parameter, if it is not in x
    terms: np.ndarray = np.empty(0)  # unless it is empty, it receives each row's term
    # For derivatives only: those of Σ weight·exp(term − constant), and not of Σ weight·term.
    of_probabilities: bool = False


class Block(NamedTuple):
    """What the stages need to know of the rows at hand, which are all of one kind."""

    work: Row  # the scratch
    data: Row  # the block's first row in `Kernel.columns`
    stride: int  # from one line of those to the next
    rows: int
    padded: int  # the rows, rounded up to whole vectors
    kind: int
    wanted: int  # of the family's loop
    acting: int  # a bit for each slot that has a linear predictor
    has_background: bool
    loops: Loops
    knots: Row
    n_knots: int
