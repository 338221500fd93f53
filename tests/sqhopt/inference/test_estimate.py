"""What people ask of an estimate, and what it costs."""

import pickle

import numpy as np
import pytest
from own_likelihood import (
    Counted,
    interval_costs,
    minuit_at_maximum,
    multinomial_logit,
    two_normals,
)
from processes import needs_compiler
from scipy import special, stats

import sqhopt
from sqhopt import Positive, Settings, Simplex

Y = np.random.default_rng(0).normal(1, 2, 30)
SD = Y.std()


def normal_terms(p):
    return -0.5 * ((Y - p["mu"]) / p["sd"]) ** 2 - np.log(p["sd"])


def normal(function=normal_terms, **more):
    return sqhopt.mle(function, {"mu": 0.0, "sd": Positive(1.0)}, **more)


@needs_compiler
@pytest.mark.parametrize(
    ("model", "k"),
    [(multinomial_logit(15, 5, 400), 7), (multinomial_logit(5, 2, 200), 1), (two_normals(272), 0)],
    ids=["60 parameters", "logistic", "mixture"],
)
def test_a_profile_interval_is_minos_own_for_fewer_evaluations(model, k):
    ours, theirs, apart = interval_costs(*model, k)
    assert ours <= theirs
    assert apart < 0.01


def test_a_contour_lies_on_the_closed_forms_cut_off_and_goes_all_round():
    mu, sd = normal().contour("mu", "sd", level=0.9).T
    deviance = 30 * (2 * np.log(sd / SD) + (SD**2 + (mu - Y.mean()) ** 2) / sd**2 - 1)
    assert deviance == pytest.approx(stats.chi2.ppf(0.9, 2), abs=1e-4)
    turns = np.diff(np.unwrap(np.arctan2(sd - SD, mu - Y.mean())))
    assert turns.min() > -1e-6
    assert 6 < turns.sum() < 2 * np.pi


@needs_compiler
def test_a_contour_agrees_with_iminuits():
    model = two_normals(272)
    estimate = sqhopt.mle(*model)
    centre, errors = estimate.params[[1, 3]], estimate.stderr[[1, 3]]
    ours = (estimate.contour(1, 3) - centre) / errors
    theirs = (minuit_at_maximum(*model).mncontour(1, 3, cl=0.95, size=20) - centre) / errors
    angles = np.arctan2(*theirs.T), np.arctan2(*ours.T)
    radii = np.interp(*angles, np.hypot(*ours.T), period=2 * np.pi)
    assert radii == pytest.approx(np.hypot(*theirs.T), rel=0.01)


@needs_compiler
def test_a_contour_follows_the_edge_that_cuts_it():
    counts = np.array([0, 4, 6, 10])
    with pytest.warns(UserWarning, match="lower bound"):
        estimate = sqhopt.mle(
            lambda p: special.xlogy(counts, p["w"]).sum(), {"w": Simplex([0.25] * 4)}
        )
    a, b = estimate.contour("w[0]", "w[1]").T
    deviance = 2 * (4 * np.log(0.2 / b) + 16 * np.log(0.8 / (1 - a - b)))
    assert deviance[a > 0] == pytest.approx(stats.chi2.ppf(0.95, 2), abs=1e-4)
    assert a.min() == 0
    assert np.count_nonzero(a > 0) > 15


def test_a_region_without_end_has_no_contour():
    with pytest.warns(UserWarning, match="singular"):
        estimate = sqhopt.mle(lambda x: -((x[0] + x[1]) ** 2), [1, 1])
    with pytest.raises(ValueError, match="no outline, since x0 ranges over"):
        estimate.contour(0, 1)


def test_asking_twice_costs_nothing():
    counted = Counted(normal_terms)
    estimate = normal(counted)

    def ask():
        estimate.summary(), estimate.table(), estimate.profile("mu", [0, 1]), estimate.bic
        estimate.test(mu=0), estimate.fix(mu=0), estimate.contour("mu", "sd")
        estimate.derived(lambda p: p["mu"] / p["sd"], method="profile")

    ask()
    before = counted.calls
    ask()
    assert counted.calls == before


def test_a_function_that_has_changed_is_profiled_again():
    estimate, limits = normal(), []

    def scaled(p):
        return factor * p["mu"]

    for factor in (1, 2):  # noqa: B007
        limits.append(estimate.derived(scaled, method="profile").upper)
    assert limits[1] == pytest.approx(2 * limits[0], rel=1e-5)


