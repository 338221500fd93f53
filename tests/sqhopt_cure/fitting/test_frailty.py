import numpy as np
import pandas as pd
import pytest
from cure_helpers import (
    FAMILIES,
    differences,
    reference,
    reloaded,
    rows_of,
    said,
    solution_of,
)
from scipy import stats
from scipy.special import expit, logsumexp

import sqhopt
import sqhopt_cure as sc

pytestmark = pytest.mark.filterwarnings("ignore::sqhopt_cure.CureWarning")
TRUTH = {"Intercept": 0.3, "x": -0.7, "gamma1": 0.7, "gamma2": 1.0}
Z = np.linspace(-12, 12, 9601)
LOG_WEIGHTS = stats.norm.logpdf(Z) + np.log(Z[1] - Z[0])


def design(sizes, sd):
    centre = np.repeat(np.arange(len(sizes)), sizes)
    patients = pd.DataFrame({"centre": centre, "x": np.arange(centre.size) % 2})
    censoring, truth = sc.Censoring(uniform=(2, 6)), TRUTH | {"frailty_sd": sd}
    return sc.Design(patients, truth, censoring, formula="x + (1 | centre)", model="mixture")


ROWS = sc.simulate(design([1, 1, 2, 3, 60, *[12] * 15], 1.0), seed=1)


def fit(rows=ROWS, **arguments):
    return sc.fit(rows, **{"formula": "x", "model": "mixture", "frailty": "centre"} | arguments)


def log_integrands(rows, b0, b1, gamma1, gamma2, sd):
    """By centre and point of Z, without the package."""
    cure = expit(-(b0 + b1 * rows["x"].to_numpy()[:, None] + sd * Z))
    time, event = (rows[name].to_numpy()[:, None] for name in ("time", "event"))
    hazard = (gamma2 * time) ** (1 / gamma1)
    with np.errstate(divide="ignore"):
        terms = np.log(
            np.where(event, (1 - cure) * hazard / gamma1 / time, 1 - cure) * np.exp(-hazard)
            + cure * (1 - event)
        )
    return pd.DataFrame(terms).groupby(rows["centre"].to_numpy()).sum().to_numpy() + LOG_WEIGHTS


@pytest.mark.parametrize(
    "name", ["retinopathy_mixture_random_intercept", "colondc_mixture_random_intercept_year"]
)
def test_fits_match_r(shared, name, tmp_path):
    record = reference(shared, "frailty", name)
    arguments = {"formula": record["formula"], "model": "mixture", "frailty": record["cluster"]}
    found = sc.fit(rows_of(shared, record), record["time"], record["event"], **arguments)
    params, errors = np.array(found.params), np.array(found.stderr)
    powers = np.array([1, 1, 2])
    errors[-3:], params[-3:] = powers * errors[-3:] / params[-3:], powers * np.log(params[-3:])
    assert found.loglik == pytest.approx(record["loglik"], abs=1e-7)
    assert params == pytest.approx([*record["coefficients"].values()], abs=1e-5)
    assert errors == pytest.approx([*record["standard_errors"].values()], rel=1e-3)
    assert found.frailties()["estimate"][:5].tolist() == pytest.approx(
        record["cluster_effects"]["mode"], abs=1e-3
    )
    assert found.frailty_test().statistic / 2 == pytest.approx(
        record["loglik"] - record["loglik_no_frailty"]
    )
    variances, heights = zip(*record["profile_loglik_by_variance"].items(), strict=True)
    profile = found.profile("frailty_sd", np.sqrt(np.array(variances, dtype=float)))
    assert profile["loglik"].tolist() == pytest.approx(heights, abs=1e-5)
    for one in record["cure"]:
        table = reloaded(found, tmp_path).survival([*one["times"], np.inf], one["at"])
        estimate, lower = table["estimate"], table["lower"]
        stderr = np.log(np.log(lower) / np.log(estimate)) / 1.959964 * -estimate * np.log(estimate)
        assert estimate.tolist() == pytest.approx([*one["survival"], one["cure"]], abs=1e-6)
        assert stderr.tolist() == pytest.approx([*one["survival_se"], one["cure_se"]], rel=1e-3)
        assert set(table[record["cluster"]]) == {"new"}


@pytest.mark.lengthy
def test_pairs_leave_the_frailty_and_the_effect_without_a_limit(shared):
    rows = pd.read_csv(shared / "data" / "retinopathy.csv")
    limits = sc.fit(rows, "futime", "status", formula="trt + (1|id)", model="mixture").conf_int()
    assert limits.loc["frailty_sd", "upper"] == np.inf == -limits.loc["trt", "lower"]
    assert -2 < limits.loc["trt", "upper"] < 0 < limits.loc["frailty_sd", "lower"]


