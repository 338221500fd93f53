"""How the estimate moves when one patient is left out: to first order, or by a refit."""

from __future__ import annotations

import functools

import attrs
import numpy as np

import sqhopt

from .problem import Problem
from .resampling import WARM, refit_starts
from .search import climb
from .solution import Solution


@attrs.frozen(eq=False, slots=False)
class Patients:
    """A patient is a row, one copy of a row whose weight counts copies, or a subject's pieces."""

    solution: Solution

    @functools.cached_property
    def rows(self) -> np.ndarray:
        """Each one's first row."""
        return np.flatnonzero(~self.solution.sample.is_later_piece)

    @functools.cached_property
    def of_row(self) -> np.ndarray:
        """The patient that each row belongs to."""
        sample = self.solution.sample
        patients = np.cumsum(~sample.is_later_piece) - 1
        if sample.cluster is None:
            return patients
        of_cluster = np.zeros(sample.cluster.max() + 1, dtype=int)
        of_cluster[sample.cluster[self.rows]] = patients[self.rows]
        return np.where(sample.is_later_piece, of_cluster[sample.cluster], patients)

    @functools.cached_property
    def shares(self) -> np.ndarray:
        """Of its rows' weights, that go with each."""
        weights = self.solution.sample.row_weights[self.rows]
        if not self.solution.problem.variance.weights_are_copies:
            return np.ones(weights.size)
        return 1 / np.maximum(weights, 1.0)

    @functools.cached_property
    def _by_patient(self) -> Problem:
        problem = self.solution.problem
        if problem.sample.cluster is None:
            return problem
        return attrs.evolve(problem, sample=attrs.evolve(problem.sample, cluster=self.of_row))

    @functools.cached_property
    def first_order_moves(self) -> np.ndarray:
        """With a row for each patient, along the axes of `solution.information`."""
        problem = self._by_patient
        args = problem.likelihood.objective(problem).args
        terms = functools.partial(problem.likelihood.unit_terms, problem)
        _, scores, _ = self.solution.information.propagate(lambda x: terms(x, *args))
        moves = np.zeros((self.rows.size, len(scores)))  # the last may have no weight
        moves[: scores.shape[1]] = -scores.T
        return moves * self.shares[:, None]

    @functools.cached_property
    def _starts(self) -> list[np.ndarray]:
        return refit_starts(self.solution.problem, self.solution.peaks, self.solution.memo)

    def refit_without(self, patient: int) -> sqhopt.Estimate | None:
        """None if no run reaches a maximum, or a supremum at infinity."""
        factors = np.where(self.of_row == patient, 1 - self.shares[patient], 1.0)
        problem = self.solution.problem.reweighted(factors)
        peaks = sqhopt.multistart.ranked(climb(problem, self._starts, WARM))
        if not (peaks and peaks[0].status.at_supremum):
            return None
        return sqhopt.Estimate(problem.objective(peaks[0].x), peaks[0])
