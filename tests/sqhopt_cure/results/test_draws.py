"""Draws of the parameters, and the predictions under each."""

import functools

import numpy as np
import pandas as pd
import pytest
from cure_helpers import design, estimates, trial

import sqhopt_cure as sc

TAILS = [0.025, 0.975]


@functools.cache
def mixture():
    return sc.fit(trial(), formula="x", model="mixture")


@functools.cache
def on_a_bound(name):
    """A fit whose parameter of this name is 0."""
    if name == "alpha":
        data, arguments = design("promotion", n=1500), {}
    else:
        data = design("mixture", "exponential")
        arguments = {"model": "mixture", "baseline": "gompertz"}
    fits = (sc.fit(sc.simulate(data, seed=seed), formula="x", **arguments) for seed in range(20))
    return next(fit for fit in fits if fit.params[name] == 0)


def test_draws_have_the_fits_covariance_and_follow_the_seed():
    fit = mixture()
    params = fit.draws(20_000, seed=1).params
    assert params.std().to_numpy() == pytest.approx(fit.stderr.to_numpy(), rel=0.03)
    correlations = fit.cov / np.outer(fit.stderr, fit.stderr)
    assert params.corr().to_numpy() == pytest.approx(correlations.to_numpy(), abs=0.03)
    assert fit.draws(5, seed=1).params.equals(fit.draws(5, seed=1).params)
    assert not fit.draws(5, seed=1).params.equals(fit.draws(5, seed=2).params)


def test_each_draws_prediction_is_the_closed_form_at_its_parameters():
    draws = mixture().draws(50, seed=1)
    p = draws.params
    cure = 1 / (1 + np.exp(p["Intercept"] + p["x"]))
    table = draws.survival([1, 4], {"x": [0, 1]})
    assert table.columns.tolist() == [(0, 1), (0, 4), (1, 1), (1, 4)]
    expected = cure + (1 - cure) * np.exp(-((4 * p["gamma2"]) ** (1 / p["gamma1"])))
    assert table[1, 4].to_numpy() == pytest.approx(expected)
    odds = draws.contrast("cure_rate", {"x": 1}, {"x": 0}, kind="odds_ratio")
    assert odds["cure_rate"].to_numpy() == pytest.approx(np.exp(-p["x"]))


@pytest.mark.parametrize("name", ["alpha", "shape"])
def test_a_parameter_on_its_bound_follows_its_profile(name, tmp_path):
    fit = on_a_bound(name)
    draws = fit.draws(4000, seed=1)
    limits = fit.conf_int()
    assert draws.params[name].min() == 0
    for other in fit.params.index:
        width = limits.loc[other, "upper"] - limits.loc[other, "lower"]
        found = draws.params[other].quantile(TAILS).tolist()
        assert found == pytest.approx(limits.loc[other].tolist(), abs=0.12 * width)
    fit.save(tmp_path / "fit.json")
    loaded = sc.load(tmp_path / "fit.json").draws(4000, seed=1)
    pd.testing.assert_frame_equal(loaded.params, draws.params)


def test_a_fixed_parameter_stays():
    params = sc.fit(trial(), formula="x", fixed={"alpha": 0.3}).draws(20, seed=1).params
    assert params["alpha"].tolist() == pytest.approx([0.3] * 20)


def test_a_cox_baselines_steps_are_drawn_too():
    fit = sc.fit(trial(), formula="x", model="promotion", baseline="cox")
    limits = fit.survival(1, {"x": 1})[["lower", "upper"]].iloc[0].tolist()
    drawn = fit.draws(1500, seed=1).survival(1, {"x": 1})
    assert np.quantile(drawn, TAILS) == pytest.approx(limits, abs=0.012)


def test_a_bootstrap_has_the_same_predictions():
    replicates = mixture().bootstrap(30, seed=1)
    p = replicates.params
    medians = replicates.quantile(0.5, {"x": 0}, uncured=True).iloc[:, 0]
    assert medians.to_numpy() == pytest.approx(np.log(2) ** p["gamma1"] / p["gamma2"])
    assert estimates(replicates.cure_rate({"x": 0})) == estimates(mixture().cure_rate({"x": 0}))
    assert replicates.draws.cure_rate({"x": 0}).shape == (30, 1)


@pytest.mark.filterwarnings("ignore:the group .* has no events:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:not converged.*no finite maximum:sqhopt_cure.CureWarning")
def test_a_fit_without_a_maximum_has_no_draws():
    data = trial()
    fit = sc.fit(data.assign(event=data["event"] * data["x"]), formula="x", model="mixture")
    with pytest.raises(ValueError, match="bootstrap"):
        fit.draws(10)
    with pytest.raises(ValueError, match="number of draws"):
        mixture().draws(0)
