"""Small, tied and separated samples, judged by likelihoods that share no code with ours."""

import ast
import math

import awkward
import awkward_samples
import independent
import numpy as np
import pandas as pd
import pytest
from cure_helpers import design, said, solution_of
from independent_search import Search
from scipy import optimize, special, stats

import sqhopt_cure as sc

CUT_OFF = stats.chi2.ppf(0.95, 1)
# An unverified limit is the end of its range, which no search can fault. Other seeds have none.
MOST_UNVERIFIED = {24: 8, 26: 1, 29: 3, 32: 3, 43: 1}


@pytest.mark.parametrize("seed", [2, 3, 9, 10, 12, 24, 26, 29, 31, 32, 43, 68, 100, 151])
def test_the_independent_search_finds_no_fault(seed):
    record = awkward.judge(seed)
    assert record.counts["parameter limits"] + record.counts["prediction limits"] > 0
    assert record.failures == []
    assert record.counts["wide limit"] == 0
    assert record.counts["marked"] <= MOST_UNVERIFIED.get(seed, 0)


@pytest.mark.filterwarnings("ignore:too few events:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:not converged.*no finite maximum:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:there is no evidence of a cured:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:no plateau:sqhopt_cure.CureWarning")
def test_a_limit_is_found_from_a_coefficient_that_has_run_away():
    time = [68, 48, 53, 56, 28, 13, 77, 25, 76, 27, 73, 18, 37, 39, 19, 33, 5, 2, 23, 17]
    event = [0, 1, 0, 0, 0, 1, 0, 0, 0, 1, 0, 1, 0, 0, 0, 1, 1, 1, 0, 1]
    fit = sc.fit({"time": time, "event": event, "x": [0, 1] * 10}, formula="x", model="mixture")
    limits = fit.conf_int()
    assert limits.loc["x"].tolist() == pytest.approx([1.139, math.inf], abs=1e-3)
    assert limits.attrs["unverified"] == []


TWELVE = {
    "time": [16, 29, 49, 6, 51, 13, 9, 39, 58, 29, 60, 42],
    "event": [1, 0, 0, 1, 0, 1, 1, 1, 0, 0, 1, 1],
}


@pytest.mark.filterwarnings("ignore:too few events:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:not converged.*no finite maximum:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:there is no evidence of a cured:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:no plateau:sqhopt_cure.CureWarning")
def test_a_small_standard_error_does_not_pass_for_a_short_interval():
    survival = sc.fit(TWELVE, model="mixture").survival(30).iloc[0]
    assert survival[["lower", "upper"]].tolist() == pytest.approx([0.379, 0.824], abs=1e-3)


@pytest.mark.filterwarnings("ignore:too few events:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:not converged.*no finite maximum:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:there is no evidence of a cured:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:no plateau:sqhopt_cure.CureWarning")
def test_a_fit_that_cannot_profile_says_that_its_interval_is_doubtful(tmp_path):
    fit = sc.fit(TWELVE, model="mixture")
    fit.save(tmp_path / "fit.json")
    with pytest.warns(sc.CureWarning, match="doubtful.*saved fit cannot profile"):
        assert not sc.load(tmp_path / "fit.json").survival(30)["verified"].any()
    with pytest.warns(sc.CureWarning, match="doubtful.*leave method out"):
        assert not fit.survival(30, method="delta")["verified"].any()

    ample = sc.fit(sc.simulate(design("mixture", n=1000), seed=0), formula="x", model="mixture")
    ample.save(tmp_path / "fit.json")
    assert sc.load(tmp_path / "fit.json").survival(1, {"x": 0}).equals(ample.survival(1, {"x": 0}))


@pytest.mark.parametrize("model", ["mixture", "promotion", "bct", "negbin", "compoisson"])
@pytest.mark.parametrize("baseline", ["weibull", "piecewise"])
@pytest.mark.filterwarnings("ignore:not converged.*no finite maximum:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:there is no evidence of a cured:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:with only .* negative binomial:sqhopt_cure.CureWarning")
def test_with_nobody_cured_the_upper_limit_is_what_the_data_allow(model, baseline):
    """It is near that of 0 cured among 40 who were all followed to their event."""
    rng = np.random.default_rng(3)
    time, limit = rng.weibull(1.5, 40), rng.uniform(0, 4, 40)
    data = {"time": np.minimum(time, limit), "event": time < limit}
    upper = sc.fit(data, model=model, baseline=baseline).cure_rate()["upper"][0]
    assert 0.5 * -math.expm1(-CUT_OFF / 80) < upper < 0.25


