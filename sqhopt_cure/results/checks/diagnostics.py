"""Tests of the fit, of a cured fraction and of the length of follow-up."""

from __future__ import annotations

import math
from concurrent.futures import Executor

import attrs
import numpy as np

import sqhopt

from ...data.kinds import EVENT
from ...fitting.fitted import FittedModel
from ...fitting.likelihoods.interface import Task
from ...fitting.no_cure import NullReplicates, cure_ratio
from ...model.curves import Curves
from ..training import require_no_prior, sample_of
from .residuals import ordered_residuals

MAX_REPLICATES = 100_000


@attrs.frozen
class Test:
    """A test's outcome, and how to read it."""

    statistic: float
    pvalue: float
    note: str


def residual_test(fitted: FittedModel, seed: int | None) -> Test:
    from scipy.stats import kstest

    fitted.likelihood.require(Task.ROW_CHECKS)
    test = kstest(ordered_residuals(fitted, seed), "norm")
    note = "conservative, since the parameters were estimated: a large p-value is weak comfort"
    if fitted.life_table is not None:
        note = f"of all-cause survival; {note}"
    return Test(float(test.statistic), float(test.pvalue), note)


def has_plain_cure_test(fitted: FittedModel) -> bool:
    """Whether the null distribution of the test of a cured fraction is known."""
    model = fitted.model
    return model.family.is_mixture and not model.variables and model.frailty is None


@sqhopt.progress.task("test of a cured fraction")
def cure_test(
    fitted: FittedModel,
    replicates: int = 199,
    seed: int | None = None,
    executor: Executor | None = None,
) -> Test:
    sample, model = sample_of(fitted, "the test of a cured fraction"), fitted.model
    if not fitted.variance.is_likelihood or set(fitted.parameters.fixed) - {model.family_index}:
        raise ValueError(
            "the test of a cured fraction needs a fit without robust=True, cluster or fixed values"
        )
    require_no_prior(fitted, "the test of a cured fraction")
    if not model.family.has_cure:
        raise ValueError("the test of a cured fraction needs a cure model, such as model='mixture'")
    fitted.likelihood.require(Task.CURE_TEST)
    statistic, null, x = cure_ratio(sample, model)
    if has_plain_cure_test(fitted):
        pvalue = 0.5 * math.erfc(math.sqrt(statistic / 2)) if statistic else 1.0
        return Test(statistic, pvalue, "null distribution: half chi-square(0), half chi-square(1)")

    has_column = sample.background is not None and sample.people is None
    if not sample.right_censored or sample.weights is not None or has_column:
        raise ValueError(
            "the parametric bootstrap cannot redraw visit times, weights or background deaths "
            "without a LifeTable; test the mixture model without covariates, which needs none"
        )
    if not 1 <= replicates <= MAX_REPLICATES:
        raise ValueError(f"replicates must be from 1 to {MAX_REPLICATES:,}, not {replicates!r}")
    task = NullReplicates(
        sample=sample,
        model=model,
        curves=Curves.of_sample(null.parameters, null.sample),
        x=x,
        seed=int(np.random.default_rng(seed).integers(2**63)),
    )
    simulated = np.array(sqhopt.parallel_map(task, range(replicates), executor=executor))
    pvalue = float(np.sum(simulated >= statistic) + 1) / (replicates + 1)
    return Test(statistic, pvalue, f"parametric bootstrap, {replicates} replicates")


def maller_zhou_test(fitted: FittedModel) -> Test:
    sample = sample_of(fitted, "the Maller-Zhou test")
    fitted.likelihood.require(Task.ROW_CHECKS)
    plain_rows = sample.right_censored and sample.entry is None
    if not plain_rows or fitted.variance.sandwich:
        raise ValueError(
            "the Maller-Zhou test needs right-censored rows without entry, clusters or sampling "
            "weights"
        )
    if fitted.info.has_background:
        raise ValueError(
            "the Maller-Zhou test looks for a plateau in all-cause survival, which has none when "
            "the cured die of other causes; follow_up() judges relative survival"
        )
    weights = sample.row_weights
    events = (sample.kind == EVENT) & (weights > 0)
    last_event = sample.time[events].max()
    count = weights @ (events & (sample.time > 2 * last_event - sample.last_time))
    note = "often passes trials that ended too early; follow_up() gives the verdict"
    return Test(float(count), float((1 - count / weights.sum()) ** weights.sum()), note)