@pytest.mark.parametrize("sd", [0.01, 0.4, 2.0, 15.0])
@pytest.mark.parametrize("intercept", [0.3, -6.0])
def test_the_likelihood_matches_a_fine_sum_however_far_from_normal(sd, intercept):
    values = TRUTH | {"Intercept": intercept, "frailty_sd": sd}
    expected = logsumexp(log_integrands(ROWS, *values.values()), axis=1).sum()
    if sd < 1 and intercept < 0:  # where the large centre's frailty lies beyond the ends of Z
        rows = ROWS[ROWS["centre"] != 4]
        expected = logsumexp(log_integrands(rows, *values.values()), axis=1).sum()
    else:
        rows = ROWS
    assert fit(rows, fixed=values).loglik == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    "model",
    [pytest.param(one, marks=() if one == "bct" else pytest.mark.lengthy) for one in FAMILIES],
)
def test_every_familys_prediction_is_the_mean_over_the_frailty(model):
    values = TRUTH | FAMILIES[model]
    marginal = fit(model=model, fixed=values | {"frailty_sd": 1.5})
    given = fit(model=model, frailty=None, fixed=values | {"x": 1.0})
    nodes, weights = {"x": 1.5 * Z[::8]}, 8 * np.exp(LOG_WEIGHTS[::8])
    survival, hazard = (
        ask(0.8, nodes, level=None)["estimate"] for ask in (given.survival, given.hazard)
    )
    found = [
        ask(0.8, {"x": 0}, level=None)["estimate"].item()
        for ask in (marginal.survival, marginal.hazard)
    ]
    assert found == pytest.approx(
        [weights @ survival, weights @ (survival * hazard) / (weights @ survival)], rel=1e-6
    )


@pytest.mark.parametrize(
    "arguments",
    [
        {"model": "bct", "latency": "x", "weights": "w"},
        {"strata": "x", "formula": "C(level)"},
        pytest.param({"baseline": "spline", "destructive": "level"}, marks=pytest.mark.lengthy),
        {"fixed": {"Intercept": 0.2, "x": 0.1}},
    ],
)
def test_the_derivatives_are_those_of_the_value(arguments):
    rows = ROWS.assign(w=ROWS.index % 3, level=ROWS.index // 2 % 18)
    problem = solution_of(fit(rows, **arguments)).problem
    objective, free = (
        problem.objective(solution_of(fit(rows, **arguments)).starts[0]),
        problem.parameters.free,
    )
    slope, hessian = objective.derivatives(objective.start, *objective.args)
    expected = differences(objective, objective.start)
    np.testing.assert_allclose(slope[free], expected[0][free], atol=1e-4)
    np.testing.assert_allclose(hessian[free][:, free], expected[1][free][:, free], atol=2e-2)


def test_each_centres_effect_and_limits_are_those_of_its_own_distribution():
    found = fit(fixed=fit().params.to_dict())
    logs, sd = log_integrands(ROWS, *found.params), found.params["frailty_sd"]
    below = np.exp(logs - logsumexp(logs, axis=1, keepdims=True)).cumsum(axis=1)
    expected = (
        sd * Z[[logs.argmax(axis=1), (below < 0.025).sum(axis=1), (below < 0.975).sum(axis=1)]]
    )
    np.testing.assert_allclose(
        found.frailties()[["estimate", "lower", "upper"]], expected.T, atol=5e-3
    )
    assert found.plot_frailties().lines[1].get_xdata().tolist() == sorted(
        found.frailties()["estimate"]
    )


def test_alike_centres_give_the_plain_fit_and_the_test_allows_for_the_bound():
    alike = pd.concat([ROWS[:40].assign(centre=k) for k in range(6)])
    found, plain = fit(alike), fit(alike, frailty=None)
    assert found.converged and found.params["frailty_sd"] == 0 and found.frailty_test().pvalue == 1
    assert found.loglik == pytest.approx(plain.loglik)
    pd.testing.assert_frame_equal(found.conf_int()[:4], plain.conf_int(), atol=1e-3)
    test = sqhopt.lr_test(fit(frailty=None), fit())
    assert (
        test.pvalue
        == pytest.approx(stats.chi2.sf(test.statistic, 1) / 2)
        == fit().frailty_test().pvalue
    )
    with pytest.raises(ValueError, match="lacks the frailty"):
        sqhopt.lr_test(fit(formula="1"), fit(frailty=None, latency="x"))


def test_centres_that_alone_decide_cure_are_warned_of():
    rows = ROWS.assign(
        event=ROWS["centre"] % 2, time=np.where(ROWS["centre"] % 2, ROWS["time"] / 3, 9.0)
    )
    assert said(fit(rows), "has run to its cap")


def test_the_bootstrap_resamples_centres():
    rows = sc.simulate(design([30] * 25, 1.2), seed=2)
    found = fit(rows)
    ratio = found.bootstrap(80, seed=1).stderr / found.stderr
    assert found.stderr["Intercept"] > 2 * fit(rows, frailty=None).stderr["Intercept"]
    assert ratio[["Intercept", "frailty_sd"]].between(0.7, 1.3).all()


def test_a_simulated_trial_has_the_designs_frailty_and_a_fit_is_a_design():
    found = fit(sc.simulate(design([20] * 200, 1.0), seed=1))
    assert ((found.params - design([2], 1.0).truth) / found.stderr).abs().max() < 3
    again = sc.simulate(sc.Design.from_fit(found, sc.Censoring(uniform=(2, 6))), seed=2)
    assert fit(again).params["frailty_sd"] == pytest.approx(found.params["frailty_sd"], abs=0.25)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"baseline": "cox"}, "baseline='spline'"),
        ({"model": "none"}, "acts on the cure rate"),
        ({"cluster": "centre"}, "leave one of the two out"),
        ({"entry": "start"}, "delayed entry"),
        ({"method": "em"}, "takes no frailty"),
        ({"frailty": "start"}, "each level of 'start' has one patient"),
        ({"frailty": "one"}, "needs 2 to"),
        ({"formula": "x + (1 + x | centre)"}, "one random term"),
        ({"formula": "x + (x|centre)"}, "one random term"),
        ({"formula": "x + (1 | one)"}, "one random term"),
        ({"latency": "(1 | centre)"}, "goes in formula"),
    ],
)
def test_a_frailty_that_has_no_meaning_is_refused(arguments, words):
    with pytest.raises(ValueError, match=words):
        fit(ROWS.assign(start=ROWS["time"] * (ROWS.index + 1) / 1e3, one=1), **arguments)


