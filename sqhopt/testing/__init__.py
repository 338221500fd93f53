"""Test the scheme's guarantees, on generated objectives or on your own."""

from .guarantees import check_guarantees
from .strategies import Problem, boxes, problems, solver_settings, starts

__all__ = ["Problem", "boxes", "check_guarantees", "problems", "solver_settings", "starts"]
