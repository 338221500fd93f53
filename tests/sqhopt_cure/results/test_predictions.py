"""Predictions, their intervals, averages and contrasts."""

import math

import numpy as np
import pandas as pd
import pytest
from cure_helpers import BASELINES, estimates, model_at, trial
from scipy import integrate, stats

import sqhopt_cure as sc

ROW = {"x": 1, "age": 60.0}


@pytest.fixture(scope="module")
def fit():
    return sc.fit(trial(), formula="x + age", latency="age", model="mixture")


@pytest.mark.filterwarnings("ignore:no plateau:sqhopt_cure.CureWarning")
def test_predictions_of_a_known_model_are_its_closed_forms():
    known = model_at("mixture", "exponential", {"Intercept": math.log(1.5), "rate": 1})
    survival = 0.4 + 0.6 * math.exp(-2)
    expected = [
        (known.cure_rate(), [0.4]),
        (known.survival([0, 2]), [1, survival]),
        (known.survival([2, 100], uncured=True), np.exp([-2, -100])),
        (known.hazard([0, 2]), [0.6, 1 - 0.4 / survival]),
        (known.hazard([2, 100], uncured=True), [1, 1]),
        (known.quantile([0, 0.3, 0.7]), [0, math.log(2), math.inf]),
        (known.quantile(0.5, uncured=True), [math.log(2)]),
        (known.restricted_mean([2, math.inf]), [0.8 + 0.6 * (1 - math.exp(-2)), math.inf]),
        (known.restricted_mean(math.inf, uncured=True), [1]),
        (known.cured_given_survival([0, 2]), [0.4, 0.4 / survival]),
    ]
    for table, values in expected:
        assert estimates(table) == pytest.approx(values, rel=1e-9, abs=0)


def test_predictions_keep_the_order_and_index_of_the_rows(fit):
    rows = pd.DataFrame({"AGE": [70, 40], "x": [0, 1]}, index=["b", "a"])
    table = fit.survival([3, 1], rows)
    assert (table.index.tolist(), table["time"].tolist()) == (["b", "b", "a", "a"], [3, 1, 3, 1])
    assert np.all((table["lower"] < table["estimate"]) & (table["estimate"] < table["upper"]))
    assert "lower" not in fit.survival(1, rows, level=None)
    area = integrate.quad(lambda t: estimates(fit.survival(t, ROW, level=None))[0], 0, 5)[0]
    assert estimates(fit.restricted_mean(5, ROW)) == pytest.approx(area)


def test_a_quantile_near_the_plateau_has_an_open_interval(fit):
    uncured = 1 - estimates(fit.cure_rate(ROW))[0]
    table = fit.quantile([0.2, uncured - 0.01, uncured + 0.01, 0.99], ROW)
    assert np.isinf(table[["lower", "estimate", "upper"]]).sum(axis=1).tolist() == [0, 1, 2, 3]


def test_with_complete_follow_up_the_cure_rate_is_a_binomial_share():
    rng = np.random.default_rng(0)
    data = {"time": np.r_[rng.exponential(size=60), np.full(40, 1e3)], "event": np.arange(100) < 60}
    fit = sc.fit(data, model="mixture", baseline="exponential")
    half = 1.959964 * math.sqrt(0.4 * 0.6 / 100) / (0.4 * -math.log(0.4))
    assert fit.cure_rate().iloc[0].tolist() == pytest.approx(
        [0.4, 0.4 ** math.exp(half), 0.4 ** math.exp(-half)], rel=1e-4
    )
    for end in fit.cure_rate(method="profile").iloc[0, 1:]:
        assert 2 * (
            stats.binom.logpmf(40, 100, 0.4) - stats.binom.logpmf(40, 100, end)
        ) == pytest.approx(3.84146, rel=1e-4)


def test_contrasts_and_averages_are_those_of_the_predictions(fit):
    a, b = (estimates(fit.survival(2, trial().assign(x=x))).mean() for x in (1, 0))
    assert estimates(fit.average("survival", {"x": 1}, at=2)) == pytest.approx(a)
    assert estimates(fit.contrast("survival", {"x": 1}, {"x": 0}, at=2)) == pytest.approx(a - b)
    ratio = fit.contrast("cure_rate", ROW, ROW | {"x": 0}, kind="ratio").iloc[0]
    assert ratio["estimate"] == pytest.approx(
        np.divide(*(estimates(fit.cure_rate(ROW | {"x": x})) for x in (1, 0)))
    )
    assert ratio["lower"] < ratio["estimate"] < ratio["upper"]


@pytest.mark.parametrize(
    ("formula", "row"),
    [("site", {"site": "Bb"}), ("C(x)", {"x": 2}), ("C(site) * x", {"site": "D", "x": 1})],
)
def test_an_unseen_level_lists_the_known_ones(formula, row):
    with pytest.raises(sc.DataError, match=r"known levels are ('A', 'B', 'C'|0, 1)"):
        sc.fit(trial(), formula=formula).cure_rate(row)


@pytest.mark.filterwarnings("ignore:column 'time' holds durations:sqhopt_cure.CureWarning")
def test_durations_are_counted_in_the_fits_unit():
    data = trial().assign(time=lambda d: pd.to_timedelta(365.25 * d["time"], "D"))
    year = pd.to_timedelta([365.25], "D")
    expected = estimates(sc.fit(trial()).survival(1))
    for unit, number in ((None, 365.25), ("years", 1), ("months", 12)):
        found = sc.fit(data, unit=unit).survival(year)
        assert found["time"].tolist() == pytest.approx([number])
        assert estimates(found) == pytest.approx(expected, rel=1e-5)
    with pytest.warns(sc.CureWarning, match="counted in days"):
        assert sc.fit(trial()).survival(year[0])["time"].tolist() == [365.25]
    with pytest.raises(ValueError, match="needs a time"):
        sc.fit(trial()).survival(np.datetime64("2020-01-01"))


def test_a_row_with_a_missing_covariate_gets_no_prediction_and_a_warning(fit):
    rows = pd.DataFrame({"x": [0, 1, None], "age": [np.nan, 60, 50]})
    with pytest.warns(sc.CureWarning, match="'x' is missing in row 2; .*'age' is missing in row 0"):
        table = fit.survival([1, 2], rows)
    assert table["lower"].isna().tolist() == [True, True, False, False, True, True]
    assert estimates(table.loc[1]) == pytest.approx(estimates(fit.survival([1, 2], ROW)))
    with pytest.warns(sc.CureWarning, match="'age' is missing in row 0"):
        assert fit.quantile(0.2, rows[:1])["estimate"].isna().all()
    with pytest.raises(sc.DataError, match="is missing"):
        fit.average("cure_rate", newdata=rows)


@pytest.mark.filterwarnings("ignore:there is no evidence of a cured:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:no plateau:sqhopt_cure.CureWarning")
def test_a_restricted_mean_is_exact_across_knots():
    known = model_at("mixture", "piecewise", {"Intercept": 1e3, **BASELINES["piecewise"]})
    pieces = [(0.4, 0.5), (1.1, 1.0), (0.7, 1.5)]
    survival, expected = 1.0, 0.0
    for rate, length in pieces:
        expected += survival * -math.expm1(-rate * length) / rate
        survival *= math.exp(-rate * length)
    assert estimates(known.restricted_mean(3)) == pytest.approx(expected, rel=1e-10)
