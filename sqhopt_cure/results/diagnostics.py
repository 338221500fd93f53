"""Residuals, and tests of the fit, of a cured fraction and of follow-up."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from concurrent.futures import Executor

import attrs
import numpy as np
import pandas as pd

import sqhopt

from ..data.nonparametric import kaplan_meier
from ..data.sample import CENSORED, EVENT, Sample
from ..fitting.likelihood import Likelihood
from ..fitting.no_cure import without_cure
from ..fitting.search import search
from ..model import parts
from ..model.curves import Curves
from ..model.specification import Model
from .assessment import STILL_WAITING, waiting_share
from .predictions import PROBABILITY, Predictions

RESIDUAL_SETS = 5
MAX_REPLICATES = 100_000
WIDE = 0.4  # a profile interval of the cure rate this long says little


@attrs.frozen
class Test:
    """A test's outcome, and how to read it."""

    statistic: float
    pvalue: float
    note: str


@attrs.frozen
class FollowUp:
    """Whether follow-up was long enough to see the cure rate.

    Attributes
    ----------
    sufficient : bool
    waiting : float
        The fitted share of the uncured who are still event-free at its end.
    cure_rate, lower, upper : float
        Averaged over the rows, with a 95% profile interval (a Wald one with ``robust=True``).
    verdict : str
    """

    sufficient: bool
    waiting: float
    cure_rate: float
    lower: float
    upper: float
    verdict: str


def _cure_statistic(sample: Sample, mixture: Model) -> tuple[float, Likelihood, np.ndarray]:
    null = without_cure(sample, mixture)
    base = search(null)[0]
    # The alternative keeps all of the null's latency, so that the two are nested.
    names: tuple[Sequence[str], ...] = (mixture.coefficients[0], null.model.coefficients[1], [])
    rows = attrs.evolve(sample, columns=(sample.columns[0], null.sample.columns[1], []))
    gain = search(Likelihood(rows, attrs.evolve(mixture, coefficients=names), {}))[0].fun - base.fun
    return (2 * gain if gain > 1e-7 else 0.0), null, base.x


def _null_statistic(
    sample: Sample, mixture: Model, curves: Curves, x: np.ndarray, seed: int, k: int
) -> float:
    """Simulate without cure. A row's censoring time, if unseen, is drawn from the later ones."""
    rng = np.random.default_rng([seed, k])
    entered = 0.0 if sample.entry is None else curves.log_survival(x, sample.entry)
    time = curves.quantile(x, -np.expm1(entered + np.log1p(-rng.random(len(sample)))))
    times, staying = kaplan_meier(attrs.evolve(sample, kind=(1 - sample.kind).astype(np.int8)))
    level = np.append(1.0, staying)[np.searchsorted(times, sample.time)] * rng.random(len(sample))
    later = np.append(times, sample.last_time)[np.searchsorted(-staying, -level)]
    limit = np.where(sample.observed, later, sample.time)
    if not (time <= limit).any():
        return 0.0
    drawn = attrs.evolve(
        sample, time=np.minimum(time, limit), kind=(time > limit).astype(np.int8), upper=None
    )
    return _cure_statistic(drawn, mixture)[0]


