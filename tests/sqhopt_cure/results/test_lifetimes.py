"""Predictions with a life table or a discount, against sums over the table's cells."""

import math
import tracemalloc

import life_helpers as life
import numpy as np
import pandas as pd
import pytest
from cure_helpers import estimates, model_at
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, special, stats

import sqhopt_cure as sc

ROWS = life.patients(4, seed=5)


def people(rows=ROWS, params=None):
    params = life.fitted().params if params is None else params
    return [life.Person(row, params) for row in rows.to_dict("records")]


def test_the_log_likelihood_adds_each_rows_own_cell_to_the_hazard():
    data, total = life.trial(), 0.0
    for person, time, event in zip(people(data), data["time"], data["event"], strict=True):
        relative = person.relative(time)
        hazard = person.other_hazard(time) + person.density(time) / relative
        total += math.log(relative) + event * math.log(hazard)
    assert life.fitted().loglik == pytest.approx(total, abs=1e-8)


def test_all_cause_survival_and_hazard():
    fit, times = life.fitted(), np.array([0.3, 5.0, 30.0])
    table = fit.survival(times, ROWS, scale="all-cause")
    assert estimates(table) == pytest.approx(np.ravel([p.survival(times) for p in people()]))
    assert set(table["scale"]) == {"all-cause"}
    assert set(fit.survival(times, ROWS)["scale"]) == {"relative"}
    expected = [p.other_hazard(times) + p.density(times) / p.relative(times) for p in people()]
    assert estimates(fit.hazard(times, ROWS, scale="all-cause")) == pytest.approx(
        np.ravel(expected)
    )


@pytest.mark.parametrize("scale", ["relative", "all-cause"])
def test_survival_given_survival_so_far(scale):
    curves = [p.relative if scale == "relative" else p.survival for p in people()]
    table = life.fitted().survival([2, 7], ROWS, given=2, scale=scale)
    assert estimates(table) == pytest.approx(np.ravel([[1, s(7) / s(2)] for s in curves]))
    group = life.fitted().average("survival", newdata=ROWS, at=7, given=2, scale=scale)
    assert estimates(group) == pytest.approx(sum(s(7) for s in curves) / sum(s(2) for s in curves))


def test_an_all_cause_median_is_reached_though_most_are_cured():
    def median(some):
        return optimize.brentq(lambda t: np.mean([p.survival(t) for p in some]) - 0.25, 0, 99)

    table = life.fitted().quantile(0.75, ROWS, scale="all-cause")
    assert estimates(table) == pytest.approx([median([p]) for p in people()])
    assert np.all((table["lower"] < table["estimate"]) & (table["estimate"] < table["upper"]))
    group = life.fitted().average("quantile", newdata=ROWS, at=0.75, scale="all-cause")
    assert estimates(group) == pytest.approx(median(people()))


@pytest.mark.parametrize(
    ("horizon", "discount", "since"), [(10, 0, 0), (math.inf, 0, 0), (40, 0.035, 0), (25, 0.05, 3)]
)
def test_life_years_are_the_discounted_area(horizon, discount, since):
    areas = [
        p.integral(lambda t, p=p: p.survival(t) / (1 + discount) ** (t - since), since, horizon)
        for p in people()
    ]
    alive = [p.survival(since) for p in people()]
    table = life.fitted().life_years(horizon, ROWS, discount, given=since)
    assert estimates(table) == pytest.approx(np.divide(areas, alive), abs=2e-3)
    asked = {"at": horizon, "discount": discount, "given": since}
    group = life.fitted().average("life_years", newdata=ROWS, **asked)
    assert estimates(group) == pytest.approx(sum(areas) / sum(alive), abs=2e-3)


@pytest.mark.parametrize("since", [0, 2])
def test_life_years_lost_are_the_tables_less_the_patients(since):
    expected = [
        p.integral(p.expected, since, 150) / p.expected(since)
        - p.integral(p.survival, since, 150) / p.survival(since)
        for p in people()
    ]
    table = life.fitted().life_years_lost(ROWS, since)
    assert estimates(table) == pytest.approx(expected, abs=2e-3)


