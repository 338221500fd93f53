"""The part of a fit that takes hazards as proportional, laid out over the times in the data.

Row i has the cumulative hazard rᵢ·Λ(t), with its stratum's Λ.
 In the mixture model that is the hazard of the uncured, and
a row counts among those at risk by its chance w of being uncured, given its outcome.
"""

from __future__ import annotations

import functools
import itertools
from typing import NamedTuple

import attrs
import numpy as np

from ...data.nonparametric import kaplan_meier
from ...data.sample import Sample
from ...data.strata import by_stratum_then
from ...fitting.fitted import FittedModel
from ...model.curves import Curves
from ...model.predictors import Predictor
from ...model.ratios import proportional_predictor
from ...model.terms import Term
from ..parameters.terms import terms_of
from ..training import sample_of


class Visits(NamedTuple):
    """Each row at its last time; and again, with a negative weight, at a late entry."""

    row: np.ndarray
    step: np.ndarray  # its place among the distinct times of each stratum in turn
    weight: np.ndarray
    is_event: np.ndarray


class State(NamedTuple):
    """At some parameters."""

    rises: np.ndarray  # of Λ, at each distinct time
    ratio: np.ndarray  # r, of each visit
    uncured: np.ndarray  # w, of each visit


def _require_exact_times(fitted: FittedModel, sample: Sample, what: str) -> None:
    if not sample.right_censored:
        raise ValueError(
            f"{what} needs exact event times, and some are intervals; compare the fit with one "
            "that has the covariate in shape too"
        )
    if sample.background is not None:
        raise ValueError(
            f"{what} needs to know which events the model's hazard caused, and with a background "
            "hazard that is unknown; compare the fit with one that has the covariate in shape too"
        )
    if not fitted.peak.success or len(fitted.uncertainty.flat):
        raise ValueError(
            f"{what} needs a converged fit whose parameters are all identified; see its warnings"
        )


