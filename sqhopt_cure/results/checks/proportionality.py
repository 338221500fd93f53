"""Schoenfeld's residuals, and the score test of proportional hazards.

The alternative multiplies row i's hazard at time t by exp(γ′φᵢ(t)), where φᵢ(t) = g(t)·zᵢ − m(t), g
is the Kaplan-Meier scale of time, and m(t) is g(t) times the mean of z among those at risk. With
Aᵢ = ∫φᵢ dHᵢ and Bᵢ = ∫φᵢφᵢ′ dHᵢ, a row's score at γ = 0 is eventᵢ·φᵢ(tᵢ) − wᵢAᵢ, and its
information is wᵢBᵢ − wᵢ(1 − wᵢ)AᵢAᵢ′. For Cox's model, where w is 1, this is Grambsch and
Therneau's test.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import attrs
import numpy as np
import pandas as pd

import sqhopt

from ...fitting.fitted import FittedModel
from ...fitting.likelihoods.interface import Task
from ...notices import warn
from ..parameters import words
from ..parameters.effects import chi_square_tail
from ..training import require_no_prior, solution_of
from .hazard_part import HazardPart, State

GLOBAL = "global"
SINGULAR = 1e-7  # of a score's own information: with less left, it tells nothing


def schoenfeld_residuals(fitted: FittedModel) -> pd.DataFrame:
    """For each event, its covariates less those that an event then is expected to have."""
    part = HazardPart.of(fitted, "a Schoenfeld residual")
    rows, steps = (one[part.visits.is_event] for one in part.visits[:2])
    index = rows if part.sample.index is None else part.sample.index[rows]
    names = [fitted.model.names[k] for k in part.positions]
    return pd.DataFrame(part.covariates[rows] - part.means_at_risk[steps], index, names)


@attrs.frozen(eq=False)
class _Alternative:
    """g at each distinct time, and m with a row for each."""

    part: HazardPart
    g: np.ndarray
    m: np.ndarray

    @property
    def z(self) -> np.ndarray:
        return self.part.covariates[self.part.visits.row]

    def integrals(self, state: State) -> np.ndarray:
        """A, with a row for each visit."""
        steps, rises = self.part.visits.step, state.rises[:, None]
        of_g, of_m = (
            self.part.up_to_each_time(rises * one)[steps] for one in (self.g[:, None], self.m)
        )
        return state.ratio[:, None] * (self.z * of_g - of_m)

    def scores(self, x: np.ndarray) -> np.ndarray:
        """Weighted, with a row for each visit."""
        visits, state = self.part.visits, self.part.state(x)
        own = visits.is_event[:, None] * (self.z * self.g[visits.step, None] - self.m[visits.step])
        return visits.weight[:, None] * (own - state.uncured[:, None] * self.integrals(state))

    def _sums_at_risk(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each visit's weight·w·r; and from each time on, the sums of that and of that times z."""
        part, state = self.part, self.part.at_estimate
        risks = part.visits.weight * state.uncured * state.ratio
        return risks, part.from_each_time(risks), part.from_each_time(risks[:, None] * self.z)

    def _doubts(self) -> np.ndarray:
        """Each visit's weight·w·(1 − w)."""
        uncured = self.part.at_estimate.uncured
        return self.part.visits.weight * uncured * (1 - uncured)

    def information(self) -> np.ndarray:
        """About γ, if all else were known."""
        state, z, g, m = self.part.at_estimate, self.z, self.g, self.m
        risks, totals, sums = self._sums_at_risk()
        of_squares = self.part.up_to_each_time(state.rises * g**2)[self.part.visits.step]
        crossed = sums.T * (state.rises * g) @ m
        of_b = (
            z.T * (risks * of_squares) @ z - crossed - crossed.T + m.T * (state.rises * totals) @ m
        )
        integrals = self.integrals(state)
        return np.asarray(of_b - integrals.T * self._doubts() @ integrals)

    def without_baseline(self) -> _Alternative:
        """Less what the baseline's own steps could do in its place, if it has any."""
        part, state = self.part, self.part.at_estimate
        _, totals, sums = self._sums_at_risk()
        doubts = self._doubts() * state.ratio
        events = part.at_each_time(part.visits.weight * part.visits.is_event)
        bends = part.at_each_time(doubts * state.ratio)
        pulls = self.g[:, None] * sums - self.m * totals[:, None]
        pulls -= part.from_each_time(doubts[:, None] * self.integrals(state))
        m = self.m.copy()
        for own in part.strata:
            m[own] += part.fitted.likelihood.step_changes(
                events=events[own], rises=state.rises[own], bends=bends[own], pulls=pulls[own]
            )
        return attrs.evolve(self, m=m)


