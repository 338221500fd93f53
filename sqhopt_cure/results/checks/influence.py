"""What each patient does to the parameters and to the cure rate."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable

import numpy as np
import pandas as pd

import sqhopt

from ...fitting.fitted import FittedModel
from ...fitting.leaving_out import Patients
from ...fitting.likelihoods.interface import Task
from ...fitting.starts import AMPLE
from ...model.curves import Curves
from ...notices import warn
from ...wording import counted
from ..parameters import words
from ..parameters.intervals import is_quick
from ..parameters.terms import terms_of
from ..predict.predictions import beside, curves_at, typical_covariates
from ..training import has_rows, require_errors, solution_of

CURE_RATE = "cure_rate"
EXACT = 8  # the largest changes of each column come from refits
LATE_EVENTS = 5  # and so do theirs, which are far from linear
MOST_REFITS = 200
SAME = 1e-9  # standard errors: patients whose moves agree so well have the same data
NOTABLE = 0.5  # standard errors
# For the summary, which refits only a few whose first-order change is so large.
WORTH_A_REFIT, SUMMARY_REFITS = 0.25, 3
SCARCE_REFITS = 40


def _has_influence(fitted: FittedModel) -> bool:
    is_smooth_maximum = fitted.peak.success and fitted.has_errors
    return is_smooth_maximum and fitted.n_free > 0 and not len(fitted.uncertainty.flat)


class Influence:
    """The changes in a fit's figures, with a row for each patient.

    The figures are the parameters; and if anyone is cured, the mean cure rate and then those of the
    typical rows.
    """

    def __init__(self, fitted: FittedModel) -> None:
        solution = solution_of(fitted, "influence")
        require_errors(fitted, "influence")
        fitted.likelihood.require(Task.ROW_CHECKS)
        if not _has_influence(fitted):
            raise ValueError(
                "influence needs a converged fit with free parameters that are all identified; see "
                "its warnings"
            )
        self.fitted, self.patients, self.sample = fitted, Patients(solution), solution.sample
        self.weights = self.sample.row_weights[self.patients.rows]
        self.values, slopes, self.errors = solution.information.propagate(self._figures)
        if fitted.variance.sandwich:
            self.errors = fitted.uncertainty.propagate(self._figures)[2]
        self.changes = self.patients.first_order_moves @ slopes
        if fitted.model.family.has_cure:
            self.changes[:, fitted.x.size] += self._shifts_of_mean(fitted.x)
        self.is_refitted = np.zeros(len(self.changes), dtype=bool)
        self.refits = 0

    @functools.cached_property
    def _curves(self) -> Curves:
        """Of the patients, and then of the typical rows."""
        fitted = self.fitted
        own = Curves.of_sample(fitted.parameters, self.sample).design[:, self.patients.rows]
        typical = curves_at(fitted, typical_covariates(fitted), len(fitted.evidence.typical))
        return Curves(fitted.parameters, np.hstack([own, typical.design]))

    def _cure_rates(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rates = np.exp(self._curves.log_cure(x))
        return rates[: self.weights.size], rates[self.weights.size :]

    def _figures(self, x: np.ndarray) -> np.ndarray:
        params = self.fitted.parameters.one_to_linked(x)
        with np.errstate(over="ignore"):
            np.exp(params, out=params, where=self.fitted.parameters.logged)
        if not self.fitted.model.family.has_cure:
            return params
        own, typical = self._cure_rates(x)
        return np.concatenate([params, [own @ self.weights / self.weights.sum()], typical])

    def _shifts_of_mean(self, x: np.ndarray) -> np.ndarray:
        """Of the mean cure rate, as each patient leaves that mean too."""
        own, gone = self._cure_rates(x)[0], self.weights * self.patients.shares
        total = self.weights.sum()
        return np.asarray(gone * (own @ self.weights / total - own) / (total - gone))

    def _refitted_change(self, patient: int) -> np.ndarray:
        estimate, size = self.patients.refit_without(patient), self.fitted.x.size
        if estimate is None:
            return np.full(self.values.size, math.nan)
        x = estimate.params
        change = self._figures(x) - self.values
        if not estimate.result.success:
            runs_away = np.isinf(
                estimate.uncertainty.propagate(self.fitted.parameters.to_linked)[2]
            )
            runs_away &= ~self.fitted.model.positive | (change[:size] > 0)
            change[:size] = np.where(runs_away, np.copysign(math.inf, change[:size]), change[:size])
        if self.fitted.model.family.has_cure:
            change[size] += self._shifts_of_mean(x)[patient]
        return change

    def refit(self, patients: Iterable[int]) -> None:
        """For these, and so for all who have the same data."""
        moves = self.patients.first_order_moves
        for patient in patients:
            if not self.is_refitted[patient]:
                twins = (
                    np.abs(moves - moves[patient]).max(axis=1) < SAME * np.abs(moves[patient]).max()
                )
                twins[patient] = True
                self.changes[twins], self.is_refitted[twins] = self._refitted_change(patient), True
                self.refits += 1

    def standardised(self) -> np.ndarray:
        """In standard errors; 0 for a figure that has none."""
        return np.asarray(self.changes / np.where(self.errors > 0, self.errors, math.inf))

    def late_events(self, count: int) -> list[int]:
        """The patients who had the last events, the latest first."""
        rows = np.flatnonzero(self.sample.observed & (self.sample.row_weights > 0))
        patients = self.patients.of_row[rows]
        sizes = np.abs(self.patients.first_order_moves[patients]).sum(axis=1)
        order = np.lexsort([sizes, self.sample.typical_time[rows]])[::-1]
        return patients[order[:count]].tolist()

    def refit_largest(self, columns: int, most: int = MOST_REFITS) -> None:
        """Until the largest changes of each of the first columns are exact, rank by rank."""
        self.refit(self.late_events(LATE_EVENTS))
        while self.refits < most:
            with np.errstate(invalid="ignore"):
                sizes = np.nan_to_num(np.abs(self.standardised()[:, :columns]))
            count = min(EXACT, len(sizes))
            largest = np.argpartition(-sizes, count - 1, axis=0)[:count]
            largest_sizes = np.take_along_axis(sizes, largest, axis=0)
            is_open = ~self.is_refitted[largest] & (largest_sizes > 0)
            if not is_open.any():
                return
            for patient in largest[is_open][np.argsort(-largest_sizes[is_open])].tolist():
                if self.refits < most:
                    self.refit([patient])
                    sqhopt.progress.report(self.refits, most, "refits")

    @property
    def index(self) -> pd.Index:
        index = pd.RangeIndex(len(self.sample)) if self.sample.index is None else self.sample.index
        return index[self.patients.rows]

    @property
    def names(self) -> list[str]:
        """Of the columns of the table."""
        of_cure = {CURE_RATE: None} if self.fitted.model.family.has_cure else {}
        return list(beside(dict.fromkeys(self.fitted.model.names), of_cure))

    def outcomes(self) -> tuple[np.ndarray, np.ndarray]:
        """Each patient's last time, and whether the event came then."""
        times, events = np.zeros(self.weights.size), np.zeros(self.weights.size, dtype=bool)
        np.maximum.at(times, self.patients.of_row, self.sample.typical_time)
        events[self.patients.of_row[self.sample.observed]] = True
        return times, events


