"""A point of a profile, and an end of an interval."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np


class ProfilePoint(NamedTuple):
    """The highest point found for one value of a quantity.

    Attributes
    ----------
    x : ndarray
    loglik : float
    value : float
        Of the quantity. It is NaN for a point that belongs to no profile yet, such as a maximum.
    asked : float
        The value that the search aimed at. A penalty may have to aim past the one that it reaches.
    converged : bool
    """

    x: np.ndarray
    loglik: float
    value: float = math.nan
    asked: float = math.nan
    converged: bool = True


class Limit(NamedTuple):
    """One end of a profile interval.

    Attributes
    ----------
    value : float
    params : ndarray
        The outermost point found with a log-likelihood at or above the cut-off.
    verified : bool
        False if the search could not settle. `value` is then the end of the quantity's range.
    """

    value: float
    params: np.ndarray
    verified: bool
