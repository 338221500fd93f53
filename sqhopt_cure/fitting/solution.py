"""A problem with its maxima: what a fit knows as long as it has its rows."""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import attrs
import numpy as np

import sqhopt

from ..data.groups import typical_settings
from ..data.sample import Sample
from ..data.subsample import MANY_ROWS
from ..model.parameters import Parameters
from .fitted import FittedModel
from .problem import Problem


class Coordinates(NamedTuple):
    """An estimate, and the parameters that its coordinates are."""

    estimate: sqhopt.Estimate
    parameters: Parameters


@attrs.frozen(eq=False, slots=False, kw_only=True)
class Solution:
    """It is the evidence of a fitted model, and computes each part of that when first asked.

    Attributes
    ----------
    problem : Problem
    peaks : list of sqhopt.Result
        In the solver's parameters, highest first.
    method : str
    settings : sqhopt.Settings
    start : ndarray or None
        The start, if there was just one.
    """

    problem: Problem
    peaks: list[sqhopt.Result]
    method: str
    settings: sqhopt.Settings
    start: np.ndarray | None

    @property
    def sample(self) -> Sample:
        return self.problem.sample

    @functools.cached_property
    def estimate(self) -> sqhopt.Estimate:
        best, *rivals = self.peaks
        sandwich = self.problem.variance.sandwich
        objective = self.problem.objective(best.x, with_rows=sandwich)
        return sqhopt.Estimate(objective, best, robust=sandwich, rivals=rivals)

    @property
    def uncertainty(self) -> sqhopt.Uncertainty:
        return self.estimate.uncertainty

    @functools.cached_property
    def typical(self) -> list[dict[str, Any]]:
        return typical_settings(self.sample.thinned(MANY_ROWS).covariates)

    @functools.cached_property
    def fingerprint(self) -> str:
        return self.sample.fingerprint()

    @functools.cached_property
    def _uncentred(self) -> Coordinates:
        """The same estimate without centring, where the intercept and the scale are coordinates."""
        old = self.problem.parameters
        units = attrs.evolve(old.units, centres=np.zeros_like(old.units.centres))
        problem = self.problem.in_units(units)
        new = problem.parameters
        best, *rivals = (
            attrs.evolve(peak, x=new.clip(new.from_linked(old.to_linked(peak.x))))
            for peak in self.peaks
        )
        return Coordinates(sqhopt.Estimate(problem.objective(best.x), best, rivals=rivals), new)

    def coordinates_for(self, k: int) -> Coordinates:
        """Coordinates in which the user's parameter k can be held by holding the solver's."""
        if self.problem.parameters.is_separate(k):
            return Coordinates(self.estimate, self.problem.parameters)
        return self._uncentred

    def fitted(self) -> FittedModel:
        sample = self.sample
        return FittedModel(
            parameters=self.problem.parameters,
            peak=self.peaks[0],
            method=self.method,
            variance=self.problem.variance,
            n=len(sample),
            n_events=sample.n_events,
            size=sample.total_weight,
            about=sample.about,
            evidence=self,
        )
