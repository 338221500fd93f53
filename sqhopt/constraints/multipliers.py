"""Lagrange multipliers, from probes that stay within the inequalities."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..batches import values_at
from ..result import Result
from .projection import nonnegative_fit, project
from .region import Linearisation, Region

SHORTEST_STEP, LONGEST_STEP = 1e-5, 1e-2  # of the probes, beside the magnitudes
UNSEEN = 1e-3  # of that step: a direction in which no probe could move further is closed
VALUES_A_COORDINATE = 4


class Balance(NamedTuple):
    """The slope at the end of a run, and what the active edges hold back of it.

    Attributes
    ----------
    multipliers : ndarray
        One a row: the slope of what is minimised is Jacobian′·multipliers, and the bounds' part.
        NaN for an inequality that others leave no room, so that it is an equality in effect.
    ascent : ndarray
        The steepest that crosses no active edge, as a move of x.
    """

    multipliers: np.ndarray
    ascent: np.ndarray


def _inequalities(region: Region) -> Region:
    constraints = region.constraints.freed(region.is_equality)
    return Region(region.objective.replace(constraints=constraints))


def _slope(here: Linearisation, value: float, step: float) -> tuple[np.ndarray, np.ndarray, int]:
    """In units of the scale; the directions that it is known in; and the evaluations.

    Each coordinate is probed both ways, at the nearest points within the inequalities. Of two
    probes, 4·near − far cancels the curvature.
    """
    inner, free = _inequalities(here.region), np.flatnonzero(here.scale)
    moves = np.diag(step * here.scale)[free]
    probes = [project(inner, here.x + k * move) for k in (1, 2) for move in (*moves, *-moves)]
    points = np.reshape([one.x if one.is_feasible else here.x for one in probes], (-1, here.x.size))
    is_new, rises = np.any(points != here.x, axis=1), np.zeros(len(points))
    rises[is_new] = values_at(here.region.objective.tolerant(), points[is_new]) - value
    ways = (points - here.x) / np.where(here.scale > 0, here.scale, 1.0)
    (near_ways, far_ways), (near, far) = np.split(ways, 2), np.split(rises, 2)
    is_known = np.isfinite(near) & np.isfinite(far)
    left, lengths, axes = np.linalg.svd((4 * near_ways - far_ways)[is_known], full_matrices=False)
    is_open = lengths > UNSEEN * step
    along = left.T[is_open] @ (4 * near[is_known] - far[is_known]) / lengths[is_open]
    return along @ axes[is_open], axes[is_open], int(is_new.sum())


def balance(here: Linearisation, result: Result, sign: float) -> tuple[Balance, int]:
    """At the end of a run; and the evaluations that it took."""
    noise = result.noise / max(abs(result.fun), 1.0)
    step = min(max(noise ** (1 / 3), SHORTEST_STEP), LONGEST_STEP)
    slope, axes, nfev = _slope(here, result.fun, step)
    on_lower, on_upper = np.flatnonzero(here.to_lower == 0), np.flatnonzero(here.to_upper == 0)
    pushes = np.vstack([here.normals[on_lower], -here.normals[on_upper]]).T
    weights = nonnegative_fit(pushes, -sign * slope)
    forces = np.zeros(len(here.normals))
    forces[on_lower] += weights[: on_lower.size]
    forces[on_upper] -= weights[on_lower.size :]
    is_closed = np.linalg.norm(here.normals @ axes.T, axis=1) < UNSEEN
    forces[is_closed & (here.distances == 0)] = math.nan
    unbalanced = sign * slope + pushes @ weights
    ascent = here.scale * unbalanced / (np.linalg.norm(unbalanced) or 1.0)
    return Balance((forces / here.lengths)[here.x.size :], ascent), nfev
