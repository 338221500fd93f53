"""Residuals and tests."""

import math

import numpy as np
import pytest
from cure_helpers import design, estimates, trial
from scipy import stats

import sqhopt_cure as sc


def test_residuals_are_normal_under_the_model_and_not_under_a_wrong_one():
    data = sc.simulate(design("mixture", "lognormal", n=6000), seed=0).assign(
        entry=np.linspace(0, 0.3, 6000)
    )
    data = data[data["time"] > data["entry"]]
    right, wrong = (
        sc.fit(data, formula="x", entry="entry", model="mixture", baseline=b)
        for b in ("lognormal", "exponential")
    )
    assert stats.kstest(right.residuals(seed=1), "norm").pvalue > 0.05
    assert right.residuals(seed=1).index.equals(data.index)
    assert (
        right.residual_test(seed=1).pvalue > 0.05,
        wrong.residual_test(seed=1).pvalue < 0.001,
    ) == (True, True)
    ratio = estimates(right.survival(data["time"].iloc[0], data[:1])) / estimates(
        right.survival(data["entry"].iloc[0], data[:1])
    )
    assert right.residuals("cox-snell").iloc[0] == pytest.approx(-math.log(ratio[0]))


@pytest.mark.filterwarnings("ignore:not converged.*no finite maximum:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:there is no evidence of a cured:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:no plateau:sqhopt_cure.CureWarning")
def test_a_cured_fraction_is_detected_only_where_there_is_one():
    assert sc.fit(trial(), model="mixture").cure_test().pvalue < 1e-6
    assert sc.fit(trial(), formula="x").cure_test(19, seed=0).pvalue == 0.05
    rng = np.random.default_rng(0)
    x = np.arange(200) % 2
    time, limit = rng.weibull(1.5, 200) * (1 + 2 * x), rng.uniform(0, 5, 200)
    none = sc.fit({"time": np.minimum(time, limit), "event": time < limit, "x": x}, formula="x")
    assert none.cure_test(19, seed=0).pvalue > 0.1


@pytest.mark.filterwarnings("ignore:too few events:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:not converged.*no finite maximum:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:there is no evidence of a cured:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:no plateau:sqhopt_cure.CureWarning")
def test_maller_zhou_counts_the_events_before_the_plateau():
    data = {"time": [1, 2, 3, 4, 5, 7.5], "event": [1, 1, 1, 0, 1, 0]}
    test = sc.fit(data, model="mixture", baseline="exponential").maller_zhou_test()
    assert (test.statistic, test.pvalue) == pytest.approx((2, (4 / 6) ** 6))