def with_refits(fitted: FittedModel) -> Influence:
    found = Influence(fitted)
    found.refit_largest(len(found.names))
    if failed := int(np.isnan(found.changes).any(axis=1).sum()):
        warn(f"the refit without each of {counted(failed, 'patient')} did not converge, and is NaN")
    return found


@sqhopt.progress.task("influence")
def influence(fitted: FittedModel) -> pd.DataFrame:
    found = with_refits(fitted)
    table = pd.DataFrame(found.changes[:, : len(found.names)], found.index, found.names)
    table.attrs["refitted"] = found.index[found.is_refitted].tolist()
    return table


def _reported(fitted: FittedModel) -> list[int]:
    """The places of the effects and the cure rates among the figures."""
    places = [k for term in terms_of(fitted) if not term.bases for k in term.positions]
    if fitted.model.family.has_cure:
        places += range(fitted.x.size, fitted.x.size + 1 + len(fitted.evidence.typical))
    return places


def _in_words(fitted: FittedModel, place: int) -> str:
    if place < fitted.x.size:
        return f"the coefficient of {words.of_parameters(fitted)[place]}"
    if place == fitted.x.size or not fitted.model.variables:
        return "the mean cure rate"
    first = fitted.model.variables[0]
    value = fitted.evidence.typical[place - fitted.x.size - 1][first]
    return f"the typical cure rate for {fitted.labels.group(first, value)}"


def influence_lines(fitted: FittedModel) -> list[str]:
    """For the summary: the patient who moves an effect or a cure rate most, if that is notable."""
    can_refit = has_rows(fitted) and is_quick(fitted) and fitted.likelihood.can(Task.ROW_CHECKS)
    if not (can_refit and _has_influence(fitted) and (columns := _reported(fitted))):
        return []
    found = Influence(fitted)
    sizes = np.abs(found.standardised()[:, columns]).max(axis=1)
    largest = np.argsort(-sizes)[:SUMMARY_REFITS]
    found.refit(largest[sizes[largest] > WORTH_A_REFIT].tolist())
    if fitted.parameters.axis.end < math.inf:  # which is the last event's time
        found.refit(found.late_events(1))
    if fitted.n_events < AMPLE * fitted.n_free:  # so that no change need be near linear
        found.refit_largest(len(found.names), SCARCE_REFITS)
    exact = np.nan_to_num(np.abs(found.standardised()[:, columns]), posinf=math.inf)
    exact[~found.is_refitted] = 0.0
    patient, place = np.unravel_index(exact.argmax(), exact.shape)
    if not exact[patient, place] > NOTABLE:
        return []
    k, (times, events) = columns[place], found.outcomes()
    outcome = "an event" if events[patient] else "censored"
    before, after = found.values[k], found.values[k] + found.changes[patient, k]
    by = f", by {exact[patient, place]:.2f} standard errors" if math.isfinite(after) else ""
    return [
        f"Leaving out one patient (index {found.index[patient]}, {outcome} at "
        f"{times[patient]:.4g}) moves {_in_words(fitted, k)} from {before:.3g} to {after:.3g}{by}. "
        "That is the largest of the few changes tried; fit.influence() gives every patient's."
    ]
