"""Test the scheme's guarantees, or any solver, on generated objectives or on your own."""

from .generation import KINDS, Problem, problems
from .guarantees import check_guarantees
from .strategies import boxes, solver_settings, starts
from .verdicts import check_solver

__all__ = [
    "KINDS",
    "Problem",
    "boxes",
    "check_guarantees",
    "check_solver",
    "problems",
    "solver_settings",
    "starts",
]
