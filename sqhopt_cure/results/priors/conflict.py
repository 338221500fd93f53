"""Each prior beside what the data alone say, and a test of whether the two conflict.

The statistic is twice what the log-likelihood and the log prior lose by having to share one
maximum. For a normal estimate and a normal prior, that is the squared difference of their means
over the sum of their variances, which is χ² under the prior.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ...fitting.fitted import Beside, FittedModel, Recorded
from ...fitting.priors import PriorTerm
from ...fitting.solution import Solution
from ..parameters import intervals
from ..parameters.effects import chi_square_tail
from ..predict.answers import answer
from ..training import solution_of
from .predictions import question_of

LEVEL, CONFLICT = 0.95, 0.05


def _p_value(solution: Solution, terms: Sequence[PriorTerm]) -> float:
    """NaN if the data alone give no maximum to compare with."""
    alone = solution.unaided
    if alone is None or not alone.peaks[0].status.at_supremum:
        return math.nan
    counts = [len(term.positions) or 1 for term in terms]
    apart = alone.peaks[0].fun + sum(n * term.top for n, term in zip(counts, terms, strict=True))
    return chi_square_tail(2 * max(apart - solution.height_under(terms), 0.0), sum(counts))


def conflicts(solution: Solution) -> Iterator[str]:
    terms = solution.problem.priors.evidence
    found = [(f"the prior on {term.label} conflicts", _p_value(solution, [term])) for term in terms]
    if len(terms) > 1 and not any(p < CONFLICT for _, p in found):
        found = [("the priors conflict with each other, or together", _p_value(solution, terms))]
    for opening, p in found:
        if p < CONFLICT:
            yield (
                f"{opening} with the data (p = {p:.2g}), and the fit is a compromise that neither "
                "supports; check that the outside patients are like the trial's, widen the prior, "
                "or report the fit without it too"
            )


def _estimate(fitted: FittedModel, term: PriorTerm, level: float | None) -> list[float]:
    """With its limits, if there is a level."""
    if term.prediction is not None:
        assert term.stated is not None
        table = answer(fitted, *question_of(term.stated), level, "auto")
        return table[["estimate", *(intervals.SIDES if level else ())]].iloc[0].tolist()
    (k,) = term.positions
    value = float(fitted.parameters.to_user(fitted.x)[k])
    if level is None:
        return [value]
    method = intervals.chosen_method(fitted, None)
    return [value, *intervals.intervals_of(fitted, level, method, [k]).ends[k]]


def _slopes(fitted: FittedModel, term: PriorTerm) -> np.ndarray:
    return np.asarray(fitted.parameters.to_user(fitted.x)[list(term.positions)] * term.deviations)


def _beside(fitted: FittedModel, alone: FittedModel | None, term: PriorTerm) -> Beside:
    own = [math.nan] * 3
    if term.is_on_slopes:
        label, together = f"{len(term.positions)} standardised slopes", math.nan
        if alone is not None:
            own = np.quantile(_slopes(alone, term), [0.5, 0, 1]).tolist()
    else:
        label, (together,) = term.label, _estimate(fitted, term, None)
        if alone is not None:
            own = _estimate(alone, term, LEVEL)
    p = _p_value(solution_of(fitted, "a prior's check"), [term])
    stated = term.quantiles(np.array([0.5, (1 - LEVEL) / 2, (1 + LEVEL) / 2])).tolist()
    return Beside(label, str(term.density), stated, own, together, p)


def priors_beside_data(fitted: FittedModel) -> Sequence[Beside]:
    """A saved fit holds those that it was saved with."""
    if isinstance(fitted.evidence, Recorded):
        return fitted.evidence.priors_beside_data
    solution = solution_of(fitted, "a prior's check")
    if not (terms := solution.problem.priors.evidence):
        return []
    alone = None if solution.unaided is None else solution.unaided.fitted()
    return [_beside(fitted, alone, term) for term in terms]
