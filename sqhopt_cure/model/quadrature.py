"""Every rule by which survival is integrated over time. Each gives its nodes and their weights."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.polynomial import chebyshev

Rule: TypeAlias = tuple[np.ndarray, np.ndarray]

_gauss_legendre = functools.cache(np.polynomial.legendre.leggauss)


def gauss(edges: np.ndarray, points: int) -> Rule:
    """Gauss's rule on each of the panels between edges, along the last axis."""
    nodes, weights = _gauss_legendre(points)
    begins, widths = edges[..., :-1, None], np.diff(edges)[..., None]
    shape = (*edges.shape[:-1], -1)
    return (begins + widths * (nodes + 1) / 2).reshape(shape), (widths * weights / 2).reshape(shape)


def _shrinking_edges(panels: int, ratio: float) -> np.ndarray:
    """Return the edges of panels on (0, 1) that shrink towards 0 by this ratio."""
    return np.append(0.0, ratio ** np.arange(1.0 - panels, 1))


# The restricted mean that is reported

_FINE_EDGES = _shrinking_edges(141, 1.2)  # which resolve any scale of time
_FINE_POINTS = 6
FINE_NODES = _FINE_EDGES.size * _FINE_POINTS


def fine_rule(horizons: np.ndarray, knots: np.ndarray) -> Rule:
    """From 0 to each horizon. Survival has a kink at each knot, so those are edges too."""
    edges = np.hstack([np.outer(horizons, _FINE_EDGES), np.minimum(knots, horizons[:, None])])
    return gauss(np.sort(edges, axis=1), _FINE_POINTS)


# A sum of very many terms, such as one for each step of a step function

# Of each unit of log Λ. Survival is analytic within π/2 of that axis, so the error is near 6⁻¹².
_CONDENSED_POINTS = 12


@functools.cache
def _chebyshev() -> tuple[np.ndarray, np.ndarray]:
    """Return Chebyshev's points on (0, 1), and the map from values there to coefficients."""
    points = chebyshev.chebpts1(_CONDENSED_POINTS)
    return (points + 1) / 2, np.linalg.inv(chebyshev.chebvander(points, _CONDENSED_POINTS - 1))


def condensed(nodes: np.ndarray, weights: np.ndarray) -> Rule:
    """A rule with few nodes that gives the same Σ w·g(u), if g is smooth over a unit of u.

    In each unit that holds many nodes, g is replaced by its interpolant at Chebyshev's points v,
    so that Σₖ wₖ g(uₖ) = Σⱼ (Σₖ wₖ ℓⱼ(uₖ)) g(vⱼ), with Lagrange's polynomials ℓ.
    """
    units, owner, counts = np.unique(np.floor(nodes), return_inverse=True, return_counts=True)
    is_crowded = (counts > _CONDENSED_POINTS) & np.isfinite(units)
    moved = is_crowded[owner]
    points, to_coefficients = _chebyshev()
    basis = chebyshev.chebvander(2 * (nodes[moved] % 1) - 1, _CONDENSED_POINTS - 1)
    moments = np.zeros((units.size, _CONDENSED_POINTS))
    np.add.at(moments, owner[moved], weights[moved, None] * basis)
    return (
        np.append(nodes[~moved], units[is_crowded, None] + points),
        np.append(weights[~moved], moments[is_crowded] @ to_coefficients),
    )


# The search of a profile, which evaluates an integral thousands of times. The limit that is
# reported comes from the fine rule, at the parameters that the search ends with.

POINTS = 4  # of Gauss's rule on each panel, here and in weighted integrals
_ROUGH_PANELS = 16
_MAX_ROUGH_PANELS = 60
_ROUGH_RATIO = 1.6
_NEAR_HORIZON = 10.0  # times the data's unit: beyond, the first panel would hide the whole fall


def rough_rule(horizon: float) -> Rule:
    """On (0, 1), for a horizon in the solver's unit of time."""
    more = math.log(max(horizon / _NEAR_HORIZON, 1.0), _ROUGH_RATIO)
    wanted = _ROUGH_PANELS + math.ceil(more)
    panels = min(wanted, _MAX_ROUGH_PANELS)
    return gauss(_shrinking_edges(panels, _ROUGH_RATIO ** (wanted / panels)), POINTS)


# Integrals that a life table or a discount weighs

# In the data's own unit of time: closest where most events are.
USUAL_EDGES = np.concatenate(
    [2.0 ** np.arange(-12, -2), 1.25 ** np.arange(-6, 7), 2.0 ** np.arange(2.5, 60)]
)
# In years from the start: a life table's survival has a kink each half year. Few are left after 40.
LIFE_TABLE_EDGES = np.r_[0.25, 0.5, 1:40, 40:120:3]
_PANEL_TOLERANCE = 1e-5  # of the whole integral, on any one panel
_MAX_HALVINGS = 30
_MAX_PANELS = 600
# On (0, 1). The rule is as exact as Gauss's, and also sees a fall at a panel's very edge.
_LOBATTO_NODES = 0.5 + 0.5 * np.array([-1, -math.sqrt(3 / 7), 0, math.sqrt(3 / 7), 1])
_LOBATTO_WEIGHTS = np.array([9, 49, 64, 49, 9]) / 180

Integrand: TypeAlias = Callable[[np.ndarray], np.ndarray]  # from times, a line for each row


def _are_coarse(integrand: Integrand, edges: np.ndarray) -> np.ndarray:
    """For each panel, whether Gauss's and Lobatto's rules disagree for any row."""

    def by_panel(nodes: np.ndarray, weights: np.ndarray) -> np.ndarray:
        terms = integrand(nodes.ravel()) * weights.ravel()
        return terms.reshape(len(terms), edges.size - 1, -1).sum(axis=2)

    begins, widths = edges[:-1, None], np.diff(edges)[:, None]
    by_gauss = by_panel(*gauss(edges, POINTS))
    by_lobatto = by_panel(begins + widths * _LOBATTO_NODES, widths * _LOBATTO_WEIGHTS)
    allowed = _PANEL_TOLERANCE * by_gauss.sum(axis=1)[:, None]
    return (np.abs(by_gauss - by_lobatto) > allowed).any(axis=0)


def refined(edges: np.ndarray, integrand: Integrand) -> np.ndarray:
    """Return the edges, with panels halved where the integrand falls too steeply for them."""
    for _ in range(_MAX_HALVINGS):
        coarse = np.flatnonzero(_are_coarse(integrand, edges))
        if not coarse.size or edges.size > _MAX_PANELS:
            break
        # The rows that the integrand leaves out fall somewhere between.
        stretch = edges[coarse[0] : coarse[-1] + 2]
        edges = np.union1d(edges, (stretch[:-1] + stretch[1:]) / 2)
    return edges
