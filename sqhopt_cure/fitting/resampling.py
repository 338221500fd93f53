"""Refit a cure model to resampled rows."""

from __future__ import annotations

from concurrent.futures import Executor

import attrs
import numpy as np

import sqhopt

from ..data.units import resampled, units_of
from ..model.parameters import Parameters
from .memo import Memo
from .nested import fit_at_end, has_ends
from .problem import Problem
from .search import SETTINGS, climb, search
from .solution import Solution
from .starts import plain_start

WARM = attrs.evolve(SETTINGS, epsilon=1e-4)
NEAR = 3.0  # log-likelihood units: a replicate may well prefer a maximum this far down
MOST_PEAKS = 3  # each costs every replicate a run


@attrs.frozen(eq=False)
class _Resampler:
    """Rows are redrawn by changing their weights, and each refit starts from the fit's maxima."""

    problem: Problem
    starts: list[np.ndarray]
    centres: np.ndarray | None  # under a frailty, `units_of` the sample

    def _factors(self, rng: np.random.Generator) -> np.ndarray:
        size, weights = len(self.problem.sample), self.problem.sample.weights
        if self.problem.sample.cluster is not None:
            names, cluster = np.unique(self.problem.sample.cluster, return_inverse=True)
            drawn = rng.integers(names.size, size=names.size)
            return np.bincount(drawn, minlength=names.size)[cluster]
        if weights is None or not self.problem.variance.weights_are_copies:
            return np.bincount(rng.integers(size, size=size), minlength=size)
        copies = rng.multinomial(max(1, round(weights.sum())), weights / weights.sum())
        return copies / np.where(weights > 0, weights, 1.0)

    def __call__(self, rng: np.random.Generator) -> sqhopt.Objective:
        if self.centres is None:
            problem = self.problem.reweighted(self._factors(rng))
        else:  # a centre that is drawn twice is two centres, and not one of twice the size
            problem = self.problem.on(resampled(self.problem.sample, self.centres, rng, False))
        if len(self.starts) == 1:
            return problem.objective(self.starts[0])
        peaks = sqhopt.multistart.ranked(climb(problem, self.starts, WARM))
        return problem.objective(peaks[0].x if peaks else self.starts[0])


def refit_starts(
    problem: Problem, peaks: list[sqhopt.Result], memo: Memo | None = None
) -> list[np.ndarray]:
    lowest = peaks[0].fun - NEAR
    starts = [peak.x for peak in peaks[:MOST_PEAKS] if peak.fun > lowest]
    if has_ends(problem):
        # Where α is hardly identified, each end of its range can hold a maximum.
        covered = {start[problem.model.family_index] for start in starts}
        for value in problem.model.family.ends.values():
            if value in covered:
                continue
            end = fit_at_end(problem, value, memo)
            if end.loglik > lowest:
                starts.append(end.params)
    k = problem.model.frailty_index
    is_level = k is not None and peaks[0].x[k] == 0  # and so is the likelihood there
    if is_level or not peaks[0].success:  # from a plateau, a replicate could not find its way back
        starts.append(plain_start(problem))
    return starts


def refit_resamples(
    solution: Solution, replicates: int, seed: int | None, executor: Executor | None, progress: bool
) -> tuple[sqhopt.Bootstrap, Parameters]:
    """The replicates, each run to convergence, and the parameters that they are in."""
    problem, peaks = solution.problem, solution.peaks
    if solution.start is not None:  # one run, which may have stopped short or used poor units
        problem = problem.in_units(None)
        peaks = search(problem)
    centres = None if problem.sample.centre is None else units_of(problem.sample)
    resample = _Resampler(problem, refit_starts(problem, peaks), centres)
    found = sqhopt.bootstrap(
        resample, replicates, seed=seed, executor=executor, progress=progress, settings=WARM
    )
    return found, problem.parameters
