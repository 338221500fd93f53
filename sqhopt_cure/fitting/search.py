"""Find the highest of a likelihood's maxima, from deterministic starts.

The models that this one contains are fitted first and serve as starts, so that it does not score
below them. The exception is the exponential inside a Weibull, which is tried only where covariates
in several parts leave the maximum in doubt.
"""

from __future__ import annotations

import functools
import math
from typing import Any

import attrs
import numpy as np

import sqhopt

from .likelihood import Likelihood
from .starts import Starts

ITERATIONS = 250
# Starts are near enough, and a rejection cheap enough, for bolder first steps than the default.
SETTINGS = sqhopt.Settings(epsilon=0.01, max_iterations=ITERATIONS)
FIRST_LAP = 80  # iterations from every start; only a leader that is still climbing gets the rest
AMPLE = 15  # events a parameter: with this many, starts that agree are believed
FAR_OUT = 8.0  # in the solver's units, where a finite maximum has parameters near 1
SAME_HEIGHT = 1e-7  # two runs this close have found the same maximum
MANY_ROWS = 30_000  # from here on, the maxima are located on a subsample first
SUBSAMPLE = 5000


def climb(
    likelihood: Likelihood, start: np.ndarray, settings: sqhopt.Settings
) -> sqhopt.Result | None:
    """None if the likelihood is not finite at the start."""
    objective = likelihood.objective(start)
    try:
        return sqhopt.maximize(objective, settings=settings)
    except ValueError:
        if objective(objective.start) > -math.inf:
            raise
        return None


def ranked(results: list[sqhopt.Result | None]) -> list[sqhopt.Result]:
    """The distinct maxima, highest first. Among equals, the more telling verdict stays."""
    verdicts = {sqhopt.Status.DIVERGING: 2, sqhopt.Status.CONVERGED: 1}
    peaks: list[sqhopt.Result] = []
    for result in sorted(filter(None, results), key=lambda result: -result.fun):
        if not peaks or peaks[-1].fun - result.fun > SAME_HEIGHT * max(1.0, 1e-4 * abs(result.fun)):
            peaks.append(result)
        elif verdicts.get(result.status, 0) > verdicts.get(peaks[-1].status, 0):
            peaks[-1] = result
    return peaks


@functools.lru_cache(maxsize=16)
def _first_lap(settings: sqhopt.Settings) -> sqhopt.Settings:
    return attrs.evolve(settings, max_iterations=FIRST_LAP)


def _finish(
    likelihood: Likelihood, leader: sqhopt.Result, settings: sqhopt.Settings
) -> sqhopt.Result:
    last = sqhopt.maximize(likelihood.objective(leader.x), settings=settings)
    counts = {key: getattr(leader, key) + getattr(last, key) for key in ("nit", "nfev", "njev")}
    return attrs.evolve(last, **counts)


def _name_divergence(likelihood: Likelihood, peak: sqhopt.Result) -> sqhopt.Result:
    """A run that ends far out on a ridge without curvature is on its way to infinity."""
    open_ended = np.isinf(likelihood.bounds[:, 1])
    if peak.status is not sqhopt.Status.DIVERGING and np.any(np.abs(peak.x[open_ended]) > FAR_OUT):
        estimate = sqhopt.Estimate(likelihood.objective(peak.x), peak)
        if len(estimate.uncertainty.flat):
            return attrs.evolve(peak, status=sqhopt.Status.DIVERGING)
    return peak


def _free_slopes(likelihood: Likelihood) -> tuple[list[int], list[int]]:
    """The free coefficients of covariates: in the cure part, and in the others."""
    model, free = likelihood.model, np.flatnonzero(likelihood.free).tolist()
    cure = [k for k in free if k < model.shape.cure and k != model.intercept]
    return cure, [k for k in free if model.shape.cure <= k < model.n_coefficients]