def test_a_large_centres_limits_are_those_of_the_mean_that_it_is_measured_from():
    found = fit(sc.simulate(design([3000] * 6, 1.0), seed=1))
    table = found.frailties()
    expected = 2 * 1.96 * found.params["frailty_sd"] / 6**0.5
    np.testing.assert_allclose(table["upper"] - table["lower"], expected, rtol=0.05)


@pytest.mark.parametrize(
    "spelling",
    [lambda k: f"1.{k + 1}", lambda k: "0" * (k // 10) + str(k % 10), lambda k: str(10**17 + k)],
)
def test_centres_whose_names_are_equal_as_numbers_stay_apart(spelling, tmp_path):
    names = list(map(spelling, range(20)))
    ROWS.assign(centre=np.take(names, ROWS["centre"])).to_csv(tmp_path / "t.csv", index=False)
    assert fit(tmp_path / "t.csv").loglik == pytest.approx(fit().loglik)


@pytest.mark.lengthy
def test_no_coefficient_has_a_limit_that_the_cap_has_made():
    limits = fit(sc.simulate(design([2] * 60, 20.0), seed=1), formula="x").conf_int()
    for name, side in limits[:2].stack().loc[np.isfinite].index:
        held = fit(
            sc.simulate(design([2] * 60, 20.0), seed=1), fixed={name: limits.loc[name, side]}
        )
        assert held.params["frailty_sd"] < 20 or (limits.loc[name, side] > 0) == (side == "lower")
    assert np.isinf(limits.loc["Intercept"]).any()


def test_fits_with_other_centres_of_one_name_are_not_nested():
    with pytest.raises(ValueError, match="other values"):
        sqhopt.lr_test(fit(ROWS.assign(centre=ROWS.index % 9), formula="1"), fit())


@pytest.mark.lengthy
@pytest.mark.parametrize(("nu", "sd"), [(0.05, 0.5), (0.2, 1.5), (0.5, 3.0)])
def test_a_steep_com_poisson_curve_is_integrated_as_well_as_the_others(nu, sd):
    rows, values = ROWS[:7], TRUTH | {"nu": nu, "Intercept": -0.5, "x": 0.0}
    marginal = fit(rows, model="compoisson", fixed=values | {"frailty_sd": sd})
    given = fit(model="compoisson", frailty=None, fixed=values | {"x": 1.0})
    nodes, weights = {"x": sd * Z[1600:-1600]}, LOG_WEIGHTS[1600:-1600]
    survival, hazard = (
        ask(rows["time"], nodes, level=None)["estimate"].to_numpy().reshape(-1, 7).T
        for ask in (given.survival, given.hazard)
    )
    found = marginal.survival(rows["time"], {"x": 0}, level=None)["estimate"]
    np.testing.assert_allclose(found, survival @ np.exp(weights), atol=1e-7)
    terms = pd.DataFrame(np.where(rows[["event"]], np.nan_to_num(survival * hazard), survival))
    by_centre = terms.groupby(rows["centre"]).prod() @ np.exp(weights)
    assert marginal.loglik == pytest.approx(np.log(by_centre).sum(), abs=1e-5)
