"""Test the scheme's guarantees, or any solver, on generated objectives or on your own."""

from .generation import problems
from .guarantees import check_guarantees, check_variant
from .problem import Problem
from .shapes import CONSTRAINED, KINDS
from .strategies import boxes, solver_settings, starts
from .surveys import plot_survey, survey
from .verdicts import check_solver

__all__ = [
    "CONSTRAINED",
    "KINDS",
    "Problem",
    "boxes",
    "check_guarantees",
    "check_solver",
    "check_variant",
    "plot_survey",
    "problems",
    "solver_settings",
    "starts",
    "survey",
]
