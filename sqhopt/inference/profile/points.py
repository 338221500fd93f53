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
    is_feasible : bool
        False if the constraints, or a parameter's kind, do not allow that value.
    """

    x: np.ndarray
    loglik: float
    value: float = math.nan
    asked: float = math.nan
    converged: bool = True
    is_feasible: bool = True


class Limit(NamedTuple):
    """One end of a profile interval.

    Attributes
    ----------
    value : float
    params : ndarray
        The outermost point found with a log-likelihood at or above the cut-off.
    verified : bool
        False if the search could not settle, when `value` is the end of the quantity's range; or
        if `value` lies on a wall, beyond which the likelihood has no value.
    """

    value: float
    params: np.ndarray
    verified: bool
