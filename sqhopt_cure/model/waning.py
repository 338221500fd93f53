"""Curves under a treatment whose effect wanes.

Over a period (a, b), a row has the hazard h₀·(h₁/h₀)^w. Here h₁ and h₀ are its own hazards with and
without the treatment, and w falls linearly from 1 at a to 0 at b.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..data.kinds import CENSORED, EVENT
from ..data.life.rates import People
from .curves import Curves, Term, event_at, no_event_by
from .parameters import Parameters
from .quadrature import USUAL_EDGES, fine_rule, gauss

EVEN_PANELS, POINTS = 8, 6


def _log_hazards(curves: Curves, x: np.ndarray, times: np.ndarray) -> np.ndarray:
    logarithms = curves.log_table(x, event_at(times)) - curves.log_table(x, no_event_by(times))
    return np.fmax(logarithms, -math.inf)  # where nobody is left, it no longer matters


def _between(treated: np.ndarray, control: np.ndarray, w: np.ndarray) -> np.ndarray:
    """w·treated + (1 − w)·control, in which a logarithm of no weight may be infinite."""
    return np.where(w == 1, treated, np.where(w == 0, control, w * treated + (1 - w) * control))


class WanedCurves(Curves):
    """`design` holds the treated rows' lines, and then those of the same rows untreated.

    A term has one time for all the rows, and no kernel gives its probability.
    """

    has_kernel = False

    def __init__(
        self,
        parameters: Parameters,
        design: np.ndarray,
        people: People | None,
        period: tuple[float, float],
    ) -> None:
        super().__init__(parameters, design, people)
        self.period = period
        self.treated, self.control = (Curves(parameters, half) for half in np.split(design, 2))
        count = len(parameters.model.stratum_names)
        self.stratum = self.treated.stratum * count + self.control.stratum

    @classmethod
    def between(cls, treated: Curves, control: Curves, period: tuple[float, float]) -> WanedCurves:
        """Either may be one row, which then stands for all."""
        size = max(len(treated), len(control))
        treated, control = (one.take(np.arange(size) % len(one)) for one in (treated, control))
        design = np.vstack([treated.design, control.design])
        return cls(treated.parameters, design, treated.people, period)

    def like(
        self, design: np.ndarray, people: People | None = None, parameters: Parameters | None = None
    ) -> WanedCurves:
        return WanedCurves(parameters or self.parameters, design, people, self.period)

    def uncoded(self) -> WanedCurves:
        treated, control = self.treated.uncoded(), self.control.uncoded()
        design = np.vstack([treated.design, control.design])
        return self.like(design, self.people, treated.parameters)

    @property
    def kinks(self) -> np.ndarray:
        return np.append(super().kinks, self.period)

    def predictors(self, x: np.ndarray) -> tuple[list[range], np.ndarray]:
        (spans, own), half = self.treated.predictors(x), len(self.treated.design)
        later = [range(half + span.start, half + span.stop) for span in spans]
        return spans + later, np.append(np.resize(own, half), own)

    def _effect_left(self, times: np.ndarray) -> np.ndarray:
        begin, end = self.period
        return np.where(times >= end, 0.0, np.interp(times, (begin, end), (1.0, 0.0), left=1.0))

    def _hazard_by_panel(self, x: np.ndarray, edges: np.ndarray) -> np.ndarray:
        """Its integral over each, with a line for each row.

        Gauss's rule errs in the same way on h₁ and h₀, whose integrals are known, so those correct
        it. That serves a hazard that is infinite at 0, and is exact where the two are equal.
        """
        nodes, widths = gauss(edges, POINTS)

        def by_rule(log_hazards: np.ndarray) -> np.ndarray:
            terms = np.exp(log_hazards) * widths / self.time_unit
            return terms.reshape(len(self), -1, POINTS).sum(axis=2)

        own, corrections = [], []
        for curves in self.treated, self.control:
            own.append(_log_hazards(curves, x, nodes))
            exact = -np.diff(curves.log_table(x, no_event_by(edges)), axis=1)
            correction = np.log(exact / by_rule(own[-1]))
            corrections.append(np.where(np.isfinite(correction), correction, 0.0))
        middles = self._effect_left((edges[:-1] + edges[1:]) / 2)
        mixed = by_rule(_between(own[0], own[1], self._effect_left(nodes)))
        return np.asarray(mixed * np.exp(_between(corrections[0], corrections[1], middles)))

    def _quickly_by_panel(self, x: np.ndarray, edges: np.ndarray) -> np.ndarray:
        """The same, interpolated between the rows if they are many."""

        def by_panel(some: Any) -> np.ndarray:
            return np.asarray(some._hazard_by_panel(x, edges))

        return self.smoothly(x, by_panel)

    def _log_survivals(self, x: np.ndarray, times: np.ndarray) -> np.ndarray:
        begin, end = self.period
        early, place = np.unique(np.minimum(times, begin), return_inverse=True)
        logarithms = self.treated.log_table(x, no_event_by(early))[:, place]
        within = np.clip(times, begin, end)
        if within.max() > begin:
            usual = [np.linspace(begin, end, EVEN_PANELS + 1), self.time_unit * USUAL_EDGES]
            edges = np.concatenate([*usual, self.kinks, within])
            edges = np.unique(np.clip(edges, begin, within.max()))
            cumulative = np.pad(self._quickly_by_panel(x, edges).cumsum(axis=1), [(0, 0), (1, 0)])
            logarithms -= cumulative[:, np.searchsorted(edges, within)]
        if (is_late := times > end).any():
            late = self.control.log_table(x, no_event_by(np.append(end, times[is_late])))
            logarithms[:, is_late] += late[:, 1:] - late[:, :1]
        return np.fmax(logarithms, -math.inf)

    def log_table(self, x: np.ndarray, term: Term) -> np.ndarray:
        times = np.array(term.time, dtype=float, ndmin=1)
        with np.errstate(all="ignore"):
            if term.kind == CENSORED:
                return self._log_survivals(x, times)
            if term.kind == EVENT:
                treated, control = (
                    _log_hazards(one, x, times) for one in (self.treated, self.control)
                )
                share = _between(treated, control, self._effect_left(times))
                return np.fmax(self._log_survivals(x, times) + share, -math.inf)
            both = self._log_survivals(x, np.append(times, term.upper))
            share = np.log(-np.expm1(both[:, -1:] - both[:, :-1]))
            return np.fmax(both[:, :-1] + share, -math.inf)

    def log_of(self, x: np.ndarray, term: Term) -> np.ndarray:
        return self.log_table(x, term)[:, 0]

    def restricted_mean(self, x: np.ndarray, time: ArrayLike, uncured: bool = False) -> np.ndarray:
        horizon = np.array(time, dtype=float, ndmin=1)
        if np.isinf(horizon).any():
            raise ValueError("under waning, a mean time needs a finite horizon")
        times, widths = fine_rule(horizon, self.kinks)
        return np.asarray(self.interpolated_survival(x, times[0]) @ widths[0])
