"""Fits with priors, against the same sums written with scipy, and against R's figures."""

import pickle

import life_helpers as life
import numpy as np
import pandas as pd
import pytest
from cure_helpers import (
    differences,
    reference,
    reloaded,
    rows_of,
    said,
    solution_of,
    trial,
    weibull_mixture_loglik,
)
from scipy import optimize, special, stats

import sqhopt
import sqhopt_cure as sc
from sqhopt_cure import Prior

pytestmark = pytest.mark.filterwarnings("ignore::sqhopt_cure.CureWarning")
ROWS = trial()


def fit(prior, rows=ROWS, **arguments):
    return sc.fit(rows, **{"formula": "x + age", "model": "mixture", "prior": prior} | arguments)


def cure(p, x=ROWS["x"]):
    return special.expit(-(p[0] + p[1] * x + p[2] * (ROWS["age"] - 55) / 10)).to_numpy()


def survival(p, t, x):
    uncured = np.exp(-((np.exp(p[4]) * t) ** np.exp(-p[3])))
    return np.mean(cure(p, x) + (1 - cure(p, x)) * uncured)


def on_logit(distribution, q):
    return distribution.logpdf(q) + np.log(q * (1 - q))


def on_log(distribution, q):
    return distribution.logpdf(q) + np.log(q)


def restricted_mean(p, horizon):
    nodes, weights = np.polynomial.legendre.leggauss(60)
    return (
        sum(w * survival(p, horizon * (t + 1) / 2, 1) for t, w in zip(nodes, weights, strict=True))
        * horizon
        / 2
    )


SDS = ROWS[["x", "age"]].std(ddof=0).to_numpy() * [1, 0.1]
CASES = {
    "cure rate": (
        Prior("cure_rate", stats.beta(30, 40), {"x": 0}),
        lambda d, p: on_logit(d, cure(p, 0).mean()),
    ),
    "a normal on it": (
        Prior("cure_rate", stats.norm(0.55, 0.05)),
        lambda d, p: on_logit(d, cure(p).mean()),
    ),
    "a registry's count": (
        Prior("survival", stats.beta(180, 20), {"x": 1}, at=20, given=2),
        lambda d, p: on_logit(d, survival(p, 20, 1) / survival(p, 2, 1)),
    ),
    "restricted mean": (
        Prior("restricted_mean", stats.gamma(100, scale=0.03), {"x": 1}, at=5),
        lambda d, p: on_log(d, restricted_mean(p, 5)),
    ),
    "slope": (Prior("x", stats.t(3, -0.2, 0.1)), lambda d, p: d.logpdf(p[1])),
    "intercept": (
        Prior("Intercept", stats.norm(1, 0.5)),
        lambda d, p: d.logpdf(p[0] - 5.5 * p[2]),
    ),
    "rate": (
        Prior("gamma2", stats.lognorm(0.05, scale=0.8)),
        lambda d, p: on_log(d, np.exp(p[4])),
    ),
    "shape": (Prior("gamma1", stats.norm(0.7, 0.05)), lambda d, p: on_log(d, np.exp(p[3]))),
    "slopes": (Prior("slopes", stats.cauchy(0, 0.1)), lambda d, p: d.logpdf(p[1:3] * SDS).sum()),
}


def loglik(p):
    return weibull_mixture_loglik(ROWS, cure(p), np.exp(p[3]), np.exp(p[4]))


