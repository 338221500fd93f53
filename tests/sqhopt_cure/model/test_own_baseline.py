"""A user's distribution works like a built-in one, and a mistake in it is refused."""

import numba
import pytest
from cure_helpers import (
    trial,
)

import sqhopt_cure as sc


def test_a_baseline_of_ones_own_works_like_a_built_in_one(tmp_path):
    def weibull(t, theta):
        hazard = (t / theta[1]) ** theta[0]
        return hazard, hazard * theta[0] / t

    own = sc.Baseline("mine", hazards=weibull, parameters={"k": 1.0, "s": 1.0})
    fit, built_in = (
        sc.fit(trial(), formula="x", latency="x", baseline=b) for b in (own, "weibull")
    )
    assert fit.loglik == pytest.approx(built_in.loglik)
    fit.save(tmp_path / "own.json")
    assert (
        sc.load(tmp_path / "own.json", baseline=own)
        .cure_rate({"x": 1})
        .equals(fit.cure_rate({"x": 1}))
    )
    with pytest.raises(sc.DataError, match="pass the same Baseline"):
        sc.load(tmp_path / "own.json")
    improper = sc.Baseline(
        "bad", hazards=lambda t, p: (p[0] * t / (1 + t), p[0] / (1 + t) ** 2), parameters={"a": 1}
    )
    with pytest.raises(ValueError, match="must be proper"):
        sc.fit(trial(), baseline=improper)


def reads_a_third_parameter(t, theta):
    return (t / theta[1]) ** theta[0] * theta[2], theta[0] / t * (t / theta[1]) ** theta[0]


def returns_one_number(t, theta):
    return (t / theta[1]) ** theta[0]


def forgets_the_shape(t, theta):
    cumulative = (t / theta[1]) ** theta[0]
    return cumulative, cumulative / t


def swaps_the_two(t, theta):
    cumulative = (t / theta[1]) ** (1 + theta[0])
    return cumulative * (1 + theta[0]) / t, cumulative


def changes_theta(t, theta):
    theta[1] = 2.0
    return t / theta[1], 1 / theta[1]


@pytest.mark.parametrize(
    ("hazards", "message"),
    [
        (reads_a_third_parameter, "reads past the end"),
        (numba.njit(reads_a_third_parameter), "reads past the end"),
        (returns_one_number, "must return two numbers"),
        (forgets_the_shape, "slope of the cumulative hazard"),
        (swaps_the_two, "slope of the cumulative hazard"),
        (changes_theta, "changes theta"),
    ],
)
def test_a_mistake_is_refused_with_its_cause(hazards, message):
    own = sc.Baseline("mine", hazards=hazards, parameters={"k": 1.0, "s": 1.0})
    with pytest.raises(ValueError, match=message):
        sc.fit(trial(), baseline=own)


def test_a_hazard_with_a_step_is_accepted():
    def step(t, theta):
        if t < 1:
            return theta[0] * t, theta[0]
        return theta[0] + theta[1] * (t - 1), theta[1]

    own = sc.Baseline("step", hazards=step, parameters={"early": 1.0, "late": 2.0})
    expected = sc.fit(trial(), model="mixture", baseline=sc.Baseline("piecewise", knots=[1]))
    assert sc.fit(trial(), model="mixture", baseline=own).loglik == pytest.approx(expected.loglik)


def test_a_mistake_that_shows_only_at_the_estimate_is_refused():
    def wrong_above_1(t, theta):
        return theta[0] * t ** theta[1], theta[0] * theta[1] * t ** min(theta[1] - 1, 0.0)

    own = sc.Baseline("mine", hazards=wrong_above_1, parameters={"a": 1.0, "k": 0.5})
    with pytest.raises(ValueError, match="slope of the cumulative hazard"):
        sc.fit(trial(), model="mixture", baseline=own)


def test_a_saved_fit_refuses_another_function_of_the_same_name(tmp_path):
    def own(hazards):
        return sc.Baseline("mine", hazards=hazards, parameters={"a": 1.0})

    sc.fit(trial(), baseline=own(lambda t, p: (p[0] * t, p[0]))).save(tmp_path / "fit.json")
    with pytest.raises(sc.DataError, match="other survivals"):
        sc.load(tmp_path / "fit.json", baseline=own(lambda t, p: (p[0] * t * t, 2 * p[0] * t)))