@pytest.mark.filterwarnings("ignore:not converged.*no finite maximum:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:there is no evidence of a cured:sqhopt_cure.CureWarning")
def test_with_nobody_cured_and_nobody_censored_the_upper_limit_is_the_binomials():
    data = {"time": np.random.default_rng(0).weibull(1.5, 40), "event": np.ones(40)}
    upper = sc.fit(data, model="mixture").cure_rate()["upper"][0]
    assert upper == pytest.approx(-math.expm1(-CUT_OFF / 80), rel=1e-4)


@pytest.mark.filterwarnings("ignore:not converged.*no finite maximum:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:there is no evidence of a cured:sqhopt_cure.CureWarning")
def test_any_number_of_rows_gets_profiles():
    rng = np.random.default_rng(0)
    z = rng.normal(size=40)
    fit = sc.fit(
        {"time": rng.weibull(1.5, 40), "event": z < 9, "z": z}, formula="z", model="mixture"
    )
    rates = fit.cure_rate()
    assert rates["upper"].between(0.01, 0.9).all()
    assert rates["upper"].tolist() == pytest.approx(
        fit.cure_rate(method="profile")["upper"].tolist()
    )


@pytest.fixture(scope="module")
def e1684(shared):
    both = "TRT + SEX + AGE"
    data = pd.read_csv(shared / "data" / "e1684.csv").dropna()
    options = {"formula": both, "latency": both, "model": "mixture", "event_value": 1}
    return lambda **more: sc.fit(data, "FAILTIME", "FAILCENS", **options, **more)


@pytest.mark.filterwarnings("ignore:not converged.*no finite maximum:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:there is no evidence of a cured:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:no plateau:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:a rival maximum:sqhopt_cure.CureWarning")
def test_the_search_finds_a_supremum_at_which_the_cure_rate_is_a_step(e1684):
    assert e1684(baseline="spline").loglik == pytest.approx(-361.799, abs=1e-3)


@pytest.mark.filterwarnings("ignore:the .* baseline fits much better:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:a rival maximum:sqhopt_cure.CureWarning")
def test_an_interval_holds_a_distant_step_that_is_just_inside(e1684):
    fit = e1684(baseline="piecewise")
    assert fit.loglik - CUT_OFF / 2 < -371.497
    estimate, _ = solution_of(fit).coordinates_for(1)  # all twelve intervals take ten times as long
    limit = estimate.profile_limit("TRT", "upper")
    assert (limit.value, limit.verified) == (math.inf, True)


@pytest.mark.filterwarnings("ignore:not converged.*no finite maximum:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:there is no evidence of a cured:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:no plateau:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:a rival maximum:sqhopt_cure.CureWarning")
def test_a_higher_maximum_comes_with_a_start_that_reaches_it():
    truth = design("mixture", n=100, end=3, effects={"latency:x": 0.4}, latency="x")
    data = sc.simulate(truth, seed=92)
    options = {"formula": "x", "latency": "x", "model": "mixture", "baseline": "loglogistic"}
    best = sc.fit(data, **options)
    solution = solution_of(best)
    start = solution.problem.parameters.to_user(solution.peaks[1].x)
    lower = sc.fit(data, start=dict(zip(best.params.index, start, strict=True)), **options)
    assert lower.converged
    assert lower.loglik < best.loglik - 1
    with pytest.warns(UserWarning, match="higher log-likelihood") as caught:
        lower.conf_int()
    text = [str(one.message) for one in caught if "start=" in str(one.message)][-1]
    again = sc.fit(data, start=ast.literal_eval(text.partition("start=")[2]), **options)
    assert again.loglik == pytest.approx(best.loglik, abs=1e-3)


def test_a_quantiles_limits_are_where_the_likelihood_loses_the_cut_off():
    """For the exponential mixture, the quantile and the cure rate give the rate in closed form."""
    rng = np.random.default_rng(1)
    time = np.where(rng.random(30) < 0.3, 9.0, np.minimum(rng.exponential(size=30), 9.0))
    event = time < 9

    def loglik(uncured, quantile):
        rate = -math.log1p(-0.4 / uncured) / quantile
        later = uncured * np.exp(-rate * time)
        return np.log(np.where(event, rate * later, 1 - uncured + later)).sum()

    def profile(quantile):
        bounds = (0.4 + 1e-9, 1 - 1e-9)
        return -optimize.minimize_scalar(lambda u: -loglik(u, quantile), bounds=bounds).fun

    fit = sc.fit({"time": time, "event": event}, model="mixture", baseline="exponential")
    for limit in fit.quantile(0.4, method="profile").iloc[0][["lower", "upper"]]:
        assert 2 * (fit.loglik - profile(limit)) == pytest.approx(CUT_OFF, abs=1e-3)


