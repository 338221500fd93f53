"""A sample under a model, as an objective for the solver."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

import sqhopt

from ..data.sample import Sample
from ..model.design import Units
from ..model.kernel.priors import with_priors
from ..model.kernel.records import WEIGHT, Kernel
from ..model.parameters import Parameters
from ..model.parts import Distribution
from ..model.specification import Model
from .likelihoods import likelihood_for
from .likelihoods.interface import Likelihood
from .packing import PackedRows, pack, repack
from .priors import NO_PRIORS, Priors, PriorTerm
from .variance import INFORMATION, Variance


@attrs.frozen(eq=False, slots=False)
class Problem:
    """All that decides a fit. Make one with `of`; its variations share the packed rows."""

    sample: Sample
    parameters: Parameters
    variance: Variance
    rows: PackedRows
    priors: Priors = NO_PRIORS

    @classmethod
    def of(
        cls,
        sample: Sample,
        model: Model,
        *,
        fixed: Mapping[int, float] | None = None,
        variance: Variance = INFORMATION,
        units: Units | None = None,
        terms: Sequence[PriorTerm] = (),
    ) -> Problem:
        """`fixed` holds the user's values by position. By default the units suit the sample."""
        unmoved = {*(fixed or {}), *(k for term in terms for k in term.positions)}
        rows, units = pack(sample, model, unmoved, units, likelihood_for(model).rows)
        parameters = Parameters.of(model, units, fixed)
        return cls(sample, parameters, variance, rows, Priors.of(terms, parameters))

    @property
    def model(self) -> Model:
        return self.parameters.model

    @property
    def likelihood(self) -> Likelihood:
        return likelihood_for(self.parameters.model)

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
        return attrs.evolve(self, parameters=self.parameters.holding(values))

    def under(self, terms: Sequence[PriorTerm], to_sample: bool = False) -> Problem:
        """With these priors in place of its own. Its units must not move their parameters."""
        return attrs.evolve(self, priors=Priors.of(terms, self.parameters, to_sample))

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
        """Another model, free and without priors, of a sample that differs only in its columns."""
        rows, units = repack(self.rows, self.parameters.units.time_unit, sample, model)
        return Problem(sample, Parameters.of(model, units), self.variance, rows)

    def in_units(self, units: Units | None) -> Problem:
        """The same problem in other units; for None, in those that suit the sample."""
        return Problem.of(
            self.sample,
            self.model,
            fixed=self.parameters.fixed,
            variance=self.variance,
            units=units,
            terms=self.priors.terms,
        )

    def with_baseline(self, distribution: Distribution, keeps_strata: bool = True) -> Problem:
        """The same rows and units under another baseline, which has no knots and is all free.

        Of the priors, only those on the slopes stay.
        """
        model = attrs.evolve(self.model, distribution=distribution, knots=np.empty(0))
        if not keeps_strata:
            model = model.without_strata()
        parameters = Parameters.of(model, self.parameters.units)
        parameters.box[: model.n_coefficients] = self.parameters.box[: model.n_coefficients]
        if distribution.shape is None:
            parameters.box[model.shape.span] = 0.0
        if model.family_index is not None:
            parameters.box[model.family_index] = self.parameters.box[self.model.family_index]
        priors = Priors.of([term for term in self.priors.terms if term.is_on_slopes], parameters)
        return attrs.evolve(self, parameters=parameters, priors=priors)

    def reweighted(self, factors: np.ndarray) -> Problem:
        """With each of the sample's rows counted this many times as much in the objective."""
        return attrs.evolve(self, rows=self.rows.reweighted(factors))

    def by_unit(self, terms: np.ndarray) -> np.ndarray:
        """The kernel's rows' weighted terms, summed by cluster, or else by the sample's row."""
        units = self.rows.source
        if self.sample.cluster is not None:
            units = self.sample.cluster[units]
        return np.bincount(units, terms * self.rows.columns[WEIGHT])

    def _unit_terms(self, args: tuple[Any, ...], x: np.ndarray, *_: Any) -> np.ndarray:
        return self.likelihood.unit_terms(self, x, *args)

    def objective(self, start: np.ndarray, with_rows: bool = False) -> sqhopt.Objective:
        """The log-likelihood plus any log prior, from the allowed point nearest `start`."""
        value, derivatives, args = self.likelihood.objective(self)
        rows = functools.partial(self._unit_terms, args) if with_rows else None
        if self.priors:
            (value, derivatives), args = with_priors(value, derivatives), (args, self.priors.packed)
        return sqhopt.Objective(
            value,
            self.parameters.clip(start),
            self.parameters.box,
            args,
            names=self.model.names,
            derivatives=derivatives,
            rows=rows,
        )

    def confirmed(self, peak: sqhopt.Result) -> sqhopt.Result:
        """The point to report for the highest that the solver found."""
        if not self.priors:
            return self.likelihood.confirmed(self, peak)
        log_prior = self.priors.log_density
        peak = self.likelihood.confirmed(self, attrs.evolve(peak, fun=peak.fun - log_prior(peak.x)))
        return attrs.evolve(peak, fun=peak.fun + log_prior(peak.x))
