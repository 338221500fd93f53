"""A sample under a model, as an objective for the solver."""

from __future__ import annotations

import functools
from collections.abc import Mapping

import attrs
import numpy as np

import sqhopt

from ..data.sample import Sample
from ..model.design import Units
from ..model.kernel.records import WEIGHT, Kernel
from ..model.parameters import Parameters
from ..model.parts import Distribution
from ..model.specification import Model
from .likelihoods import likelihood_of
from .likelihoods.interface import Likelihood
from .packing import PackedRows, pack, repack
from .variance import INFORMATION, Variance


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
        rows, units = pack(
            sample, model, fixed or {}, units, likelihood_of(model.distribution).rows
        )
        return cls(sample, Parameters.of(model, units, fixed), variance, rows)

    @property
    def model(self) -> Model:
        return self.parameters.model

    @property
    def likelihood(self) -> Likelihood:
        return likelihood_of(self.parameters.model.distribution)

    @functools.cached_property
    def kernel(self) -> Kernel:
        return self.parameters.kernel(
            *self.rows.distinct, self.rows.has_background, self.rows.constant
        )

    @functools.cached_property
    def unmerged_kernel(self) -> Kernel:
        """With a row for each of `rows.source`."""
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
        rows, _ = pack(
            sample, self.model, self.parameters.fixed, self.parameters.units, self.likelihood.rows
        )
        return attrs.evolve(self, sample=sample, rows=rows)

    def with_model(self, sample: Sample, model: Model) -> Problem:
        """Another model, with nothing fixed, of a sample that differs only in its columns."""
        rows, units = repack(self.rows, self.parameters.units.time_unit, sample, model)
        return Problem(sample, Parameters.of(model, units), self.variance, rows)

    def in_units(self, units: Units | None) -> Problem:
        """The same problem in other units; for None, in those that suit the sample."""
        fixed = self.parameters.fixed
        return Problem.of(self.sample, self.model, fixed=fixed, variance=self.variance, units=units)

    def with_baseline(self, distribution: Distribution, keeps_strata: bool = True) -> Problem:
        """The same rows and units under another baseline, which has no knots and is all free."""
        model = attrs.evolve(self.model, distribution=distribution, knots=np.empty(0))
        if not keeps_strata:
            model = model.without_strata()
        parameters = Parameters.of(model, self.parameters.units)
        parameters.box[: model.n_coefficients] = self.parameters.box[: model.n_coefficients]
        if distribution.shape is None:
            parameters.box[model.shape.span] = 0.0
        if model.family_index is not None:
            parameters.box[model.family_index] = self.parameters.box[self.model.family_index]
        return attrs.evolve(self, parameters=parameters)

    def reweighted(self, factors: np.ndarray) -> Problem:
        """With each of the sample's rows counted this many times as much in the objective."""
        return Problem(self.sample, self.parameters, self.variance, self.rows.reweighted(factors))

    def by_unit(self, terms: np.ndarray) -> np.ndarray:
        """The kernel's rows' weighted terms, summed by cluster, or else by the sample's row."""
        units = self.rows.source
        if self.sample.cluster is not None:
            units = self.sample.cluster[units]
        return np.bincount(units, terms * self.rows.columns[WEIGHT])

    def objective(self, start: np.ndarray, with_rows: bool = False) -> sqhopt.Objective:
        """The log-likelihood in the solver's parameters, from the allowed point nearest `start`."""
        likelihood = self.likelihood
        loglik, derivatives, args = likelihood.objective(self)
        return sqhopt.Objective(
            loglik,
            self.parameters.clip(start),
            self.parameters.box,
            args,
            names=self.model.names,
            derivatives=derivatives,
            rows=functools.partial(likelihood.unit_terms, self) if with_rows else None,
        )
