"""A sample under a model, as an objective for the solver."""

from __future__ import annotations

import functools
from collections.abc import Mapping

import attrs
import numpy as np

import sqhopt

from ..data.sample import Sample
from ..model.kernel import curvature, pull, threaded, value
from ..model.kernel.records import WEIGHT, Kernel
from ..model.parameters import Parameters, Units
from ..model.parts import Distribution
from ..model.specification import Model
from .packing import PackedRows, pack


@attrs.frozen(kw_only=True)
class Variance:
    """Where the uncertainty comes from, and what follows from that.

    Attributes
    ----------
    sandwich : bool
        The covariance comes from the scatter of the rows' scores.
    weights_are_copies : bool
        A row of weight 2 is two subjects, in counts of events and in the bootstrap.
    is_likelihood : bool
        The objective is a true log-likelihood, so that profiles, ratio tests and the AIC hold.
    """

    sandwich: bool
    weights_are_copies: bool
    is_likelihood: bool


INFORMATION = Variance(sandwich=False, weights_are_copies=True, is_likelihood=True)
SAMPLING_WEIGHTS = Variance(sandwich=True, weights_are_copies=False, is_likelihood=False)


def variance_for(robust: bool) -> Variance:
    """What `fit`'s argument asks for."""
    return SAMPLING_WEIGHTS if robust else INFORMATION


@attrs.frozen(eq=False, slots=False)
class Problem:
    """All that decides a fit. Make one with `of`; its variations share the packed rows."""

    sample: Sample
    parameters: Parameters
    variance: Variance
    rows: PackedRows

    @classmethod
    def of(
        cls,
        sample: Sample,
        model: Model,
        *,
        fixed: Mapping[int, float] | None = None,
        variance: Variance = INFORMATION,
        units: Units | None = None,
    ) -> Problem:
        """`fixed` holds the user's values by position. By default the units suit the sample."""
        rows, units = pack(sample, model, fixed or {}, units)
        return cls(sample, Parameters.of(model, units, fixed), variance, rows)

    @property
    def model(self) -> Model:
        return self.parameters.model

    @functools.cached_property
    def kernel(self) -> Kernel:
        rows = self.rows
        return self.parameters.kernel(rows.columns, rows.ends, rows.has_background, rows.constant)

    def holding(self, values: Mapping[int, float]) -> Problem:
        """With more parameters held, at these values of the solver's."""
        return Problem(self.sample, self.parameters.holding(values), self.variance, self.rows)

    def within(self, box: np.ndarray) -> Problem:
        """With other bounds on the solver's parameters."""
        return attrs.evolve(self, parameters=attrs.evolve(self.parameters, box=box))

    def on(self, sample: Sample) -> Problem:
        """The same parameters, on other rows."""
        rows, _ = pack(sample, self.model, self.parameters.fixed, self.parameters.units)
        return attrs.evolve(self, sample=sample, rows=rows)

    def in_units(self, units: Units | None) -> Problem:
        """The same problem in other units; for None, in those that suit the sample."""
        fixed = self.parameters.fixed
        return Problem.of(self.sample, self.model, fixed=fixed, variance=self.variance, units=units)

    def with_baseline(self, distribution: Distribution) -> Problem:
        """The same rows and units under another baseline, which has no knots and is all free."""
        model = attrs.evolve(self.model, distribution=distribution, knots=np.empty(0))
        parameters = Parameters.of(model, self.parameters.units)
        parameters.box[: model.n_coefficients] = self.parameters.box[: model.n_coefficients]
        if model.family_index is not None:
            parameters.box[model.family_index] = self.parameters.box[self.model.family_index]
        return attrs.evolve(self, parameters=parameters)

    def reweighted(self, factors: np.ndarray) -> Problem:
        """With each of the sample's rows counted this many times as much in the objective."""
        return Problem(self.sample, self.parameters, self.variance, self.rows.reweighted(factors))

    def row_terms(self, x: np.ndarray, kernel: Kernel) -> np.ndarray:
        """Each of the sample's rows' weighted terms, up to a constant."""
        weighted = value.terms(x, kernel) * kernel.columns[WEIGHT]
        return np.bincount(self.rows.source, weighted, len(self.sample))

    def pulled(self, target: pull.Target, asked: float, stiffness: float) -> sqhopt.Objective:
        """The log-likelihood less stiffness/2 times the square of a prediction's miss."""
        return sqhopt.Objective(
            pull.pulled_loglik,
            self.parameters.clip(np.zeros(len(self.model.names))),
            self.parameters.box,
            (self.kernel, target, float(asked), float(stiffness)),
            derivatives=pull.pulled_derivatives,
        )

    def objective(self, start: np.ndarray, with_rows: bool = False) -> sqhopt.Objective:
        """The log-likelihood in the solver's parameters, from the allowed point nearest `start`."""
        loglik, derivatives = value.loglik, curvature.derivatives
        if self.rows.source.size > 2 * threaded.CHUNK:
            loglik, derivatives = threaded.loglik, threaded.derivatives
        return sqhopt.Objective(
            loglik,
            self.parameters.clip(start),
            self.parameters.box,
            (self.kernel,),
            names=self.model.names,
            derivatives=derivatives,
            rows=self.row_terms if with_rows else None,
        )