def test_a_difference_of_cure_rates_has_the_binomials_profile():
    event = np.r_[np.arange(20) < 14, np.arange(15) < 4]
    time = np.where(event, np.random.default_rng(0).exponential(size=35), 1e3)
    data = {"time": time, "event": event, "x": np.repeat([0, 1], [20, 15])}
    fit = sc.fit(data, formula="x", model="mixture", baseline="exponential")

    def profile(difference):
        def loss(p):
            return -stats.binom.logpmf([6, 11], [20, 15], [p, p + difference]).sum()

        return -optimize.minimize_scalar(loss, bounds=(1e-9, 1 - difference - 1e-9)).fun

    found = fit.contrast("cure_rate", {"x": 1}, {"x": 0}, method="profile").iloc[0]
    for limit in found[["lower", "upper"]]:
        assert 2 * (profile(found["estimate"]) - profile(limit)) == pytest.approx(CUT_OFF, abs=1e-3)


@pytest.mark.filterwarnings("ignore:there is no evidence of a cured:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:no plateau:sqhopt_cure.CureWarning")
def test_an_underflowing_rate_gives_no_false_likelihood():
    data = pd.DataFrame({"time": [1.0, 2.0], "event": [1, 1]})
    options = {"model": "promotion", "baseline": "exponential"}
    assert sc.fit(data, fixed={"Intercept": 300, "rate": math.exp(-300)}, **options).loglik == (
        pytest.approx(-3)
    )
    with pytest.raises(ValueError, match="not finite"):
        sc.fit(data, fixed={"Intercept": 590, "rate": 1e-320}, **options)


@pytest.mark.filterwarnings("ignore:a rival maximum:sqhopt_cure.CureWarning")
def test_the_released_trials_spline_allows_nobody_to_be_cured(shared):
    """Its delta interval, [0.37, 0.50], misses a second maximum inside the 95% region."""
    options = {"formula": "arm + age", "latency": "z", "model": "promotion", "baseline": "spline"}
    fit = sc.fit(shared / "releases" / "trial.csv", "years", "relapsed", **options)
    row = {"arm": "control", "age": 45.0, "z": 0.5}
    assert said(fit, "rival maximum is only 1.64 lower")
    rate = fit.cure_rate(row)
    assert rate["lower"][0] == 0
    assert "verified" not in rate


def two_arms(rows, seed, end):
    """Weibull times, with cure rates of 0.3 and 0.5, and censoring from 0.4 of `end` to `end`."""
    rng = np.random.default_rng(seed)
    x, time = np.arange(rows) % 2, rng.weibull(1.4, rows)
    time[rng.random(rows) < 0.3 + 0.2 * x] = np.inf
    limit = rng.uniform(0.4 * end, end, rows)
    return pd.DataFrame({"time": np.minimum(time, limit), "event": time <= limit, "x": x})


@pytest.mark.parametrize("kind", ["difference", "ratio"])
def test_a_contrast_of_quantiles_has_the_limits_of_its_own_profile(kind):
    data = two_arms(60, seed=0, end=8)
    time, event, x = data.to_numpy(dtype=float).T

    def profile(contrast):
        def loss(free):
            rate, first = np.exp(free)
            quantiles = np.array(
                [first, first + contrast if kind == "difference" else first * contrast]
            )
            uncured = 0.25 / -np.expm1(-rate * quantiles[x.astype(int)])
            if not np.all((uncured > 0) & (uncured < 1)):
                return math.inf
            later = uncured * np.exp(-rate * time)
            return -np.log(np.where(event, rate * later, 1 - uncured + later)).sum()

        return -optimize.minimize(loss, [0.0, 0.2], method="Nelder-Mead", tol=1e-9).fun

    fit = sc.fit(data, formula="x", model="mixture", baseline="exponential")
    found = fit.contrast("quantile", {"x": 1}, {"x": 0}, at=0.25, kind=kind, method="profile")
    for limit in found.iloc[0][["lower", "upper"]]:
        assert 2 * (fit.loglik - profile(limit)) == pytest.approx(CUT_OFF, abs=5e-3)