class Diagnostics(Predictions):
    def _log_survivals(self, sample: Sample) -> tuple[np.ndarray, np.ndarray]:
        """log S_p, given entry, at the two ends of what is known of each row's event time."""
        if sample.background is not None:
            raise ValueError(
                "residuals need each row's cumulative background hazard, and the fit has only its "
                "value at the last time; check the fit without background"
            )
        curves, x = self._curves(sample), self._peak.x
        entered = 0.0 if sample.entry is None else curves.log_survival(x, sample.entry)
        early = curves.log_survival(x, sample.time)
        late = early if sample.upper is None else curves.log_survival(x, sample.upper)
        return early - entered, np.where(sample.kind == CENSORED, -np.inf, late - entered)

    def _random_survival(self, sample: Sample, rng: np.random.Generator) -> np.ndarray:
        early, late = self._log_survivals(sample)
        return early + np.log1p(rng.random(len(sample)) * np.expm1(late - early))

    def residuals(self, kind: str = "quantile", *, seed: int | None = None) -> pd.Series:
        """One residual a row, with the data's index.

        Parameters
        ----------
        kind : {"quantile", "cox-snell"}
            Randomised quantile residuals are standard normal under the model. Cox-Snell residuals
            are unit exponential, and censored where the row is.
        seed : int, optional
            For censored rows' quantile residuals, and intervals' of both kinds.
        """
        from scipy.special import ndtri_exp

        sample = self._sample("a residual")
        drawn = self._random_survival(sample, np.random.default_rng(seed))
        if kind == "quantile":
            return pd.Series(-ndtri_exp(drawn), sample.index, name=kind)
        if kind != "cox-snell":
            raise ValueError(f"kind must be 'quantile' or 'cox-snell', not {kind!r}")
        return pd.Series(
            -np.where(sample.observed, drawn, self._log_survivals(sample)[0]),
            sample.index,
            name=kind,
        )

    def _ordered_residuals(self, seed: int | None) -> np.ndarray:
        """The median of several ordered sets, which tames the randomness."""
        from scipy.special import ndtri_exp

        sample, rng = self._sample("a residual"), np.random.default_rng(seed)
        if sample.weights is not None:
            if self.robust or np.any(sample.weights % 1) or sample.weights.sum() > 1e7:
                raise ValueError(
                    "the residuals' distribution needs equal rows, or weights that count copies"
                )
            sample = sample.take(np.repeat(np.arange(len(sample)), sample.weights.astype(int)))
        sets = [
            np.sort(-ndtri_exp(self._random_survival(sample, rng))) for _ in range(RESIDUAL_SETS)
        ]
        return np.median(sets, axis=0)

    def residual_test(self, *, seed: int | None = None) -> Test:
        """The Kolmogorov-Smirnov test of the quantile residuals against the standard normal."""
        from scipy.stats import kstest

        test = kstest(self._ordered_residuals(seed), "norm")
        note = "conservative, since the parameters were estimated: a large p-value is weak comfort"
        return Test(float(test.statistic), float(test.pvalue), note)

    def cure_test(
        self, replicates: int = 199, *, seed: int | None = None, executor: Executor | None = None
    ) -> Test:
        """Test that anyone is cured: the mixture model against this baseline with no cure.

        All covariates act on the latency in both. The null distribution is half χ²(0), half χ²(1)
        for the mixture model without covariates, and is found by a parametric bootstrap otherwise.
        """
        sample, model = self._sample("the test of a cured fraction"), self._scaling.model
        if self.robust or self._fixed.keys() - {
            len(model.names) - 1 if model.shape.extra else None
        }:
            raise ValueError(
                "the test of a cured fraction needs a fit without robust=True or fixed values"
            )
        mixture = attrs.evolve(model, family=parts.family("mixture"))
        statistic, null, x = _cure_statistic(sample, mixture)
        if self.model == "mixture" and not sample.covariates:
            pvalue = 0.5 * math.erfc(math.sqrt(statistic / 2)) if statistic else 1.0
            return Test(
                statistic, pvalue, "null distribution: half chi-square(0), half chi-square(1)"
            )
        if not sample.right_censored or sample.weights is not None or sample.background is not None:
            raise ValueError(
                "the parametric bootstrap cannot redraw visit times, weights or background deaths; "
                "test the mixture model without covariates, which needs no bootstrap"
            )
        if not 1 <= replicates <= MAX_REPLICATES:
            raise ValueError(f"replicates must be from 1 to {MAX_REPLICATES:,}, not {replicates!r}")
        stream = int(np.random.default_rng(seed).integers(2**63))
        task = functools.partial(
            _null_statistic, sample, mixture, null.curves(len(sample)), x, stream
        )
        larger = np.sum(
            np.array(sqhopt.parallel_map(task, range(replicates), executor=executor)) >= statistic
        )
        return Test(
            statistic,
            float(larger + 1) / (replicates + 1),
            f"parametric bootstrap, {replicates} replicates",
        )

    def maller_zhou_test(self) -> Test:
        """Maller and Zhou's test, whose small p-value suggests enough follow-up.

        It counts the events in a stretch before the last one as long as the plateau after it.
        """
        sample = self._sample("the Maller-Zhou test")
        if not sample.right_censored or sample.entry is not None or self.robust:
            raise ValueError(
                "the Maller-Zhou test needs right-censored rows without entry or sampling weights"
            )
        weights = sample.row_weights
        events = (sample.kind == EVENT) & (weights > 0)
        last_event = sample.time[events].max()
        count = weights @ (events & (sample.time > 2 * last_event - sample.last_time))
        note = "often passes trials that ended too early; follow_up() gives the verdict"
        return Test(float(count), float((1 - count / weights.sum()) ** weights.sum()), note)

    def follow_up(self) -> FollowUp:
        """Judge from the fit whether the cure rate was seen or is an extrapolation."""
        return self._follow_up("delta" if self.robust else "profile")

    def _follow_up(self, method: str) -> FollowUp:
        likelihood = self._needs_rows("the verdict on follow-up").likelihood
        sample = likelihood.sample.thinned(5000)
        curves = self._curves(sample)

        def g(x: np.ndarray, chosen: object) -> np.ndarray:
            mean = np.average(np.exp(curves.log_cure(x)), weights=sample.weights)
            return PROBABILITY.link(np.log([max(mean, 1e-300)]))

        rate, lower, upper = (
            float(v[0]) for v in self._limits(g, PROBABILITY, 0.95, method).values()
        )
        waiting = waiting_share(curves, self._peak.x, likelihood.sample.last_time, sample.weights)
        sufficient = waiting <= STILL_WAITING and upper - lower <= WIDE and lower > 0.1 * rate
        opening = (
            "Follow-up looks sufficient" if sufficient else "The cure rate is an extrapolation"
        )
        if waiting <= STILL_WAITING and not sufficient:
            opening = "Follow-up does not pin the cure rate down"
        verdict = (
            f"{opening}: at the end of follow-up, {waiting:.1%} of the uncured are still "
            f"event-free, and the mean cure rate, {rate:.3f}, has the 95% interval [{lower:.3f}, "
            f"{upper:.3f}]."
        )
        return FollowUp(sufficient, waiting, rate, lower, upper, verdict)
