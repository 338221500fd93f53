import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import sqhopt_cure as sc


def population_survival(t, eta, alpha):
    failure = -np.expm1(-((0.179 * t) ** (1 / 0.316)))
    if alpha == 0:
        return np.exp(-np.exp(eta) * failure)
    return (1 - alpha * np.exp(eta) / (1 + alpha * np.exp(eta)) * failure) ** (1 / alpha)


@pytest.mark.parametrize("alpha", [0, 0.5, 1])
def test_simulated_times_follow_the_model_and_no_other(alpha):
    design = sc.BinaryDesign(10_000, 10_000, 0.4, 0.1, alpha)
    data, rng = sc.simulate(design, seed=1), np.random.default_rng(2)

    def pvalue(index):
        eta = np.where(
            data["x"],
            *(np.log((p**-index - 1) / index if index else -math.log(p)) for p in (0.4, 0.1)),
        )
        survival = population_survival(data["time"], eta, index)
        return stats.kstest(
            survival * np.where(data["event"], 1, rng.random(len(data))), "uniform"
        ).pvalue

    assert (pvalue(alpha) > 0.01, pvalue(0 if alpha else 1) < 1e-4) == (True, True)


def test_the_continuous_design_has_the_published_cure_rates():
    truth = sc.ContinuousDesign(150, 0.75).truth
    ends = truth["Intercept"] + truth["x"] * np.array([0.1, 20])
    assert population_survival(1e3, ends, 0.75) == pytest.approx([0.65, 0.05])


@pytest.mark.parametrize(
    ("censoring", "cdf"),
    [
        (sc.Censoring(rate=0.5), stats.expon(scale=2).cdf),
        (sc.Censoring(uniform=(1, 3), end=9), stats.uniform(1, 2).cdf),
    ],
)
def test_the_cured_show_the_censoring_distribution(censoring, cdf):
    design = sc.Design(
        2000, {"Intercept": -50, "rate": 1}, censoring, model="mixture", baseline="exponential"
    )
    assert stats.kstest(sc.simulate(design, seed=0)["time"], cdf).pvalue > 0.01


def test_a_study_is_the_same_on_any_number_of_workers_and_its_summary_is_its_estimates():
    options = {"methods": ["sqh", "published", "start"], "runs": 12, "seed": 3}
    result = sc.study(sc.BinaryDesign(), **options)
    with ThreadPoolExecutor(1) as one:
        assert sc.study(sc.BinaryDesign(), executor=one, **options).summary.equals(result.summary)
    error = result.estimates.query("method == 'sqh' and quantity == 'cure_x1'")["estimate"] - 0.4
    row = result.summary.set_index(["method", "quantity"]).loc["sqh", "cure_x1"]
    expected = [error.mean(), error.sem(), error.abs().mean(), math.sqrt((error**2).sum() / 11)]
    assert row[["bias", "bias_mcse", "mae", "rmse"]].tolist() == pytest.approx(expected)
    starts = result.estimates.query("method == 'start' and quantity == 'gamma1'")["estimate"]
    assert ((starts - 0.2528) * 100).tolist() == pytest.approx(
        ((starts - 0.2528) * 100).round().tolist()
    )
    assert result.methods["shortfall_mean"].is_monotonic_increasing


def test_runs_that_fail_are_counted():
    rare = sc.Design(
        8,
        {"Intercept": -1, "rate": 1},
        sc.Censoring(end=9),
        model="mixture",
        baseline="exponential",
    )
    result = sc.study(rare, runs=30, seed=0, intervals=None)
    errors = result.methods["errors"][0]
    assert (
        0
        < errors
        == result.runs["status"].str.startswith("ERROR").sum()
        == 30 - result.summary["runs"][0]
    )