def test_a_contrast_is_unbounded_where_a_median_may_never_be_reached():
    data = two_arms(60, seed=0, end=8)
    options = {"formula": "x", "model": "mixture", "baseline": "weibull"}
    fit = sc.fit(data, **options)
    highest = fit.cure_rate({"x": 1}, method="profile")["upper"][0]
    assert 0.5 < highest < 1

    scales = independent.parameter_scales(options, knots=[])
    search = Search(independent.model_of(data, options, knots=[]), scales, np.zeros(4), seed=0)
    rate = independent.Quantity(independent.CURE_RATE, 1.0, np.ones(2), np.empty(0))
    deviance = 2 * (search.ends[0].loglik - search.profile_prediction(rate, highest).loglik)
    assert deviance == pytest.approx(CUT_OFF, abs=5e-3)

    medians = fit.contrast("quantile", {"x": 1}, {"x": 0}, at=0.5)
    assert medians["upper"][0] == math.inf
    assert "verified" not in medians
    with pytest.warns(sc.CureWarning, match="two infinite values"):
        fit.contrast("quantile", {"x": 1}, {"x": 0}, at=0.95)


@pytest.mark.filterwarnings("ignore:too few events:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:not converged.*no finite maximum:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:there is no evidence of a cured:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:no plateau:sqhopt_cure.CureWarning")
def test_coefficients_that_run_away_together_leave_the_others_their_errors():
    """The errors are those of a separate likelihood, with the first arm's cure rate held at 0."""
    fit = sc.fit(two_arms(40, seed=3, end=0.8), formula="x", model="mixture")
    assert fit.stderr[["gamma1", "gamma2"]].tolist() == pytest.approx([0.170, 0.288], abs=2e-3)
    assert fit.diverging == ["Intercept", "x"]


def test_a_mean_to_a_far_horizon_has_the_limits_of_a_near_one_that_holds_all_events():
    data = two_arms(60, seed=0, end=8)
    fit = sc.fit(data, model="mixture")
    near, far = fit.restricted_mean([30, 1e6], data[:1], uncured=True, method="profile")[
        ["lower", "upper"]
    ].to_numpy()
    assert far == pytest.approx(near, rel=1e-3)


@pytest.mark.filterwarnings("ignore:a limit of 1 prediction could not:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:not converged.*has collapsed:sqhopt_cure.CureWarning")
def test_events_that_are_all_tied_have_no_maximum_to_report():
    data = {"time": np.repeat([1.0, 9.0], 20), "event": np.repeat([1, 0], 20)}
    fit = sc.fit(data, model="mixture")
    assert said(fit, "collapsed onto the event time 1,")
    assert not fit.follow_up().sufficient


def test_a_hazard_far_in_the_tail_has_no_huge_upper_limit():
    fit = sc.fit(two_arms(60, seed=0, end=8), formula="x", latency="x", model="mixture")
    upper = fit.average("hazard", {}, at=[20, 50, 200])["upper"]
    assert upper.max() == upper[0] < 1e-3


def stepping_fit(seed, model="mixture"):
    """So small that the likelihood is highest, or nearly, where the cure rate is a step in z."""
    rng, n = np.random.default_rng(seed), [30, 40, 60, 80][seed % 4]
    x, z = np.arange(n) % 2, rng.normal(size=n).round(2)
    uncured = rng.random(n) < special.expit(0.8 - 0.9 * x + 0.6 * z)
    time = np.where(uncured, 2 * rng.weibull(1.3, n), np.inf)
    end = rng.uniform(1.5, [5, 9, 7][seed % 3], n)
    seen = np.minimum(time, end).round(3) + 0.001
    data = pd.DataFrame({"time": seen, "event": time <= end, "x": x, "z": z})
    return sc.fit(data, formula="x + z", latency="x", model=model)


# The limits are from a random search of the likelihood region, which shares no code with ours.
@pytest.mark.parametrize(
    ("seed", "side", "reached"),
    [(0, "upper", 0.548), (3, "lower", -0.059), (6, "upper", 0.232), (81, "upper", -0.079)],
)
@pytest.mark.filterwarnings("ignore:too few events:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:not converged.*no finite maximum:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:there is no evidence of a cured:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:no plateau:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:a rival maximum:sqhopt_cure.CureWarning")
def test_a_limit_leaves_the_plateau_of_a_step(seed, side, reached):
    fit = stepping_fit(seed)
    assert said(fit, "the cure rate is a step in a covariate")
    found = fit.contrast("cure_rate", {"x": 1}, {"x": 0}).iloc[0]
    assert found[side] == pytest.approx(reached, abs=0.01)


@pytest.mark.filterwarnings("ignore:there is no evidence of a cured:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:a rival maximum:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:no plateau:sqhopt_cure.CureWarning")
def test_a_difference_goes_on_past_the_plateau_where_neither_arm_is_cured():
    """The limit is SLSQP's, on a likelihood that shares no code with ours."""
    found = stepping_fit(230, "promotion").contrast("cure_rate", {"x": 1}, {"x": 0})
    assert found["lower"].iloc[0] == pytest.approx(-0.2132, abs=1e-3)


