"""A problem with its maxima: what a fit knows as long as it has its rows."""

from __future__ import annotations

import collections
import functools
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

import sqhopt

from ..data.follow_up import Ends
from ..data.groups import typical_settings
from ..data.info import DataInfo
from ..data.sample import Sample
from ..data.subsample import MANY_ROWS
from ..data.traces import Trace
from ..model.parameters import Parameters
from .fitted import FittedModel
from .memo import Memo
from .nested import fit_without, has_ends
from .path import Path, cross_validated
from .priors import Priors, PriorTerm
from .problem import Problem
from .rivals import Rivals
from .search import SETTINGS, search
from .spec import Spec
from .spread import Spread, spread_of
from .starts import EVENTS_PER_PARAMETER, is_ample, restarts
from .unaided import without_covariates, without_frailty, without_priors

RIVAL_DEPTH = 3.0  # another maximum within this of the highest may hold a part of an interval
ABUNDANT = 50  # events a parameter
OFF_BOUND = 1e-5  # in the solver's units, where such parameters are near 1
LARGEST_LOG = 690.0  # of a positive parameter that must be written as a number


def _spell_start(parameters: Parameters, x: np.ndarray) -> str:
    """A point as `fit`'s argument, in full precision."""
    linked = parameters.to_linked(x)
    np.clip(linked, -LARGEST_LOG, LARGEST_LOG, out=linked, where=parameters.logged)
    user = np.exp(linked, out=linked, where=parameters.logged)
    free = np.flatnonzero(parameters.free)
    return repr({parameters.names[k]: float(user[k]) for k in free})


def _estimate(
    problem: Problem, peaks: list[sqhopt.Result], starts: list[np.ndarray], irregular: bool = False
) -> sqhopt.Estimate:
    best, *rivals = peaks
    sandwich = problem.variance.sandwich
    return sqhopt.Estimate(
        problem.objective(best.x, with_rows=sandwich),
        best,
        robust=sandwich,
        rivals=rivals,
        starts=starts,
        irregular=irregular,
        spell_start=functools.partial(_spell_start, problem.parameters),
    )