@attrs.frozen(eq=False, slots=False)
class HazardPart:
    """Make one with `of`. Only the rows that have weight and time at risk make `visits`."""

    fitted: FittedModel
    sample: Sample
    predictor: Predictor

    @classmethod
    def of(cls, fitted: FittedModel, what: str) -> HazardPart:
        """`what` names the purpose in a refusal."""
        sample, model, likelihood = sample_of(fitted, what), fitted.model, fitted.likelihood
        predictor, in_effect = proportional_predictor(model, fitted.parameters.fixed, what)
        if likelihood.kind(model) != likelihood.kind(attrs.evolve(model, family=in_effect)):
            raise ValueError(f"{what} needs this model fitted as model={in_effect.name!r}")
        _require_exact_times(fitted, sample, what)
        part = cls(fitted, sample, predictor)
        if not part.terms:
            raise ValueError(f"{what} needs a covariate beside the strata")
        return part

    @functools.cached_property
    def terms(self) -> list[Term]:
        """But for those of the strata alone, whose hazards need not be proportional."""
        strata = self.fitted.model.strata
        own = (term for term in terms_of(self.fitted) if term.predictor is self.predictor)
        return [term for term in own if strata is None or term.covariates != {strata.name}]

    @functools.cached_property
    def positions(self) -> list[int]:
        """Of their coefficients among the parameters."""
        return [k for term in self.terms for k in term.positions]

    @functools.cached_property
    def covariates(self) -> np.ndarray:
        """A row for each of the sample's, centred."""
        columns, first = self.sample.columns[self.predictor.name], self.predictor.span.start
        matrix = np.column_stack([np.asarray(columns[k - first], float) for k in self.positions])
        return matrix - np.average(matrix, axis=0, weights=self.sample.row_weights)

    def log_hazard_ratios(self, x: np.ndarray) -> np.ndarray:
        """For a unit of each covariate."""
        model, user = self.fitted.model, self.fitted.parameters.to_user(x)
        effect = model.distribution.hazard_effect
        stretches = self.predictor is model.latency and not model.distribution.proportional
        factor = effect(*user[model.baseline_spans[0]]) if stretches and effect else 1.0
        return factor * user[self.positions]

    @functools.cached_property
    def _curves(self) -> Curves:
        return Curves.of_sample(self.fitted.parameters, self.sample)

    @functools.cached_property
    def _layout(self) -> tuple[np.ndarray, Visits]:
        sample, weights = self.sample, self.sample.row_weights
        entry = np.zeros(len(sample)) if sample.entry is None else sample.entry
        ends = np.flatnonzero((weights > 0) & (sample.observed | (sample.time > entry)))
        late = ends[entry[ends] > 0]
        rows = np.append(ends, late)
        keys = by_stratum_then(sample.stratum[rows], np.append(sample.time[ends], entry[late]))
        keys, step = np.unique(keys, return_inverse=True)
        is_later = self._curves.axis.just_before(keys.imag[1:]) > keys.imag[:-1]
        is_new = np.append(True, is_later | (np.diff(keys.real) > 0))
        visits = Visits(
            row=rows,
            step=(np.cumsum(is_new) - 1)[step],
            weight=np.append(weights[ends], -weights[late]),
            is_event=np.append(sample.observed[ends], np.zeros(late.size, dtype=bool)),
        )
        return keys[is_new], visits

    @property
    def times(self) -> np.ndarray:
        return self._layout[0].imag

    @functools.cached_property
    def strata(self) -> list[slice]:
        """Each one's times."""
        edges = np.flatnonzero(np.diff(self._layout[0].real, prepend=-1, append=np.inf))
        return [slice(*pair) for pair in itertools.pairwise(edges)]

    @property
    def visits(self) -> Visits:
        return self._layout[1]

    @functools.cached_property
    def scale(self) -> np.ndarray:
        """One less the Kaplan-Meier estimate just before each time."""
        times, survival = kaplan_meier(self.sample)
        return 1 - np.append(1.0, survival)[np.searchsorted(times, self.times)]

    @functools.cached_property
    def _references(self) -> np.ndarray:
        """By time, the row whose hazard Λ is: a middling one, so that no ratio overflows."""
        rows = self.visits.row
        predictor = self.covariates[rows] @ self.log_hazard_ratios(self.fitted.x)
        in_order = rows[np.lexsort([predictor, self.sample.stratum[rows]])]
        counts = np.bincount(self.sample.stratum[rows])
        return in_order[np.cumsum(counts) - (counts + 1) // 2][self._layout[0].real.astype(int)]

    def state(self, x: np.ndarray) -> State:
        visits, times, curves, model = self.visits, self.times, self._curves, self.fitted.model
        of_uncured = self.predictor is model.latency and model.family.has_cure
        reference = curves.take(self._references)
        hazard = -reference.log_survival(x, times, uncured=of_uncured)
        with np.errstate(invalid="ignore"):  # once no uncured are left, the hazard has no effect
            rises = np.concatenate([np.diff(hazard[own], prepend=0.0) for own in self.strata])
            rises = np.nan_to_num(rises, posinf=0.0)
        predictor = self.covariates @ self.log_hazard_ratios(x)
        uncured = np.ones(visits.row.size)
        if of_uncured:
            own = curves.take(visits.row)
            censored = -np.expm1(own.log_cure(x) - own.log_survival(x, times[visits.step]))
            uncured = np.where(visits.is_event, 1.0, censored)
        ratios = np.exp(predictor[visits.row] - predictor[self._references[visits.step]])
        return State(rises, ratios, uncured)

    @functools.cached_property
    def at_estimate(self) -> State:
        return self.state(self.fitted.x)

    def at_each_time(self, values: np.ndarray) -> np.ndarray:
        """The sums of the visits' values, which are numbers or rows."""
        sums = np.zeros((self.times.size, *values.shape[1:]))
        np.add.at(sums, self.visits.step, values)
        return sums

    def from_each_time(self, values: np.ndarray) -> np.ndarray:
        """Their sums over the visits at or after each time."""
        sums = self.at_each_time(values)
        return np.concatenate([np.cumsum(sums[own][::-1], axis=0)[::-1] for own in self.strata])

    def up_to_each_time(self, values: np.ndarray) -> np.ndarray:
        """The running sums of values by time."""
        return np.concatenate([np.cumsum(values[own], axis=0) for own in self.strata])

    @functools.cached_property
    def risks(self) -> np.ndarray:
        """Each visit's weight in the means below. An entry takes its row's away again."""
        visits, state = self.visits, self.at_estimate
        uncured = np.zeros(len(self.sample))
        uncured[visits.row[visits.weight > 0]] = state.uncured[visits.weight > 0]
        return visits.weight * state.ratio * uncured[visits.row]

    @functools.cached_property
    def totals_at_risk(self) -> np.ndarray:
        """Infinite where nobody is at risk, so that a mean is 0 there."""
        rows = self.from_each_time(np.sign(self.risks))
        return np.where(rows > 0, self.from_each_time(self.risks), np.inf)

    @functools.cached_property
    def means_at_risk(self) -> np.ndarray:
        """The covariates that an event at each time is expected to have."""
        sums = self.from_each_time(self.risks[:, None] * self.covariates[self.visits.row])
        return sums / self.totals_at_risk[:, None]
