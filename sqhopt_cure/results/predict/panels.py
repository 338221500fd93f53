"""The panels on which survival is integrated to a horizon: finer where it falls steeply."""

from __future__ import annotations

import math

import numpy as np

from ...model.curves import Curves, quadrature

POINTS = 4  # of Gauss's rule on each panel
# Edges of the panels, in the data's own unit of time: closest where most events are.
_EDGES = np.concatenate(
    [2.0 ** np.arange(-12, -2), 1.25 ** np.arange(-6, 7), 2.0 ** np.arange(2.5, 60)]
)
WIDEST_PANEL, PANELLED = 3.0, 120.0  # years: a life table's survival has a kink each half year
TOLERANCE = 1e-5  # of the whole integral, on any one panel
MOST_HALVINGS, MOST_PANELS = 30, 600
TRIED_QUANTILES = np.linspace(0, 1, 9)
# On (0, 1). The rule is as exact as Gauss's, and also sees a fall at a panel's very edge.
_LOBATTO_NODES = 0.5 + 0.5 * np.array([-1, -math.sqrt(3 / 7), 0, math.sqrt(3 / 7), 1])
_LOBATTO_WEIGHTS = np.array([9, 49, 64, 49, 9]) / 180


def usual_edges(curves: Curves, begin: float, end: float, more: tuple[float, ...]) -> np.ndarray:
    """From `begin` to `end`, with `more` among them."""
    if math.isinf(end):
        raise ValueError(
            "this has no end: the cured never die, unless there is a life table with a positive "
            "hazard at its last age; give a finite horizon, or a discount"
        )
    parameters = curves.parameters
    edges = [[begin, end, *more], curves.time_unit * _EDGES, parameters.model.knots]
    if parameters.steps is not None:
        edges.append(parameters.steps.times)
    if curves.people is not None:
        years = np.append(2.0 ** np.arange(-2, 2), np.arange(WIDEST_PANEL, PANELLED, WIDEST_PANEL))
        edges.append(begin + years / curves.people.years_a_unit)
    return np.unique(np.clip(np.concatenate(edges), begin, end))


def _telling_rows(curves: Curves, x: np.ndarray) -> Curves:
    """A few that span each linear predictor's range, whatever the rows' order."""
    spans = [predictor.span for predictor in curves.parameters.model.predictors]
    predictors = [x[span] @ curves.design[span] for span in spans if span]
    ranks = np.round(TRIED_QUANTILES * (len(curves) - 1)).astype(int)
    rows = [np.lexsort([*predictors, leading])[ranks] for leading in predictors]
    return curves.take(np.unique(rows) if rows else [0])


def _halved(edges: np.ndarray) -> np.ndarray:
    return np.sort(np.append(edges, (edges[:-1] + edges[1:]) / 2))


def _are_coarse(curves: Curves, x: np.ndarray, edges: np.ndarray, discount: float) -> np.ndarray:
    """For each panel, whether Gauss's and Lobatto's rules disagree for any row."""

    def by_panel(nodes: np.ndarray, widths: np.ndarray) -> np.ndarray:
        worth = widths * np.exp(-discount * (nodes - edges[0]))
        terms = curves.survival_table(x, nodes.ravel()) * worth.ravel()
        return terms.reshape(len(curves), edges.size - 1, -1).sum(axis=2)

    begins, widths = edges[:-1, None], np.diff(edges)[:, None]
    gauss = by_panel(*quadrature(edges, POINTS))
    lobatto = by_panel(begins + widths * _LOBATTO_NODES, widths * _LOBATTO_WEIGHTS)
    return (np.abs(gauss - lobatto) > TOLERANCE * gauss.sum(axis=1)[:, None]).any(axis=0)


def further_edges(
    curves: Curves, x: np.ndarray, begin: float, end: float, discount: float
) -> tuple[float, ...]:
    """Those that these rows need at the parameters x, beyond the usual ones. As a rule, none."""
    usual = edges = usual_edges(curves, begin, end, ())
    if usual.size < 2 or curves.parameters.steps is not None:  # which is level within a panel
        return ()
    rows = _telling_rows(curves, x)
    for _ in range(MOST_HALVINGS):
        coarse = np.flatnonzero(_are_coarse(rows, x, edges, discount))
        if not coarse.size or edges.size > MOST_PANELS:
            break
        # The rows that were not tried fall somewhere between.
        edges = np.union1d(edges, _halved(edges[coarse[0] : coarse[-1] + 2]))
    return tuple(np.setdiff1d(edges, usual).tolist())