@pytest.mark.parametrize(
    "chosen", [*([name] for name in CASES), ["cure rate", "a registry's count", "shape"]], ids=str
)
def test_the_mode_and_its_errors_are_those_of_the_sum_written_with_scipy(chosen):
    priors = [CASES[name] for name in chosen]

    def total(p):
        return loglik(p) + sum(term(prior.distribution, p) for prior, term in priors)

    found = fit([prior for prior, _ in priors])
    intercept, x, age, *positive = found.params
    mode = np.array([intercept + 55 * age, x, 10 * age, *np.log(positive)])
    slope, hessian = differences(total, mode)
    assert found.converged
    assert np.abs(np.linalg.solve(hessian, slope)).max() < 1e-4
    assert found.loglik == pytest.approx(loglik(mode), abs=1e-8)
    covariance = np.linalg.inv(-hessian)
    assert found.stderr["x"] == pytest.approx(np.sqrt(covariance[1, 1]), rel=1e-3)
    effective = np.trace(covariance @ -differences(loglik, mode)[1])
    assert found.aic == pytest.approx(2 * effective - 2 * found.loglik, abs=2e-3)


def test_a_beta_prior_is_so_many_outside_patients():
    found = fit(Prior("survival", stats.beta(30, 20), at=4), formula="1")
    outside = pd.DataFrame({"time": [4.0] * 30 + [0.0] * 20, "upper": [np.inf] * 30 + [4.0] * 20})
    own = ROWS.assign(upper=ROWS["time"].where(ROWS["event"] == 1, np.inf))[["time", "upper"]]
    pooled = sc.fit(pd.concat([own, outside]), time2="upper", model="mixture")
    assert found.loglik + found.log_prior == pytest.approx(pooled.loglik, abs=1e-6)
    assert found.conf_int().to_numpy() == pytest.approx(pooled.conf_int().to_numpy(), rel=1e-3)


def test_an_all_cause_prior_is_of_the_fits_own_prediction():
    prior = Prior("survival", stats.beta(400, 600), {"x": 0}, at=20, given=5, scale="all-cause")
    found = life.fit(prior=prior)
    q = found.average("survival", {"x": 0}, at=20, given=5, scale="all-cause")["estimate"][0]
    assert found.log_prior == pytest.approx(400 * np.log(q) + 600 * np.log1p(-q), abs=1e-6)


@pytest.mark.parametrize("baseline", ["weibull", "cox"])
@pytest.mark.parametrize("shapes", [(0.5, 0.5), (4, 2)])
def test_a_prior_on_alpha_is_a_density_of_its_logit(baseline, shapes):
    found = fit(Prior("alpha", stats.beta(*shapes)), model="bct", baseline=baseline, formula="x")

    def total(alpha):
        held = sc.fit(ROWS, formula="x", baseline=baseline, fixed={"alpha": alpha})
        return held.loglik + shapes[0] * np.log(alpha) + shapes[1] * np.log1p(-alpha)

    best = optimize.minimize_scalar(lambda alpha: -total(alpha), bounds=(0, 1))
    assert found.loglik + found.log_prior == pytest.approx(-best.fun, abs=1e-6)
    assert "Tests of alpha" not in found.summary()


@pytest.mark.parametrize(
    "name", ["e1690_penalised", "e1684_penalised_latency", "e1690_penalised_separated"]
)
def test_normal_and_cauchy_priors_on_the_slopes_match_r(shared, name):
    record = reference(shared, "penalised", name)
    latency = record.get("latency_formula")
    for expected in (one for one in record["fits"] if one["penalty"] != "lasso"):
        family = stats.norm if expected["penalty"] == "normal" else stats.cauchy
        found = sc.fit(
            rows_of(shared, record), record["time"], record["event"], model="mixture",
            formula=record["formula"], latency=latency,
            unpenalised=latency and f"latency:{latency}",
            prior=Prior("slopes", family(0, expected["scale"])),
        )  # fmt: skip
        params, errors = found.params, found.stderr
        errors[-2:], params[-2:] = errors[-2:] / params[-2:], np.log(params[-2:])
        assert params.tolist() == pytest.approx([*expected["coefficients"].values()], abs=1e-4)
        assert errors.tolist() == pytest.approx([*expected["standard_errors"].values()], rel=1e-3)
        assert found.loglik == pytest.approx(expected["loglik"], abs=1e-4)
        assert found.loglik + found.log_prior == pytest.approx(expected["objective"], abs=1e-6)
        assert found.aic / 2 + found.loglik == pytest.approx(expected["effective_df"], abs=1e-3)


