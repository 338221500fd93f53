"""Models without cure, landmarks in `select`, and the average of several models."""

import functools
import math

import numpy as np
import pytest
from cure_helpers import estimates, trial
from scipy import optimize, stats

import sqhopt_cure as sc


@functools.cache
def ranking():
    data = trial()
    short = data.assign(time=data["time"].clip(upper=1.5), event=data.eval("event * (time < 1.5)"))
    grid = {"models": ["mixture", "none"], "baselines": ["weibull", "loglogistic"]}
    return sc.select(short, formula="x", by="x", times=[1, 10], **grid)


# lifelines 0.30 on `trial()`: the log-likelihood, the time ratios of x and z, their upper limits,
# and the first row's survival at 2.
LIFELINES = {
    "weibull": (-401.662219, [2.37099, 0.86554], [4.30761, 1.16217], 0.58805),
    "lognormal": (-377.813267, [2.13196, 0.89766], [3.67954, 1.18572], 0.57059),
    "loglogistic": (-381.870295, [2.22304, 0.88522], [3.89589, 1.18267], 0.53710),
}


@pytest.mark.parametrize("baseline", LIFELINES)
def test_no_cure_is_lifelines_accelerated_time_model(baseline):
    loglik, ratios, limits, survival = LIFELINES[baseline]
    fit = sc.fit(trial(), formula="x + z", model="none", baseline=baseline)
    assert fit.loglik == pytest.approx(loglik, abs=1e-5)
    effects = fit.effects(method="wald")
    assert set(effects["measure"]) == {"time ratio"}
    assert estimates(effects) == pytest.approx(ratios, rel=1e-3)
    assert effects["upper"].to_numpy() == pytest.approx(limits, rel=1e-3)
    assert estimates(fit.survival(2, trial()[:1])) == pytest.approx(survival, abs=1e-4)


def test_the_exponential_without_cure_has_its_closed_form(tmp_path):
    data = trial()
    fit = sc.fit(data, model="none", baseline="exponential")
    rate = data["event"].sum() / data["time"].sum()
    assert fit.params.to_dict() == pytest.approx({"rate": rate})
    assert fit.stderr["rate"] == pytest.approx(rate / math.sqrt(data["event"].sum()), rel=1e-4)
    assert fit.cure_rate()[["estimate", "lower", "upper"]].iloc[0].tolist() == [0, 0, 0]
    assert estimates(fit.restricted_mean(math.inf)) == pytest.approx(1 / rate)
    assert "nobody is cured" in str(fit.summary())
    fit.save(tmp_path / "fit.json")
    assert estimates(sc.load(tmp_path / "fit.json").survival(2)) == pytest.approx(
        math.exp(-2 * rate)
    )


def test_select_shows_each_models_landmarks_by_arm():
    assert set(ranking()["model"]) == {"mixture", "none"}
    for row in ranking().to_dict("records"):
        fit = row["fit"]
        assert row["cure_rate[x=1]"] == pytest.approx(estimates(fit.cure_rate({"x": 1}))[0])
        assert row["survival(10)[x=0]"] == pytest.approx(estimates(fit.survival(10, {"x": 0}))[0])


def test_an_ensemble_weighs_by_aic_and_its_interval_holds_the_spread_between_models():
    together, aic = sc.ensemble(ranking()), ranking()["aic"].to_numpy()
    weights = np.exp(-aic / 2) / np.exp(-aic / 2).sum()
    assert together.weights.to_numpy() == pytest.approx(weights)
    asked = "restricted_mean", {"x": 1}
    each = np.array([fit.average(*asked, at=20).iloc[0, 1:4] for fit in ranking()["fit"]])
    found = together.average(*asked, at=20).iloc[0]
    assert found["estimate"] == pytest.approx(weights @ each[:, 0])

    centre, lower, upper = np.log(each).T

    def below(value):
        spread = np.where(value < centre, centre - lower, upper - centre) / stats.norm.ppf(0.975)
        return weights @ stats.norm.cdf(value, centre, spread)

    ends = [optimize.brentq(lambda v, p=p: below(v) - p, -9, 9) for p in (0.025, 0.975)]
    assert [found["lower"], found["upper"]] == pytest.approx(np.exp(ends))
    assert found["upper"] - found["lower"] > weights @ (each[:, 2] - each[:, 1])


def test_an_ensembles_times_are_those_of_its_mean_curve():
    together, row = sc.ensemble(ranking()), {"x": 1}
    times = estimates(together.quantile([0.3, 0.6], row))
    assert estimates(together.survival(times, row)) == pytest.approx([0.7, 0.4])
    with_cure = together.weights[ranking()["model"] == "mixture"].sum()
    sure, never = estimates(together.time_to_cure([0.9 * with_cure, 1.1 * with_cure], row))
    assert estimates(together.cured_given_survival(sure, row)) == pytest.approx(0.9 * with_cure)
    assert never == math.inf
    gain = estimates(together.contrast("quantile", row, {"x": 0}, at=0.3, level=None))
    assert gain == pytest.approx(times[0] - estimates(together.quantile(0.3, {"x": 0})))


@pytest.mark.filterwarnings("ignore:the likelihood is far from normal:sqhopt_cure.CureWarning")
def test_an_ensembles_draws_come_from_each_fit_by_its_weight():
    together = sc.ensemble(ranking())
    draws = together.draws(1000, seed=1)
    shares = draws.params["fit"].value_counts(normalize=True)
    assert shares.to_numpy() == pytest.approx(together.weights[shares.index].to_numpy(), abs=0.04)
    has_cure = ranking()["model"][draws.params["fit"]] == "mixture"
    assert np.array_equal(draws.cure_rate({"x": 1}).iloc[:, 0] > 0, has_cure)


def test_an_ensemble_of_one_fit_is_that_fit():
    fit, limits = ranking()["fit"][0], ["estimate", "lower", "upper"]
    for call in (
        lambda source: source.survival([0, 1, 5], {"x": [0, 1]}),
        lambda source: source.contrast("survival", {"x": 1}, {"x": 0}, at=3),
    ):
        assert call(sc.ensemble([fit]))[limits].to_numpy() == pytest.approx(
            call(fit)[limits].to_numpy()
        )


def test_fits_of_other_rows_are_not_averaged():
    with pytest.raises(ValueError, match="rows"):
        sc.ensemble([ranking()["fit"][0], sc.fit(trial())])


def test_the_plot_overlays_each_candidate_to_the_horizon():
    ax = sc.ensemble(ranking()).plot_survival("x", until=10)
    ends = [line.get_ydata()[-1] for line in ax.lines if line.get_xdata()[-1] == 10]
    assert ends[:4] == pytest.approx(ranking()["survival(10)[x=0]"].tolist())