def test_crude_probabilities_are_the_integrals_of_each_cause():
    disease = [p.integral(lambda t, p=p: p.expected(t) * p.density(t), 0, 12) for p in people()]
    other = [p.integral(lambda t, p=p: p.survival(t) * p.other_hazard(t), 0, 12) for p in people()]
    fit = life.fitted()
    assert estimates(fit.crude_probability(12, ROWS)) == pytest.approx(disease, abs=1e-4)
    assert estimates(fit.crude_probability(12, ROWS, "other")) == pytest.approx(other, abs=1e-4)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.sampled_from(["mixture", "promotion"]),
    st.tuples(st.floats(-4, 4), st.floats(0.2, 3), st.floats(0.01, 20)),
    st.floats(0, 110),
    st.floats(2000, 2030),
    st.floats(0, 120),
)
@pytest.mark.filterwarnings("ignore:no plateau:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:there is no evidence of a cured:sqhopt_cure.CureWarning")
def test_the_dead_of_both_causes_and_the_living_add_up_to_one(model, values, age, year, time):
    params = dict(zip(["Intercept", "gamma1", "gamma2"], values, strict=True))
    fit = life.fit(formula="1", model=model, fixed=params)
    asked = time, {"age": age, "sex": "M", "year": year}
    shares = [
        fit.crude_probability(*asked, "disease", level=None),
        fit.crude_probability(*asked, "other", level=None),
        fit.survival(*asked, scale="all-cause", level=None),
    ]
    assert sum(map(estimates, shares)) == pytest.approx(1, abs=1e-9)
    assert all(0 <= estimates(share) <= 1 for share in shares)


def test_the_time_to_cure_is_when_survivors_are_that_sure():
    fit = life.fitted()
    times = estimates(fit.time_to_cure(0.95, ROWS))
    sure = [p.cure / p.relative(time) for p, time in zip(people(), times, strict=True)]
    assert sure == pytest.approx([0.95] * 4)
    assert estimates(fit.time_to_cure(0.01, ROWS, level=None)) == pytest.approx([0] * 4)


def difference_in_life_years(params):
    def mean(x):
        some = people(ROWS.assign(x=x), params)
        return np.mean([p.integral(lambda t, p=p: p.survival(t) / 1.03**t, 0, 150) for p in some])

    return mean(1) - mean(0)


def test_a_contrast_of_life_years_has_the_delta_methods_interval_and_the_draws_agree():
    fit = life.fitted()
    steps = np.diag(np.full(4, 1e-4))
    slope = [
        difference_in_life_years(fit.params + s) - difference_in_life_years(fit.params - s)
        for s in steps
    ] / np.float64(2e-4)
    expected = stats.norm.interval(
        0.95, difference_in_life_years(fit.params), math.sqrt(slope @ fit.cov @ slope)
    )
    asked = ("life_years", {"x": 1}, {"x": 0}, ROWS), {"at": math.inf, "discount": 0.03}

    def limits(method):
        return fit.contrast(*asked[0], **asked[1], method=method)[["lower", "upper"]].iloc[0]

    assert limits("delta").tolist() == pytest.approx(expected, abs=2e-3)
    assert limits("profile").tolist() == pytest.approx(expected, abs=0.1)
    drawn = fit.draws(2000, seed=1).contrast(*asked[0], **asked[1])
    assert np.quantile(drawn, [0.025, 0.975]) == pytest.approx(expected, abs=0.15)


def test_life_years_are_years_whatever_the_unit_and_the_order_of_the_rows():
    data = life.trial()[::-1]
    months = life.fit(data.assign(time=12 * data["time"]), unit="months")
    ours = months.average("life_years", {"x": 1}, at=240, discount=0.035)
    theirs = life.fitted().average("life_years", {"x": 1}, at=20, discount=0.035)
    limits = ["estimate", "lower", "upper"]
    assert ours[limits].to_numpy() == pytest.approx(theirs[limits].to_numpy(), rel=1e-5)


@pytest.mark.filterwarnings("ignore:no plateau:sqhopt_cure.CureWarning")
def test_without_a_table_life_years_are_the_models_own():
    fit = model_at("mixture", "exponential", {"Intercept": 0.0, "rate": 0.5}, unit="years")
    r = math.log(1.04)
    table = fit.life_years(math.inf, discount=0.04, level=None)
    assert estimates(table) == pytest.approx(0.5 / r + 0.5 / (0.5 + r), rel=1e-5)
    with pytest.raises(ValueError, match="background=LifeTable"):
        fit.life_years_lost()
    unstated = model_at("mixture", "exponential", {"Intercept": 0.0, "rate": 0.5})
    with pytest.warns(sc.CureWarning, match="taken to be in years"):
        unstated.life_years(5, level=None)


def test_many_distinct_rows_are_summed_exactly_in_bounded_memory():
    fit = life.fit(formula="x + age")
    few, many = life.patients(1200), life.patients(12_000)
    each = estimates(fit.life_years(40, few, level=None))
    assert estimates(fit.average("life_years", newdata=few, at=40)) == pytest.approx(each.mean())
    tracemalloc.start()
    fit.average("life_years", newdata=many, at=40, method="delta")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 60e6


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.life_years(10, ROWS, discount=3.5), "such as 0.035"),
        (lambda fit: fit.survival(1, ROWS, given=2), "before given"),
        (lambda fit: fit.survival(1, ROWS, scale="net"), "scale must be"),
        (lambda fit: fit.survival(1, ROWS, scale="all-cause", uncured=True), "uncured"),
        (lambda fit: fit.crude_probability(1, ROWS, "cancer"), "cause must be"),
        (lambda fit: fit.average("cure_rate", discount=0.03), "takes no discount"),
        (lambda fit: fit.life_years(10, {"x": 1}), "age"),
        (lambda fit: fit.life_years(10, ROWS.assign(year=1990)), "begins in 2000"),
    ],
)
def test_a_wrong_request_is_refused_with_its_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call(life.fitted())