# Both limits are the extremes that SLSQP found from 150 starts, on `independent.loglik`.
@pytest.mark.filterwarnings("ignore:too few events:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:there is no evidence of a cured:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:a rival maximum:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:a limit .* could not be verified:sqhopt_cure.CureWarning")
def test_a_pull_that_is_stiffened_again_and_again_does_not_overflow():
    found = stepping_fit(9).average("cure_rate", {"x": 1}, method="profile").iloc[0]
    assert found["lower"] <= 0.025 + 1e-3
    assert found["upper"] == pytest.approx(0.72215, abs=1e-3)


@pytest.mark.xfail(raises=AssertionError, strict=True, reason="0 stands for it, as unverified")
@pytest.mark.filterwarnings("ignore:too few events:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:there is no evidence of a cured:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:a rival maximum:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:a limit .* could not be verified:sqhopt_cure.CureWarning")
def test_a_mean_cure_rates_lower_limit_is_the_step_that_cures_one_row_of_40():
    found = stepping_fit(9).average("cure_rate", {"x": 1}, method="profile")
    assert found["lower"][0] == pytest.approx(1 / 40, abs=1e-3)
    assert "verified" not in found


def test_a_limit_that_lies_at_alphas_other_end_is_found():
    rng = np.random.default_rng(23)
    rng.uniform()
    fit = sc.fit(awkward_samples.draw_rows(rng, "plain", 64), formula="arm + age")
    assert fit.conf_int()["lower"]["Intercept"] == pytest.approx(-1.2123, abs=1e-4)


@pytest.mark.filterwarnings("ignore::sqhopt_cure.CureWarning")
def test_an_intercepts_limit_follows_a_second_ridge():
    t = np.array([
        4.38, 0.096, 0.913, 0.89, 3.382, 0.748, 0.457, 0.173, 3.557, 0.256, 5.671, 1.904, 1.527,
        5.921, 0.52, 0.813, 4.227, 0.579, 5.337, 0.574, 2.939, 2.417, 4.132, 5.642,
    ])  # fmt: skip
    event = np.array([0, 1, 0, 0, 0, 1, 1, 1, 0, 1, 0, 1, 1, 0, 1, 1, 0, 1, 0, 1, 0, 1, 0, 0])
    a = np.array([0, 1, 0, 1, 0, 1, 0, 1, 0, 1, 0, 1, 0, 1, 0, 1, 0, 1, 0, 1, 0, 1, 0, 1])
    x = np.array([
        -1.0, 0.9, -0.4, 1.4, -1.5, 0.5, -0.0, 0.7, -0.8, 0.3, 1.5, -1.1, -0.4, 1.0, -0.6, 1.5,
        -0.5, -0.3, 1.0, 0.2, 1.1, 0.8, -0.8, 1.5,
    ])  # fmt: skip
    rows = {"time": t, "event": event, "a": a, "x": x}
    fit = sc.fit(rows, model="promotion", formula="a + x", latency="a")
    upper = fit.conf_int()["upper"]["Intercept"]

    def loss(p):
        theta = np.exp(upper + p[0] * a + p[1] * x)
        law = stats.weibull_min(np.exp(p[3]), scale=np.exp(p[4] + p[2] * a))
        return np.sum(theta * law.cdf(t) - event * (np.log(theta) + law.logpdf(t)))

    late = optimize.minimize(loss, [0.5, -0.3, -2, 0, 2.5])
    assert 2 * (fit.loglik + late.fun) == pytest.approx(CUT_OFF, abs=1e-3)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", [111, 211, 343, 466])
def test_the_negative_binomials_supremum_at_a_sharp_onset_is_found(seed):
    record = awkward.judge(seed)
    assert record.failures == []
    assert record.counts["higher supremum"] == 0


@pytest.mark.filterwarnings("ignore::sqhopt_cure.CureWarning")
def test_no_limit_of_a_collapsed_baseline_passes_for_verified():
    fit = sc.fit({"time": [1, 1, 1, 1, 2, 2, 2], "event": [1, 1, 1, 1, 0, 0, 0]}, model="mixture")
    assert said(fit, "collapsed")
    assert fit.cure_rate()[["lower", "upper", "verified"]].to_numpy().tolist() == [[0, 1, False]]
    assert len(fit.conf_int().attrs["unverified"]) == 6


@pytest.mark.lengthy
@pytest.mark.parametrize("seed", [141, 372])
def test_a_com_poisson_limit_that_its_mixture_end_sets_is_found(seed):
    assert awkward.judge(seed, ("limits",)).failures == []