class Score(NamedTuple):
    """With its variance once the parameters have been estimated, and before."""

    value: np.ndarray
    variance: np.ndarray
    if_known: np.ndarray


def _score(part: HazardPart) -> Score:
    fitted, visits = part.fitted, part.visits
    events = visits.weight * visits.is_event
    g = part.scale - part.scale[visits.step] @ events / events.sum()
    alternative = _Alternative(part, g, g[:, None] * part.means_at_risk).without_baseline()
    solution, scores = solution_of(fitted, "the test"), alternative.scores(fitted.x)
    problem, bread = solution.problem, solution.information
    _, shared, _ = bread.propagate(lambda x: alternative.scores(x).sum(axis=0))
    if not fitted.variance.sandwich:
        information = alternative.information()
        return Score(scores.sum(axis=0), information - shared.T @ shared, np.diag(information))

    unit_terms, args = problem.likelihood.unit_terms, problem.likelihood.objective(problem).args
    _, of_parameters, _ = bread.propagate(lambda x: unit_terms(problem, x, *args))
    units = visits.row if part.sample.cluster is None else part.sample.cluster[visits.row]
    by_unit = np.zeros((of_parameters.shape[1], scores.shape[1]))
    np.add.at(by_unit, units, scores)
    efficient = by_unit + of_parameters.T @ shared
    return Score(scores.sum(axis=0), efficient.T @ efficient, np.sum(by_unit**2, axis=0))


def _test(score: Score, chosen: list[int]) -> tuple[int, float, float]:
    """Its degrees of freedom, statistic and p-value. Directions that tell nothing do not count."""
    sizes = np.sqrt(np.abs(score.if_known[chosen]))
    sizes[sizes == 0] = 1.0
    shares, axes = np.linalg.eigh(score.variance[np.ix_(chosen, chosen)] / np.outer(sizes, sizes))
    is_telling = shares > SINGULAR
    if shares.min() < -SINGULAR or not is_telling.any():
        return len(chosen), math.nan, math.nan
    along = (score.value[chosen] / sizes) @ axes[:, is_telling]
    statistic, df = float(np.sum(along**2 / shares[is_telling])), int(is_telling.sum())
    return df, statistic, chi_square_tail(statistic, df)


@sqhopt.progress.task("test of proportional hazards")
def ph_test(fitted: FittedModel) -> pd.DataFrame:
    require_no_prior(fitted, "a test of proportional hazards")
    fitted.likelihood.require(Task.ROW_CHECKS)
    part = HazardPart.of(fitted, "a test of proportional hazards")
    score, terms = _score(part), part.terms
    rows = [_test(score, list(map(part.positions.index, term.positions))) for term in terms]
    rows.append(_test(score, list(range(len(part.positions)))))
    names = [f"{term.name}_" if term.name == GLOBAL else term.name for term in terms]
    table = pd.DataFrame(rows, [*names, GLOBAL], ["df", "statistic", "p"])
    if fitted.labels:
        table["label"] = [*(words.of_term(fitted, term) for term in terms), GLOBAL]
    if unknown := table.index[table["p"].isna()].tolist():
        warn(
            f"the test of proportional hazards is NaN for {', '.join(unknown)}: the events are too "
            "few, or at too few times, to show how an effect changes"
        )
    return table
