"""Factors of many levels, which are kept as codes, against the same columns as 0s and 1s."""

import math

import numpy as np
import pandas as pd
import pytest
from cure_helpers import said
from scipy import optimize, special, stats

import sqhopt
import sqhopt_cure as sc

pytestmark = pytest.mark.filterwarnings("ignore::sqhopt_cure.CureWarning")  # `said` reads them
LEVELS = [f"c{k:02}" for k in range(20)]


def centres(without_events=(), rows=40):
    rng = np.random.default_rng(0)
    centre = np.repeat(LEVELS, rows)
    arm = rng.integers(2, size=centre.size)
    eta = np.repeat(rng.normal(0.2, 0.3, len(LEVELS)), rows) - 0.5 * arm
    is_uncured = rng.random(centre.size) < special.expit(eta)
    onset = np.where(is_uncured, 1.5 * rng.weibull(1.6, centre.size), np.inf)
    end = rng.uniform(4, 9, centre.size)
    event = (onset < end) & ~np.isin(centre, without_events)
    return pd.DataFrame(
        {
            "time": np.minimum(onset, end),
            "event": event.astype(int),
            "centre": centre,
            "arm": arm,
            "copies": rng.integers(3, size=centre.size),
            "entry": np.minimum(onset, end) * rng.uniform(0, 0.3, centre.size),
        }
    )


def with_dummies(data):
    dummies = pd.get_dummies(data["centre"], drop_first=True, dtype=float)
    return data.join(dummies), " + ".join(dummies)


OPTIONS = {
    "plain": {},
    "mixture": {"model": "mixture"},
    "weights and entry": {"model": "mixture", "weights": "copies", "entry": "entry"},
    "cox": {"model": "promotion", "baseline": "cox"},
    "robust": {"model": "mixture", "baseline": "spline", "weights": "copies", "robust": True},
}


@pytest.mark.parametrize("options", OPTIONS.values(), ids=OPTIONS)
def test_codes_give_the_fit_of_dummy_columns(options):
    data, dummies = with_dummies(centres())
    coded = sc.fit(data, formula="centre + arm", **options)
    dense = sc.fit(data, formula=f"{dummies} + arm", **options)
    assert coded.converged
    assert coded.loglik == pytest.approx(dense.loglik, abs=1e-7)
    assert coded.params.to_numpy() == pytest.approx(dense.params.to_numpy(), abs=1e-4)
    assert coded.stderr.to_numpy() == pytest.approx(dense.stderr.to_numpy(), rel=1e-3, nan_ok=True)
    ours, theirs = (fit.survival(2, data[38:42]) for fit in (coded, dense))
    ends = ["estimate", "lower", "upper"]
    assert ours[ends].to_numpy() == pytest.approx(theirs[ends].to_numpy(), abs=1e-4)


def test_a_factor_in_two_parts_gives_the_fit_of_dummy_columns(tmp_path):
    data, dummies = with_dummies(centres(rows=80))
    coded = sc.fit(data, formula="arm + centre", latency="centre + arm", model="mixture")
    dense = sc.fit(data, formula=f"arm + {dummies}", latency=f"{dummies} + arm", model="mixture")
    assert coded.params.to_numpy() == pytest.approx(dense.params.to_numpy(), abs=1e-4)
    coded.save(tmp_path / "fit.json")
    loaded, rows = sc.load(tmp_path / "fit.json"), data[75:85]
    assert loaded.survival(2, rows)["estimate"].to_numpy() == pytest.approx(
        dense.survival(2, rows)["estimate"].to_numpy(), abs=1e-5
    )


def test_a_covariate_that_is_constant_within_levels_is_refused():
    data = centres().assign(region=lambda rows: (rows["centre"] < "c08").astype(int))
    with pytest.raises(sc.DataError, match="'region' is collinear with"):
        sc.fit(data, formula="centre + region")


@pytest.mark.parametrize("empty", [["c07"], ["c00"], ["c00", "c01", "c19"]], ids=" ".join)
@pytest.mark.parametrize("options", OPTIONS.values(), ids=OPTIONS)
def test_levels_without_events_leave_the_fit_of_the_other_rows(empty, options):
    data = centres(empty)
    fit = sc.fit(data, formula="centre + arm", **options)
    others = data[~data["centre"].isin(empty)]
    if options.get("baseline") == "spline":
        options = {**options, "baseline": sc.Baseline("spline", knots=list(fit.knots))}
    rest = sc.fit(others, formula="centre + arm", **options)
    assert rest.converged
    assert fit.result.status is sqhopt.Status.DIVERGING
    assert said(fit, f"the group centre = {empty[0]} has no events")
    assert fit.loglik == pytest.approx(rest.loglik, abs=1e-6)
    assert fit.params["arm"] == pytest.approx(rest.params["arm"], abs=1e-4)
    assert fit.stderr["arm"] == pytest.approx(rest.stderr["arm"], rel=1e-3)
    assert fit.stderr["Intercept" if empty[0] == "c00" else "centre[T.c07]"] == math.inf
    rates = fit.cure_rate({"centre": [empty[0], "c10"], "arm": 1}, level=None)["estimate"]
    expected = rest.cure_rate({"centre": "c10", "arm": 1}, level=None)["estimate"].item()
    assert rates.tolist() == pytest.approx([1, expected], abs=1e-5)


@pytest.mark.parametrize("empty", ["c07", "c00"])
@pytest.mark.parametrize(
    "formulas", [{"latency": "centre"}, {"formula": "centre", "latency": "centre"}]
)
def test_a_level_without_events_may_be_in_the_latency(empty, formulas):
    data = centres([empty], rows=80)
    fit = sc.fit(data, model="mixture", **formulas)
    rest = sc.fit(data[data["centre"] != empty], model="mixture", **formulas)
    assert not fit.converged
    assert fit.loglik == pytest.approx(rest.loglik, abs=1e-6)
    assert fit.stderr["gamma1"] == pytest.approx(rest.stderr["gamma1"], rel=1e-3)


def test_an_eventless_level_takes_no_more_evaluations_than_its_absence():
    data = centres(["c07"])
    fit, rest = (sc.fit(rows, formula="centre") for rows in (data, data[data["centre"] != "c07"]))
    assert fit.result.nfev <= 1.5 * rest.result.nfev


def test_a_fixed_coefficient_of_an_eventless_level_stays():
    fit = sc.fit(centres(["c07"]), formula="centre", model="mixture", fixed={"centre[T.c07]": -1})
    assert fit.converged
    assert fit.params["centre[T.c07]"] == -1


def test_an_eventless_levels_limit_and_the_factors_test_match_scipys():
    data = centres(["c07"])
    fit = sc.fit(data, formula="centre", model="mixture", baseline="exponential")
    codes, time, event = pd.factorize(data["centre"])[0], data["time"], data["event"] == 1

    def highest(etas, size):
        def loss(p):
            uncured, waiting = special.expit(etas(p[1:])), np.exp(-np.exp(p[0]) * time)
            each = np.where(event, uncured * np.exp(p[0]) * waiting, 1 - uncured * (1 - waiting))
            return -np.log(each).sum()

        return -optimize.minimize(loss, np.zeros(1 + size), method="BFGS").fun

    lowest = fit.cure_rate({"centre": "c07"})["lower"].item()
    at_limit = highest(lambda b: np.insert(b, 7, special.logit(1 - lowest))[codes], 19)
    assert 2 * (fit.loglik - at_limit) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-3)
    statistic = 2 * (fit.loglik - highest(lambda b: b[0], 1))
    assert fit.anova()["statistic"].item() == pytest.approx(statistic, abs=1e-4)
