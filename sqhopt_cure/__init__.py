"""Cure models, the Box-Cox transformation family first among them, fitted with sqhopt."""

from sqhopt import __version__

from .api import fit, select
from .data.reader import read
from .errors import CureWarning, DataError
from .model.specification import Baseline
from .results.fit import Fit, compare, load
from .simulation.designs import BinaryDesign, Censoring, ContinuousDesign, Design, simulate
from .simulation.study import Method, study

__all__ = [
    "Baseline",
    "BinaryDesign",
    "Censoring",
    "ContinuousDesign",
    "CureWarning",
    "DataError",
    "Design",
    "Fit",
    "Method",
    "__version__",
    "compare",
    "fit",
    "load",
    "read",
    "select",
    "simulate",
    "study",
]
