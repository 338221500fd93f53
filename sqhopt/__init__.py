"""Derivative-free maximisation over a box by the sequential quadratic Hamiltonian scheme."""

from . import native, registry
from .conjugate_gradient import ncg
from .objective import Objective
from .parallel import parallel_map
from .result import Result, Status, Trace
from .scipy_method import sqh
from .settings import Settings
from .solve import maximize, maximize_many, minimize

__version__ = "0.1.0"
__all__ = [
    "Objective",
    "Result",
    "Settings",
    "Status",
    "Trace",
    "maximize",
    "maximize_many",
    "minimize",
    "native",
    "ncg",
    "parallel_map",
    "registry",
    "sqh",
]