def _info_of(sample: Sample) -> DataInfo:
    if sample.centre is not None:
        return attrs.evolve(sample.info, n_clusters=sample.n_centres)
    if sample.cluster is None:
        return sample.info
    return attrs.evolve(
        sample.info, n_clusters=sample.n_clusters, pieces=bool(sample.is_later_piece.any())
    )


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
    spec : Spec or None
        The arguments of `fit`, to repeat it on other rows. A study's fits have none.
    memo : Memo
    chosen_on : Path, optional
        That on which a penalty's strength was chosen.
    """

    problem: Problem
    peaks: list[sqhopt.Result]
    method: str
    settings: sqhopt.Settings
    start: np.ndarray | None
    spec: Spec | None
    memo: Memo
    chosen_on: Path | None = None

    @property
    def is_lasso(self) -> bool:
        penalty = self.problem.priors.penalty
        return penalty is not None and penalty.is_lasso

    @functools.cached_property
    def path(self) -> Path:
        return self.chosen_on or cross_validated(self.problem, self.memo)

    @property
    def sample(self) -> Sample:
        return self.problem.sample

    @functools.cached_property
    def starts(self) -> list[np.ndarray]:
        """Plausible points, the plainest first, from which profile limits are challenged."""
        return restarts(self.problem, self.memo.starts(self.problem))

    @functools.cached_property
    def unequal_start(self) -> np.ndarray:
        """A plausible point at which every covariate has an effect of its own."""
        x = self.starts[0].copy()
        count = self.problem.model.n_coefficients
        x[:count] += np.random.default_rng(0).normal(0, 0.1, count)
        return x

    @functools.cached_property
    def estimate(self) -> sqhopt.Estimate:
        return _estimate(self.problem, self.peaks, self.starts)

    @property
    def ends_of_follow_up(self) -> Ends:
        return self.memo.follow_up(self.problem)[0]

    @functools.cached_property
    def rivals(self) -> Rivals:
        return Rivals.of(self.problem, self.peaks[0], self.memo)

    @property
    def delta_holds(self) -> bool:
        """Whether there is one finite maximum that matters, with a curvature in all directions."""
        if self.is_lasso:
            return False
        best, *others = self.peaks
        depth = RIVAL_DEPTH * self.problem.variance.design_effect
        has_rival = any(best.fun - other.fun < depth for other in others)
        return best.success and not has_rival and not len(self.uncertainty.flat)

    @functools.cached_property
    def is_plain(self) -> bool:
        """Whether a look at the likelihood near a limit can vouch for it, without a search."""
        if self.sample.n_events >= ABUNDANT * self.problem.parameters.free.sum():
            return self.delta_holds
        return self.estimate.is_quadratic

    @functools.cached_property
    def steps_off_bounds(self) -> np.ndarray:
        """A short one for each free parameter that the maximum has on a bound."""
        sides = np.where(self.problem.parameters.free, self.peaks[0].at_bound, 0)
        return np.diag(-OFF_BOUND * sides)[sides != 0]

    @property
    def uncertainty(self) -> sqhopt.Uncertainty:
        if self.is_lasso:
            x = self.peaks[0].x
            return sqhopt.Uncertainty(x, self.problem.parameters.box, *np.empty((2, 0, x.size)))
        return self.estimate.uncertainty

    @functools.cached_property
    def information(self) -> sqhopt.Uncertainty:
        """The uncertainty by the observed information, even where the fit's own is the sandwich."""
        if self.is_lasso or not self.problem.variance.sandwich:
            return self.uncertainty
        return sqhopt.Estimate(self.problem.objective(self.peaks[0].x), self.peaks[0]).uncertainty

    @functools.cached_property
    def spread(self) -> Spread | None:
        if self.is_lasso:
            return None
        spread = spread_of(self.problem, self.estimate)
        return attrs.evolve(spread, holds=spread.holds and self.delta_holds)

    @functools.cached_property
    def typical(self) -> list[dict[str, Any]]:
        """With a life table, they have an age, a sex and a date too."""
        sample = self.sample.thinned(MANY_ROWS)
        settings = typical_settings(sample.covariates, sample.groups)
        if sample.life_table is None or sample.people is None:
            return settings
        columns = sample.life_table.as_columns(sample.people)
        middle = {name: np.sort(values)[values.size // 2] for name, values in columns.items()}
        return [middle | setting for setting in settings]

    @functools.cached_property
    def fingerprint(self) -> str:
        return self.sample.fingerprint()

    @property
    def traces(self) -> dict[str, Trace]:
        return self.memo.traces(self.sample)

    @functools.cached_property
    def _uncentred(self) -> Coordinates:
        """The same estimate without centring, where the intercept and the scale are coordinates."""
        old, likelihood = self.problem.parameters, self.problem.likelihood
        units = attrs.evolve(old.units, centres=likelihood.kept_centres(old))
        problem = self.problem.in_units(units)
        new = problem.parameters

        def converted(x: np.ndarray) -> np.ndarray:
            return new.clip(new.from_linked(old.to_linked(x)))

        likelihood.carry_over(self.problem, problem, converted)
        peaks = [attrs.evolve(peak, x=converted(peak.x)) for peak in self.peaks]
        # Along other axes, an irregular likelihood may happen to look quadratic.
        starts, irregular = list(map(converted, self.starts)), not self.estimate.is_quadratic
        return Coordinates(_estimate(problem, peaks, starts, irregular), new)

    @functools.cached_property
    def _without(self) -> dict[frozenset[int], sqhopt.Result]:
        return {frozenset(): self.peaks[0]}

    def without(self, coefficients: Collection[int]) -> sqhopt.Result:
        """The maximum with these coefficients at 0, of which none is the intercept."""
        key = frozenset(coefficients)
        if key not in self._without:
            starts = [self.peaks[0].x, self.starts[0]]
            # Each end of α's range can hold a maximum, but a runaway is no start for another α.
            if has_ends(self.problem) and self.peaks[0].success:
                *others, own = self.peaks[0].x
                ends = self.problem.model.family.ends.values()
                starts += [np.append(others, value) for value in ends if value != own]
            thorough = not (self.delta_holds and is_ample(self.problem))
            self._without[key] = fit_without(self.problem, sorted(key), starts, thorough, self.memo)
        return self._without[key]

    @functools.cached_property
    def taken_by_priors(self) -> float:
        if self.is_lasso:  # which takes each slope that it sets to 0, and no more
            return float(np.sum(self.peaks[0].x[self.problem.priors.penalised[0]] == 0))
        return self._taken_by(self.problem.priors)

    def _taken_by(self, priors: Priors) -> float:
        root = self.information.root
        return float(np.sum(root @ priors.curvature(self.peaks[0].x) * root))

    @functools.cached_property
    def outside_aics(self) -> dict[str, float]:
        found: dict[str, float] = collections.defaultdict(float)
        for term in self.problem.priors.terms:
            if term.prediction is not None:
                own = Priors.of([term], self.problem.parameters)
                cost = self._taken_by(own) - own.log_density(self.peaks[0].x)
                found[f"{term.label} ~ {term.density}"] += 2 * cost
        return dict(found)

    def _searched(self, problem: Problem, memo: Memo) -> Solution:
        best, *others = search(problem, memo=memo)
        return Solution(
            problem=problem,
            peaks=[problem.confirmed(best), *others],
            method="sqh",
            settings=SETTINGS,
            start=None,
            spec=None,
            memo=memo,
        )

    @functools.cached_property
    def unaided(self) -> Solution | None:
        """The same model without priors, if the rows identify it."""
        if not self.problem.priors:
            return self
        problem = without_priors(self.problem)
        return None if problem is None else self._searched(problem, self.memo)

    @property
    def is_judged_by_another(self) -> bool:
        return bool(self.problem.priors) or self.problem.model.frailty is not None

    @functools.cached_property
    def for_follow_up(self) -> Solution:
        """The fit by which cure is judged, which no prior may sway. It has no frailty.

        Where the slopes need shrinking to be estimated at all, it has no covariates.
        """
        is_shrunk = any(term.is_on_slopes for term in self.problem.priors.terms)
        is_scarce = self.sample.n_events < EVENTS_PER_PARAMETER * self.problem.parameters.free.sum()
        if self.problem.model.frailty is not None:
            plain = without_frailty(self.problem)
            if (is_shrunk and is_scarce) or (self.problem.priors and without_priors(plain) is None):
                plain = without_covariates(plain)
            return self._searched(plain, Memo())
        if (is_shrunk and is_scarce) or self.unaided is None:
            return self._searched(without_covariates(self.problem), Memo())
        return self.unaided

    @functools.cached_property
    def _heights(self) -> dict[tuple[PriorTerm, ...], float]:
        return {self.problem.priors.terms: self.peaks[0].fun}

    def height_under(self, terms: Sequence[PriorTerm]) -> float:
        """The maximum with only some of the priors."""
        if (key := tuple(terms)) not in self._heights:
            self._heights[key] = search(self.problem.under(terms), memo=self.memo)[0].fun
        return self._heights[key]

    def coordinates_for(self, k: int) -> Coordinates:
        """Coordinates in which the user's parameter k can be held by holding the solver's."""
        if self.problem.parameters.is_separate(k):
            return Coordinates(self.estimate, self.problem.parameters)
        return self._uncentred

    def fitted(self) -> FittedModel:
        sample, problem = self.sample, self.problem
        return FittedModel(
            parameters=problem.likelihood.fitted_parameters(problem, self.peaks[0]),
            peak=self.peaks[0],
            method=self.method,
            variance=self.problem.variance,
            n=len(sample),
            n_events=sample.n_events,
            size=sample.total_weight,
            info=_info_of(sample),
            evidence=self,
            life_table=sample.life_table,
            penalty=problem.priors.penalty,
            log_prior=problem.priors.log_density(self.peaks[0].x) if problem.priors else None,
        )