@pytest.mark.parametrize("budget", [1, 30, 100, 130, 1000])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_max_evaluations_bounds_all_that_mle_does(budget):
    counted = Counted(normal_terms)
    estimate = normal(counted, settings=Settings(max_evaluations=budget), invalid=Exception)
    text = repr(estimate) + estimate._repr_html_()
    assert counted.calls <= budget
    assert ("have not been computed" in text) == (counted.calls == budget)


def test_errors_that_the_budget_left_out_come_on_request():
    budget = normal().result.nfev + 5
    with pytest.warns(UserWarning, match="have not been computed"):
        estimate = normal(settings=Settings(max_evaluations=budget))
    assert estimate.stderr == pytest.approx([SD / np.sqrt(30), SD / np.sqrt(60)], rel=1e-4)
    assert estimate.notes == []


@needs_compiler
def test_a_summary_gives_wald_intervals_where_profiles_are_dear():
    counted = Counted(lambda x: -np.sum((x - 1) ** 2) / 2)
    estimate = sqhopt.mle(counted, np.zeros(40))
    before = counted.calls
    text = estimate.summary()
    assert counted.calls - before < 100
    assert "95% Wald interval" in text
    assert "summary(method='profile')" in text
    assert "Wald" not in normal().summary()


def test_the_table_the_criteria_and_the_test_match_closed_forms():
    estimate = normal()
    table = estimate.table()
    half = SD * np.sqrt(np.expm1(stats.chi2.ppf(0.95, 1) / 30))
    expected = [Y.mean(), SD / np.sqrt(30), Y.mean() - half, Y.mean() + half]
    assert list(table.columns) == ["estimate", "stderr", "lower", "upper"]
    assert table.loc["mu"].tolist() == pytest.approx(expected, rel=1e-4)
    assert estimate.corr == pytest.approx(np.eye(2), abs=1e-4)
    assert estimate.bic == pytest.approx(2 * np.log(30) + 30 + 60 * np.log(SD))
    assert estimate.fix(mu=0).values == pytest.approx({"mu": 0, "sd": np.sqrt(np.mean(Y**2))})
    assert estimate.test(mu=0).statistic == pytest.approx(30 * np.log(np.mean(Y**2) / SD**2))
    assert pickle.loads(pickle.dumps(estimate)).summary() == estimate.summary()


def test_a_flat_start_can_be_fixed_by_its_names():
    estimate = sqhopt.mle(lambda x: -(x[0] ** 2) - (x[1] - x[0]) ** 2, [1, 1], names=["a", "b"])
    assert estimate.fix(b=2).params == pytest.approx([1, 2])
    with pytest.raises(ValueError, match="one term for each"):
        _ = estimate.bic


def test_terms_give_the_sandwich():
    fourth = np.mean((Y - Y.mean()) ** 4)
    expected = np.array([SD, np.sqrt(fourth - SD**4) / (2 * SD)]) / np.sqrt(30)
    assert normal(robust=True).stderr == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("method", ["delta", "profile"])
def test_a_derived_array_has_an_interval_for_each_element(method):
    estimate = normal()
    found = estimate.derived(lambda p: np.array([-p["mu"], 2 * p["sd"]]), method=method)
    (a, b), (c, d) = estimate.conf_int(method=method.replace("delta", "wald"))
    assert np.ravel(found.interval) == pytest.approx([-b, 2 * c, -a, 2 * d], rel=1e-5)


def test_the_notebook_table_flags_what_is_wrong_and_keeps_text_as_text():
    with pytest.warns(UserWarning, match="lower bound"):
        estimate = sqhopt.mle(lambda p: -p["<b>"], {"<b>": Positive(1)})
    page = estimate._repr_html_()
    assert "<b>" not in page
    assert 'color:#000">on a bound' in page
    estimate.conf_int()
    assert "[0, 1.9207] reaches a bound" in estimate._repr_html_()


def test_the_plots_show_the_profile_and_the_contour():
    from matplotlib.figure import Figure

    estimate = sqhopt.mle(lambda x: -x @ x / 2, [1, 1], names=["$a_", "b$"])
    figure = Figure()
    left, right = figure.subplots(1, 2)
    x, y = estimate.plot_profile("$a_", ax=left).lines[0].get_data()
    assert y == pytest.approx(-(x**2) / 2, abs=1e-6)
    ring = estimate.plot_contour(0, 1, ax=right).lines[0].get_data()
    assert np.hypot(*ring) == pytest.approx(np.sqrt(stats.chi2.ppf(0.95, 2)), abs=1e-4)
    figure.draw_without_rendering()