def test_a_saved_fit_keeps_the_table(tmp_path):
    life.fitted().save(tmp_path / "fit.json")
    loaded = sc.load(tmp_path / "fit.json")
    expected = life.fitted().life_years(50, ROWS, 0.03, method="delta")
    pd.testing.assert_frame_equal(loaded.life_years(50, ROWS, 0.03), expected)


def test_simulated_deaths_follow_all_cause_survival():
    data, times = sc.simulate(life.design(20_000), seed=1), np.array([1.0, 3.0, 5.9])
    some = people(life.patients(20_000)[:600], life.TRUTH)
    seen = [(data["time"] > time).mean() for time in times]
    assert seen == pytest.approx(np.mean([p.survival(times) for p in some], axis=0), abs=0.015)
    again = sc.simulate(sc.Design.from_fit(life.fitted(), sc.Censoring(end=200)), seed=1)
    assert again["event"].all()


def test_residuals_are_of_all_causes():
    data = life.trial()
    expected = [-math.log(p.survival(t)) for p, t in zip(people(data), data["time"], strict=True)]
    assert life.fitted().residuals("cox-snell").to_numpy() == pytest.approx(expected)
    assert life.fitted().residual_test(seed=1).pvalue > 0.05


def test_the_bootstrap_of_the_cure_test_draws_other_deaths_too():
    assert life.fitted().cure_test(9, seed=1).pvalue == pytest.approx(0.1)


def test_an_interval_counts_deaths_of_both_causes():
    data = life.trial()
    begins = np.where(data["event"] == 1, np.floor(data["time"]), data["time"])
    ends = np.where(data["event"] == 1, begins + 1, np.inf)
    fit = life.fit(data.assign(time=begins, end=ends).drop(columns="event"), time2="end")
    total = 0.0
    for p, begin, end in zip(people(data, fit.params), begins, ends, strict=True):
        later = p.survival(end) if np.isfinite(end) else 0.0
        total += math.log((p.survival(begin) - later) / p.expected(begin))
    assert fit.converged
    assert fit.loglik == pytest.approx(total, abs=1e-8)


def test_the_plot_lays_all_cause_survival_beside_the_expected_curve(tmp_path):
    ax = life.fitted().plot_survival("x", until=30, level=None)
    group = people(life.trial().query("x == 0"))
    ends = [line.get_ydata()[-1] for line in ax.lines if line.get_xdata()[-1] == 30]
    expected = np.mean([[p.survival(30), p.expected(30)] for p in group], axis=0)
    assert ends[:2] == pytest.approx(expected)
    assert ax.get_ylabel() == "all-cause survival"
    assert "life table" in str(life.fitted().summary())


@pytest.mark.parametrize(
    ("model", "eta", "shape", "rate", "given"),
    [("mixture", 0, 30, 0.2, 0), ("mixture", 2, 300, 0.13, 1), ("promotion", 7, 2.5, 1, 0.5)],
)
@pytest.mark.filterwarnings("ignore:no plateau:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:there is no evidence of a cured:sqhopt_cure.CureWarning")
def test_life_years_follow_a_steep_fall(model, eta, shape, rate, given):
    delays = np.linspace(-0.4, 0.2, 31)
    params = {"Intercept": eta, "latency:x": 1, "gamma1": 1 / shape, "gamma2": rate}
    data = pd.DataFrame({"time": [1.0, 2.0], "event": 1, "x": [0, 1]})
    fit = model_at(model, "weibull", params, data, latency="x", unit="years")
    times = np.linspace(given, 10, 1_000_001)

    def lived(delay):
        with np.errstate(over="ignore"):
            failed = -np.expm1(-((rate * times / np.exp(delay)) ** shape))
        alive = np.exp(-np.exp(eta) * failed)
        if model == "mixture":
            alive = 1 - special.expit(eta) * failed
        return integrate.simpson(alive / alive[0] * 1.035 ** (given - times), x=times)

    found = fit.life_years(10, {"x": delays}, given=given, discount=0.035, level=None)
    assert estimates(found)[::3] == pytest.approx([lived(d) for d in delays[::3]], rel=5e-5)
