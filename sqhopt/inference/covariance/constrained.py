"""The uncertainty of an estimate, with its active constraints held.

Along the face, the log-likelihood's curvature is Z′HZ, where Z spans the null space of the active
constraints and H is the curvature of the Lagrangian. So no multiplier is needed.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import attrs
import numpy as np

from ...constraints.face import Face
from ...constraints.region import INDEPENDENT, Linearisation, Region
from ...objective import Objective
from ...result import Result, Status
from .information import observed, sandwich
from .uncertainty import Uncertainty


def _in_box(objective: Objective, x: np.ndarray, peak: Result, robust: bool) -> Uncertainty:
    bread = observed(objective, x, peak.success, peak.noise)
    return sandwich(objective, bread) if robust else bread


def measure(objective: Objective, peak: Result, robust: bool) -> Uncertainty:
    """From the observed information, or the sandwich."""
    if objective.constraints is None:
        return _in_box(objective, peak.x, peak, robust)
    if peak.status is Status.INFEASIBLE:
        raise ValueError(f"there is no estimate: {peak.message}")
    face = Face(Linearisation(Region(objective), peak.x))
    on_face = _in_box(face.objective(peak.fun), face.origin, peak, robust)
    tangents = face.origin_tangents()
    return Uncertainty(peak.x, objective.bounds, on_face.root @ tangents, on_face.flat @ tangents)


def _moves(
    here: Linearisation, held: np.ndarray, entries: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """How each entry (a column) can move while these edges are held, beside how it can at all."""
    none = np.empty((0, here.x.size))
    ways = Uncertainty(here.x, np.tile([-math.inf, math.inf], (here.x.size, 1)), none, none)
    (_, along, _), (_, _, at_all) = (
        attrs.evolve(ways, root=directions * here.scale).propagate(entries)
        for directions in (here.tangents(held), np.eye(here.x.size))
    )
    return np.asarray(along / np.where(at_all > 0, at_all, 1.0))


def _is_pinned(
    here: Linearisation, held: np.ndarray, entries: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    return np.asarray(np.linalg.norm(_moves(here, held, entries), axis=0) <= INDEPENDENT)


def are_tied(
    here: Linearisation, entries: Callable[[np.ndarray], np.ndarray], a: int, b: int
) -> bool:
    """Whether the equalities leave two entries less than two ways to move."""
    moves = _moves(here, here.is_equality, entries)[:, [a, b]]
    return len(moves) < 2 or bool(np.linalg.svd(moves, compute_uv=False)[-1] <= INDEPENDENT)


def with_pinned(
    covariance: np.ndarray, here: Linearisation, entries: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """An entry that equalities decide counts as fixed; one that inequalities do, as on a bound."""
    fixed = _is_pinned(here, here.is_equality, entries)
    on_edge = _is_pinned(here, here.distances == 0, entries) & ~fixed
    covariance = covariance.copy()
    covariance[fixed] = covariance[:, fixed] = 0.0
    covariance[on_edge] = covariance[:, on_edge] = math.nan
    return covariance