class Search:
    def __init__(self, likelihood: Likelihood, settings: sqhopt.Settings) -> None:
        self.settings, self.starts = settings, Starts(likelihood)
        short = settings.scheme == "metric"
        self.first_lap = _first_lap(settings) if short else settings
        self.known: dict[Any, list[sqhopt.Result]] = {}
        self.nfev = self.njev = 0
        self.ample = likelihood.sample.observed.sum() >= AMPLE * len(likelihood.model.names)

    def run(self, likelihood: Likelihood, starts: list[np.ndarray]) -> list[sqhopt.Result]:
        results = [climb(likelihood, start, self.first_lap) for start in starts]
        for leader in ranked(results)[:1]:
            if leader.status is sqhopt.Status.MAX_ITERATIONS:
                results[results.index(leader)] = _finish(likelihood, leader, self.settings)
        self.nfev += sum(result.nfev for result in results if result)
        self.njev += sum(result.njev for result in results if result)
        return ranked(results)

    def peaks(self, likelihood: Likelihood) -> list[sqhopt.Result]:
        key = (likelihood.model.distribution.name, likelihood.bounds.tobytes())
        if key not in self.known:
            peaks = self.run(likelihood, self._starts(likelihood))
            settled = self.ample and len(peaks) == 1 and peaks[0].success
            further = [] if settled else self._further_starts(likelihood)
            self.known[key] = ranked([*peaks, *self.run(likelihood, further)])
        return self.known[key]

    def _from(self, likelihood: Likelihood, held: dict[int, float]) -> list[np.ndarray]:
        return [peak.x for peak in self.peaks(likelihood.holding(held))[:1]]

    def _starts(self, likelihood: Likelihood) -> list[np.ndarray]:
        model, (slopes, others) = likelihood.model, _free_slopes(likelihood)
        starts: list[np.ndarray] = []
        if model.shape.extra and likelihood.free[-1]:
            for value in model.family.special:
                starts += self._from(likelihood, {len(model.names) - 1: value})
        if not starts or others:
            starts += [self.starts.plain(likelihood), self.starts.late(likelihood)]
        if others:
            starts += self._from(likelihood, dict.fromkeys(others, 0.0))
        if others and slopes:
            starts += self._from(likelihood, dict.fromkeys(slopes, 0.0))
        # A Weibull climbs past the exponential unaided, unless it has rival maxima.
        return (
            starts
            if model.distribution.name == "weibull"
            else starts + self._from_baselines(likelihood)
        )

    def _further_starts(self, likelihood: Likelihood) -> list[np.ndarray]:
        """For covariates in several parts, where small samples have several maxima."""
        slopes, others = _free_slopes(likelihood)
        starts = self.starts.scattered(likelihood) if others and slopes else []
        if others and likelihood.model.distribution.name == "weibull":
            starts += self._from_baselines(likelihood)
        return starts

    def _from_baselines(self, likelihood: Likelihood) -> list[np.ndarray]:
        model = likelihood.model
        if not likelihood.free[model.baseline].all():
            return []
        return [
            x for name in model.distribution.contains for x in self._from_baseline(likelihood, name)
        ]

    def _from_baseline(self, likelihood: Likelihood, name: str) -> list[np.ndarray]:
        model, inner = likelihood.model, likelihood.with_baseline(name)
        starts = []
        for peak in self.peaks(inner)[:1]:
            x, place = peak.x.copy(), inner.model.baseline
            with np.errstate(all="ignore"):
                theta = np.exp(
                    x[place], out=x[place].copy(), where=inner.kernel.limits[place, 2] == 1
                )
                if not np.all((np.abs(x[place]) < 300) & np.isfinite(theta)):
                    continue
                if model.distribution.proportional:  # stretching a Weibull's time scales its hazard
                    x[model.latency] /= -(theta[0] if name == "weibull" else 1.0)
                theta = np.array(model.distribution.contains[name](*theta, likelihood.kernel.knots))
                np.log(theta, out=theta, where=likelihood.kernel.limits[model.baseline, 2] == 1)
            starts.append(np.concatenate([x[: place.start], theta, x[place.stop :]]))
        return starts


def search(likelihood: Likelihood, settings: sqhopt.Settings = SETTINGS) -> list[sqhopt.Result]:
    """The maxima found, highest first. The first carries the evaluations of all runs."""
    sample = likelihood.sample
    if len(sample) < MANY_ROWS:
        state = Search(likelihood, settings)
        peaks = state.peaks(likelihood)
    else:
        rows = sample.thinned(max(SUBSAMPLE, 100 * len(likelihood.model.names)))
        small = Likelihood(rows, likelihood.model, {}, likelihood.scaling).with_kernel(
            limits=likelihood.kernel.limits
        )
        state = Search(small, settings)
        found = state.peaks(small)
        # What diverges in a subsample may well be finite in the whole.
        starts = [peak.x for peak in found if peak.success and peak.fun > found[0].fun - 10][:3]
        if not (found and found[0].success):
            starts.append(state.starts.plain(likelihood))
        peaks = state.run(likelihood, starts)
    best = [_name_divergence(likelihood, peak) for peak in peaks[:1]]
    return [attrs.evolve(peak, nfev=state.nfev, njev=state.njev) for peak in best] + peaks[1:]
