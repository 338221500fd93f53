"""Posteriors of cure models, against quadrature."""

import json
import re

import life_helpers as life
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from cure_helpers import BASELINES, FAMILIES, baseline_of, design, reference, rows_of, trial
from matplotlib.figure import Figure
from scipy import stats

import sqhopt_cure as sc
from sqhopt_cure import Prior
from sqhopt_cure.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::sqhopt_cure.CureWarning")
SHARES = [0.025, 0.5, 0.975]


@pytest.mark.lengthy
@pytest.mark.parametrize("name", ["bmt_posterior", "e1690_posterior", "e1690_posterior_short"])
def test_the_cure_rate_has_the_references_posterior(sampler, shared, name):
    record = reference(shared, "posterior", name)
    for expected in record["fits"]:
        priors = (
            []
            if expected["beta"] == [1, 1]
            else [Prior("cure_rate", stats.beta(*expected["beta"]))]
        )
        for logged, normal in (expected["normal"] or {}).items():
            distribution = stats.lognorm(normal["sd"], scale=np.exp(normal["mean"]))
            priors.append(Prior(logged[4:-1], distribution))
        rows = rows_of(shared, record)
        fit = sc.fit(rows, record["time"], record["event"], model="mixture", prior=priors)
        rates = fit.posterior(4000, seed=1).draws.cure_rate().to_numpy()
        assert rates.mean() == pytest.approx(expected["cure"]["mean"], abs=0.015)
        assert np.quantile(rates, SHARES) == pytest.approx(expected["cure"]["quantiles"], abs=0.04)


def box_cox_loglik(rows, cure, alpha):
    """On the unit exponential baseline: S^α = 1 − (1 − cure^α)·F."""
    time, event = rows["time"].to_numpy(), rows["event"].to_numpy()
    share, alpha = 1 - cure[..., None] ** alpha[..., None], alpha[..., None]
    inner = 1 - share * -np.expm1(-time)
    return np.sum(np.log(inner) / alpha + event * (np.log(share / alpha / inner) - time), axis=-1)


@pytest.mark.parametrize("stated", [False, True])
def test_box_cox_priors_are_densities_of_the_cure_rate_and_of_alpha_themselves(sampler, stated):
    rows = pd.DataFrame({"time": [0.2, 0.3, 0.9, 1.4, 2.0, 2.0], "event": [1, 1, 1, 1, 1, 0]})
    of_cure, of_alpha = (
        (stats.beta(0.8, 3), stats.beta(0.5, 2)) if stated else [stats.uniform()] * 2
    )
    priors = [Prior("cure_rate", of_cure), Prior("alpha", of_alpha)] if stated else []
    fit = sc.fit(rows, baseline="exponential", fixed={"rate": 1.0}, prior=priors)
    posterior = fit.posterior(8000, seed=1)
    middles = (np.arange(400) + 0.5) / 400
    cure, alpha = np.meshgrid(of_cure.ppf(middles), of_alpha.ppf(middles))
    weights = np.exp(box_cox_loglik(rows, cure, alpha))
    for draws, grid in (posterior.draws.cure_rate(), cure), (posterior.params["alpha"], alpha):
        values = np.ravel(draws)
        assert values.mean() == pytest.approx(
            np.average(grid, weights=weights), abs=4 * values.std() / np.sqrt(3000)
        )
    assert (posterior.params["rate"] == 1).all()


@pytest.mark.lengthy
@pytest.mark.parametrize(
    ("model", "baseline"),
    [
        *((model, "weibull") for model in FAMILIES if model != "compoisson"),
        *(("mixture", one) for one in BASELINES),
    ],
)
def test_every_model_has_a_posterior_near_its_intervals_if_the_rows_are_many(
    sampler, model, baseline
):
    rows = sc.simulate(design(model, baseline, n=1500), seed=1)
    fit = sc.fit(rows, formula="x", model=model, baseline=baseline_of(baseline))
    found, expected = (
        one.survival([1, 4], {"x": 1})[["estimate", "lower", "upper"]].to_numpy()
        for one in (fit.posterior(2000, seed=1), fit)
    )
    assert np.abs((found - expected) / np.diff(expected[:, 1:])).max() < 0.12


def test_a_separated_fit_has_a_proper_posterior_and_the_summary_says_by_which_priors(sampler):
    rows = trial()[:80]
    rows.loc[rows["x"] == 1, "event"] = 0
    fit = sc.fit(rows, formula="x", model="mixture")
    posterior = fit.posterior(seed=1)
    assert not fit.converged
    assert -20 < posterior.table().loc["x", "lower"] < posterior.table().loc["x", "upper"] < -2
    assert posterior.priors[:2] == [
        "cure_rate at the mean row ~ beta(1, 1) (a default)",
        "slopes ~ norm(0, 2.5), each times its column's standard deviation (a default)",
    ]
    assert all(text in posterior.summary() for text in posterior.priors)
    assert not any("not converged" in text for text in posterior.warnings)


