"""Intervals, tests and the bootstrap of the parameters."""

import math

import numpy as np
import pytest
from cure_helpers import trial
from scipy import stats

import sqhopt
import sqhopt_cure as sc


@pytest.fixture(scope="module")
def fit():
    return sc.fit(trial(), formula="x + age", latency="age", model="mixture")


def test_each_profile_limit_is_where_the_fixed_fit_loses_the_cut_off(fit):
    for name, limits in fit.conf_int().iterrows():
        for value in limits:
            held = sc.fit(
                trial(), formula="x + age", latency="age", model="mixture", fixed={name: value}
            )
            assert sqhopt.lr_test(held, fit).pvalue == pytest.approx(0.05, abs=1e-5)


def test_special_cases_are_tested_on_their_bound():
    full, mixture = (sc.fit(trial(), formula="x", model=model) for model in ("bct", "mixture"))
    expected = stats.chi2.sf(2 * (full.loglik - mixture.loglik), 1) / 2
    assert sqhopt.lr_test(mixture, full).pvalue == pytest.approx(expected)
    assert full.alpha_tests().loc["mixture", "pvalue"] == pytest.approx(expected, rel=1e-5)


def test_sampling_weights_have_no_scale_and_no_likelihood():
    data = trial().assign(w=lambda d: 1 + d["z"] ** 2, w7=lambda d: 7 * d["w"])
    one, seven = (
        sc.fit(data, formula="x", model="mixture", weights=w, robust=True) for w in ("w", "w7")
    )
    assert seven.stderr.tolist() == pytest.approx(one.stderr.tolist(), rel=1e-4)
    assert one.stderr.tolist() == pytest.approx(
        one.bootstrap(400, seed=0).stderr.tolist(), rel=0.15
    )
    assert math.isnan(one.aic)
    assert "robust Wald" in one.summary()
    with pytest.raises(ValueError, match="robust"):
        one.conf_int(method="profile")


def test_a_bootstrap_replicate_is_the_fit_of_resampled_rows():
    fit = sc.fit(trial(), formula="x + age")
    replicates = fit.bootstrap(12, seed=4)
    for k in range(12):
        rows = np.random.default_rng([4, k]).integers(240, size=240)
        refit = sc.fit(trial().iloc[rows], formula="x + age")
        assert replicates.params.iloc[k].tolist() == pytest.approx(refit.params.tolist(), abs=1e-3)