def test_a_conflict_is_warned_of_with_the_p_value_of_a_difference_of_normals():
    alone = fit(None)
    for distance, conflicts in (1.0, False), (3.0, True):
        centre = alone.params["x"] + distance * np.hypot(alone.stderr["x"], 0.2)
        found = fit(Prior("x", stats.norm(centre, 0.2)))
        assert said(found, "the prior on x conflicts with the data") == conflicts
        line = next(line for line in found.summary().splitlines() if "data alone  " in line)
        *numbers, p = map(float, line.split()[2:])
        assert numbers == pytest.approx([alone.params["x"], *alone.conf_int().loc["x"]], rel=1e-3)
        assert p == pytest.approx(2 * stats.norm.sf(distance), rel=0.1)


def test_priors_that_conflict_only_with_each_other_are_warned_of():
    short = ROWS.assign(
        event=ROWS["event"] * (ROWS["time"] < 0.6), time=ROWS["time"].clip(upper=0.6)
    )
    priors = [Prior("cure_rate", stats.beta(a, 100 - a)) for a in (20, 60)]
    assert said(fit(priors, short), "the priors conflict with each other")


def test_a_prior_does_not_make_short_follow_up_look_sufficient():
    short = ROWS.assign(event=ROWS["event"] * (ROWS["time"] < 1), time=ROWS["time"].clip(upper=1))
    found = fit(Prior("cure_rate", stats.beta(650, 350)), short)
    verdict = found.follow_up()
    assert not verdict.sufficient
    assert verdict.verdict == f"Judged by the data alone. {fit(None, short).follow_up().verdict}"
    assert said(found, "by the data alone, ")


def test_a_prior_on_the_slopes_bears_eventless_levels_and_more_columns_than_events():
    rows = ROWS[:60].assign(centre=[f"c{k % 30:02}" for k in range(60)])
    with pytest.raises(sc.DataError, match="more parameters"):
        fit(None, rows, formula="centre + x + age + z")
    found = fit(Prior("slopes", stats.norm(0, 0.2)), rows, formula="centre + x + age + z")
    assert found.converged
    assert np.isfinite(found.stderr).all()
    assert "by the data alone, without covariates" in found.follow_up().verdict
    assert "not identified" in found.summary(method="wald")


def test_weights_are_copies_and_the_rows_order_and_unit_do_not_matter():
    priors = [Prior("slopes", stats.norm(0, 0.2)), Prior("survival", stats.beta(40, 60), at=9)]
    rows = ROWS.assign(w=np.arange(len(ROWS)) % 3 * (1 + ROWS["x"]))
    expected = fit(priors, rows.loc[rows.index.repeat(rows["w"])]).params
    assert fit(priors, rows[::-1], weights="w").params.to_numpy() == pytest.approx(
        expected, abs=1e-5
    )
    priors[1] = Prior("survival", stats.beta(40, 60), at=9 * 365)
    in_days = fit(priors, rows.assign(time=rows["time"] * 365), weights="w").params
    assert in_days.to_numpy() * [1, 1, 1, 1, 365] == pytest.approx(expected, abs=1e-5)


def test_other_methods_and_very_many_rows_reach_the_same_mode():
    prior = Prior("gamma2", stats.gamma(400, scale=0.002))
    expected = fit(prior, formula="x").params
    assert fit(prior, formula="x", method="ncg").params.to_numpy() == pytest.approx(
        expected, abs=1e-3
    )
    many = pd.concat([ROWS] * 300).assign(time=lambda d: d["time"] + 1e-12 * np.arange(len(d)))
    found = fit(Prior("gamma2", stats.gamma(120_000, scale=0.002 / 300)), many, formula="x")
    assert found.params.to_numpy() == pytest.approx(expected, abs=1e-4)