def test_each_prediction_is_the_median_and_the_quantiles_of_its_draws(sampler):
    posterior, arms = life.fitted().posterior(300, seed=2), ({"x": 1}, {"x": 0})
    people = life.patients(3).assign(x=[0, None, 1])
    for ask in [
        lambda one: one.quantile([0.2, 0.9], people),
        lambda one: one.survival([3, 30], people, scale="all-cause", smr=2),
        lambda one: one.average("life_years", arms[0], at=40, discount=0.035),
        lambda one: one.contrast("life_years", *arms, at=40, waning=(2, 4)),
    ]:
        ordered = np.sort(ask(posterior.draws), axis=0)
        found = ask(posterior)[["estimate", "lower", "upper"]].to_numpy()
        np.testing.assert_allclose(found, ordered[[149, 7, 292]].T)
    intercepts = posterior.params["Intercept"].to_numpy()
    assert np.ravel(posterior.draws.cure_rate({"x": 0})) == pytest.approx(
        1 / (1 + np.exp(intercepts))
    )


def test_a_seed_repeats_the_draws_and_the_published_units_give_the_same_posterior(sampler):
    usual, published = (
        sc.fit(trial(), formula="x", model="mixture", method=m) for m in ("sqh", "ncg")
    )
    first = usual.posterior(seed=3)
    assert first.params.equals(usual.posterior(seed=3).params)
    gaps = (published.posterior(seed=4).params.mean() - first.params.mean()) / first.params.std()
    assert gaps.abs().max() < 0.1


def test_the_plot_shows_each_priors_density_over_its_own_quantity(sampler):
    distribution = stats.beta(20, 20)
    prior = Prior("survival", distribution, {"x": 0}, at=3)
    posterior = sc.fit(trial(), formula="x", latency="age", prior=prior).posterior(seed=1)
    medians = {0: posterior.average("survival", {"x": 0}, at=3)["estimate"][0]}
    medians |= {name: posterior.params[name].median() for name in ("alpha", "gamma1")}
    medians["x"] = posterior.params["x"].median() / 2
    for on, median in medians.items():
        ax = posterior.plot_prior(on, ax=Figure().subplots())
        heights, edges, _ = ax.patches[0].get_data()
        shares = np.append(0, np.cumsum(heights * np.diff(edges)))
        assert np.interp(median, edges, shares) == pytest.approx(0.5, abs=0.02)
    grid, density = posterior.plot_prior(ax=Figure().subplots()).lines[0].get_data()
    assert density == pytest.approx(distribution.pdf(grid))


def test_the_command_line_takes_a_table_of_priors_and_keeps_the_posterior(sampler, tmp_path):
    file, table, saved, page = (
        str(tmp_path / name) for name in ("t.csv", "p.csv", "f.json", "r.html")
    )
    trial().to_csv(file, index=False)
    (tmp_path / "p.csv").write_text(
        'On;Distribution;at;given;x\nsurvival;beta(90, 10);20,5;3;0\nx;"norm(0, scale=2)";;;\n'
    )
    flags = ["--formula=x", "--model=mixture", "--prior", table, "--posterior=500", "--seed=1"]
    outputs = ["--save", saved, "--report", page, "--horizon=30", "--waning=2,4", "--unit=years"]
    result = CliRunner().invoke(main, ["fit", file, *flags, *outputs, "--json"])
    assert result.exit_code == 0, result.output
    priors = [
        Prior("survival", stats.beta(90, 10), {"x": 0}, 20.5, 3),
        Prior("x", stats.norm(0, 2)),
    ]
    fit = sc.fit(file, formula="x", model="mixture", prior=priors, unit="years")
    posterior, record = fit.posterior(500, seed=1), json.loads(result.stdout)
    assert record["log_prior"] == pytest.approx(fit.log_prior)
    assert record["posterior"]["priors"] == posterior.priors
    assert sc.load(saved).posterior().params.equals(posterior.params)

    asked = [
        "predict",
        saved,
        file,
        "--by=x",
        "--quantity=life_years",
        "--horizon=30",
        "--waning=2,4",
    ]
    *_, gain = json.loads(CliRunner().invoke(main, [*asked, "--json"]).stdout)["predictions"]
    expected = posterior.contrast("life_years", {"x": 1}, {"x": 0}, at=30, waning=(2, 4))
    assert gain["upper"] == pytest.approx(expected["upper"][0])
    assert f">{gain['upper']:.3f}<" in (tmp_path / "r.html").read_text(encoding="utf-8")
    assert len(CliRunner().invoke(main, [*asked, "--draws=50"]).stdout.splitlines()) == 51


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ('x,"uniform(0, 1)"', "in prior 1 .* one of norm"),
        ('cure_rate,"beta(2,5, 7,5)"', "decimal comma"),
        ('x,"norm(sd=1)"', "norm takes loc, scale"),
        ('x,"norm(a, 1)"', "'a' is not a number"),
        ("x,", "'distribution' is missing"),
    ],
)
def test_a_faulty_table_of_priors_is_refused_by_its_row(tmp_path, lines, words):
    trial().to_csv(tmp_path / "t.csv", index=False)
    (tmp_path / "p.csv").write_text(f"on,distribution\n{lines}\n")
    command = ["fit", str(tmp_path / "t.csv"), "--formula=x", "--prior", str(tmp_path / "p.csv")]
    result = CliRunner().invoke(main, command)
    assert result.exit_code == 2
    assert re.search(words, result.output), result.output


@pytest.mark.parametrize(
    ("arguments", "words"),
    [({"baseline": "cox"}, "baseline='spline'"), ({"robust": True}, "true likelihood")],
)
def test_a_fit_without_a_full_likelihood_has_no_posterior(arguments, words):
    with pytest.raises(ValueError, match=words):
        sc.fit(trial(), formula="x", **arguments).posterior()
