"""Cure models, the Box-Cox transformation family first among them, fitted with sqhopt."""

from sqhopt import __version__

from .api import fit, select
from .errors import CureWarning, DataError
from .io.reader import read
from .model.baseline import Baseline
from .results.fit import Fit, compare, load
from .simulation.censoring import Censoring
from .simulation.designs import Design, simulate
from .simulation.methods import Method
from .simulation.published_designs import BinaryDesign, ContinuousDesign
from .simulation.study import study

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
