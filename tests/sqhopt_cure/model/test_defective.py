"""A Gompertz model without cure, whose shape may be negative."""

import json

import numpy as np
import pytest
from cure_helpers import estimates, reloaded, trial
from scipy import optimize

import sqhopt_cure as sc

pytestmark = pytest.mark.filterwarnings("ignore:the shape is negative:sqhopt_cure.CureWarning")
MODEL = {"model": "none", "baseline": "gompertz"}


def cumulative(t, shape, rate):
    return rate * np.expm1(shape * t) / shape


def test_the_fit_and_its_predictions_are_those_of_the_closed_form(tmp_path):
    time, event = trial()["time"], trial()["event"]

    def loss(x):
        return np.sum(cumulative(time, x[0], np.exp(x[1])) - event * (x[1] + x[0] * time))

    expected = optimize.minimize(loss, [-0.3, -1])
    with pytest.warns(
        sc.CureWarning, match="the shape is negative, so survival levels off at 0.399"
    ):
        live = sc.fit(trial(), **MODEL)
    assert live.loglik == pytest.approx(-expected.fun, abs=1e-6)
    shape, rate = live.params
    level = np.exp(rate / shape)
    for fit in (live, reloaded(live, tmp_path)):
        survival = fit.survival([3, np.inf])
        assert estimates(survival) == pytest.approx([np.exp(-cumulative(3, shape, rate)), level])
        assert (survival["upper"] - survival["lower"]).between(0.08, 0.2).all()
        assert estimates(fit.cure_rate()) == pytest.approx(level)
        quartile = np.log1p(-np.log(0.75) * shape / rate) / shape
        assert estimates(fit.quantile([0.25, 0.75], level=None)) == pytest.approx(
            [quartile, np.inf]
        )
        assert estimates(fit.restricted_mean(np.inf, level=None)) == np.inf
        assert estimates(fit.cured_given_survival(3)) == pytest.approx(
            level / estimates(survival)[0]
        )
    assert json.loads((tmp_path / "fit.json").read_text())["format"] == 3
    by_delta = live.cure_rate(method="delta")[["lower", "upper"]].to_numpy()
    profiled = live.cure_rate(method="profile")[["lower", "upper"]].to_numpy()
    assert profiled == pytest.approx(by_delta, abs=0.01)


def test_e1684_has_flexsurvs_negative_shape(shared):
    fit = sc.fit(shared / "data" / "e1684.csv", "FAILTIME", "FAILCENS", event_value=1, **MODEL)
    assert fit.aic == pytest.approx(770.4, abs=0.05)
    assert estimates(fit.survival(10)) == pytest.approx(0.29, abs=0.005)


def test_a_cure_family_and_the_rivals_of_a_cure_model_keep_the_bound():
    fit = sc.fit(trial(), model="mixture", baseline="gompertz")
    assert fit.limits["shape"] == (0, np.inf)
    assert fit.follow_up().shows_cure
    assert fit.cure_test().pvalue < 1e-6