def test_a_saved_or_pickled_fit_keeps_its_priors(tmp_path):
    found = fit([CASES[name][0] for name in ("cure rate", "slopes")])
    for again in reloaded(found, tmp_path), pickle.loads(pickle.dumps(found)):
        assert (again.loglik, again.log_prior, again.aic) == pytest.approx(
            (found.loglik, found.log_prior, found.aic)
        )
        assert again.summary().sections[1][1].rows[1] == found.summary().sections[1][1].rows[1]
    assert solution_of(found).problem.priors


def test_select_puts_a_prior_on_each_model_and_names_those_that_cannot_take_it():
    prior = CASES["cure rate"][0]
    ranking = sc.select(
        ROWS, formula="x", models=["mixture", "none"], baselines="weibull", prior=prior
    )
    assert ranking["aic"][0] == pytest.approx(fit(prior, formula="x").aic)
    assert "no prior on the cure rate" in ranking["warnings"][1][0]


@pytest.mark.parametrize(
    ("prior", "arguments", "words"),
    [
        (lambda: Prior("x", stats.norm), {}, "frozen"),
        (lambda: Prior("x", stats.uniform()), {}, "one of norm"),
        (lambda: Prior("x", stats.norm(0, -1)), {}, "scale .* positive"),
        (lambda: Prior("x", stats.norm([0, 1])), {}, "one finite number"),
        (lambda: Prior("arm", stats.norm()), {}, r"parameter \(Intercept, x"),
        (lambda: Prior("x", stats.beta(2, 2)), {}, "rules out values"),
        (lambda: Prior("x", stats.norm(), at=2), {}, "takes no rows, at"),
        (lambda: Prior("x", stats.norm()), {"fixed": {"x": 0}}, "is fixed"),
        (lambda: Prior("x", stats.norm()), {"unpenalised": ["x"]}, "unpenalised needs"),
        (lambda: Prior("x", stats.norm()), {"cluster": "site"}, "true likelihood"),
        (lambda: Prior("x", stats.norm()), {"method": "em"}, "takes no prior"),
        (lambda: Prior("slopes", stats.norm()), {"unpenalised": ["z"]}, "terms are x, age"),
        (lambda: Prior("slopes", stats.norm()), {"formula": "1"}, "no slope is left"),
        (lambda: Prior("cure_rate", stats.norm(30, 5)), {}, "not for a percentage"),
        (lambda: Prior("cure_rate", stats.beta(2, 2), at=3), {}, "takes no at"),
        (lambda: Prior("cure_rate", stats.beta(2, 2), {"z": 1}), {}, "not a covariate"),
        (lambda: Prior("survival", stats.beta(2, 2)), {}, "needs a time"),
        (lambda: Prior("survival", stats.beta(2, 2), at=[1, 2]), {}, "several times"),
        (lambda: Prior("survival", stats.beta(2, 2), at=3, given=3), {}, "the same whatever"),
        (lambda: Prior("survival", stats.beta(2, 2), at=3), {"baseline": "cox"}, "spline"),
        (lambda: Prior("quantile", stats.gamma(2), at=0.1), {}, "on survival at some time"),
    ],
)
def test_a_prior_that_has_no_meaning_is_refused(prior, arguments, words):
    with pytest.raises(ValueError, match=words):
        fit(prior(), **arguments)


@pytest.mark.parametrize(
    "ask",
    [
        lambda found: found.bootstrap(10),
        lambda found: found.cure_test(),
        lambda found: found.ph_test(),
        lambda found: sqhopt.lr_test(fit(None, formula="x"), found),
    ],
)
def test_what_is_about_the_data_alone_refuses_a_fit_with_priors(ask):
    with pytest.raises(ValueError, match="prior"):
        ask(fit(CASES["slope"][0]))
