"""The mixture model under the probit, cloglog and loglog links."""

import json
import pickle

import mpmath
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from cure_helpers import design, estimates, model_at, reloaded, trial
from numpy.testing import assert_allclose

import sqhopt
import sqhopt_cure as sc
from sqhopt_cure.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::sqhopt_cure.CureWarning")
# The chances of being uncured and cured, neither as a difference from 1.
CHANCES = {
    "probit": lambda eta: (mpmath.ncdf(eta), mpmath.ncdf(-eta)),
    "cloglog": lambda eta: (-mpmath.expm1(-mpmath.exp(eta)), mpmath.exp(-mpmath.exp(eta))),
    "loglog": lambda eta: (mpmath.exp(-mpmath.exp(-eta)), -mpmath.expm1(-mpmath.exp(-eta))),
}


def mixture(link, data=None, **more):
    arguments = {"formula": "x + z", "model": "mixture", "link": link} | more
    return sc.fit(trial() if data is None else data, **arguments)


@pytest.mark.parametrize("name", ["e1690_links", "e1684_links_latency"])
def test_the_fits_are_those_of_r(shared, name):
    records = json.loads((shared / "data" / "reference3.json").read_text())
    (record,) = (one for one in records if one["name"] == name)
    data = pd.read_csv(shared / "data" / record["data"]).dropna()
    columns = {"time": record["time"], "event": record["event"]}
    formulas = {"formula": record["formula"], "latency": record["latency_formula"]}
    for theirs in record["fits"]:
        fit = mixture(theirs["link"], data, **columns, **formulas)
        assert fit.converged and fit.loglik == pytest.approx(theirs["loglik"], abs=1e-6)
        errors = fit.stderr / np.where(fit.params.index.str.startswith("gamma"), fit.params, 1)
        assert_allclose(errors, list(theirs["standard_errors"].values()), rtol=1e-4)
        for row in theirs["cure"]:
            assert estimates(fit.cure_rate(row["at"])) == pytest.approx(row["cure"], abs=1e-6)
            survival = fit.survival(row["times"], row["at"], level=None)
            assert_allclose(estimates(survival), row["survival"], atol=1e-6)


@pytest.mark.parametrize("eta", [-800, -30, -3, 0, 2, 7, 30, 800])
@pytest.mark.parametrize("link", CHANCES)
def test_the_likelihood_keeps_its_digits_far_out(link, eta):
    if link != "probit" and abs(eta) > 700 and (link == "loglog") == (eta < 0):
        eta = 30 * np.sign(eta)  # beyond, a logarithm overflows
    rows = pd.DataFrame({"time": [1.0, 1e-9, 2.0, 900.0], "event": [1, 0, 0, 0]})
    fit = model_at("mixture", "exponential", {"Intercept": eta, "rate": 1.0}, rows, link=link)
    uncured, cured = CHANCES[link](mpmath.mpf(float(eta)))
    terms = [mpmath.log(cured + uncured * mpmath.exp(-time)) for time in rows.time[1:]]
    assert fit.loglik == pytest.approx(float(sum(terms) + mpmath.log(uncured) - 1), rel=1e-12)


def in_intervals():
    rows = trial()
    upper = np.where(rows.event, np.ceil(4 * rows.time) / 4, np.inf)
    return rows.assign(time=np.floor(4 * rows.time) / 4, upper=upper).drop(columns="event")


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"baseline": "cox", "latency": "z"},
        {"data": in_intervals(), "time2": "upper"},
        {"method": "em"},
        {"shape": "x"},
    ],
    ids=["plain", "cox", "intervals", "em", "shape"],
)
@pytest.mark.parametrize("link", CHANCES)
def test_with_one_factor_every_link_gives_the_same_fit(link, more):
    ours, logit = (mixture(one, formula="x", **more) for one in (link, "logit"))
    assert ours.loglik == pytest.approx(logit.loglik, abs=1e-6)
    rows = {"x": [0, 1], "z": [0, 0]}
    tables = [one.cure_rate(rows, method="profile").iloc[:, -3:] for one in (ours, logit)]
    assert_allclose(*tables, atol=2e-4)
    assert ours.anova().p["x"] == pytest.approx(logit.anova().p["x"], rel=1e-3)


@pytest.mark.parametrize("events", [0, 1])
@pytest.mark.parametrize("link", CHANCES)
def test_a_separated_group_diverges(link, events):
    rows = trial()
    rows.loc[rows.x == 1, "event"] = events
    ours, logit = (mixture(one, rows, formula="x") for one in (link, "logit"))
    assert not ours.converged and ours.diverging == ["x"]
    assert ours.loglik == pytest.approx(logit.loglik, abs=1e-6)
    tables = [one.cure_rate({"x": [0, 1]})[["estimate", "lower", "upper"]] for one in (ours, logit)]
    assert_allclose(*tables, atol=1e-3)


def test_the_cloglog_ratio_is_the_power_between_the_cure_rates():
    fit = mixture("cloglog")
    first, second = estimates(fit.cure_rate({"x": [0, 1], "z": [1, 1]}))
    assert second == pytest.approx(first ** fit.effects().estimate["x"])
    assert set(mixture("probit").effects().measure) == {"coefficient"}


def test_a_link_is_shown_saved_and_pickled(tmp_path):
    fit = mixture("probit")
    assert str(fit.summary()).startswith("Cure model: probit mixture")
    for again in reloaded(fit, tmp_path), pickle.loads(pickle.dumps(fit)):
        assert (again.model, again.link) == ("mixture", "probit")
        assert_allclose(estimates(again.cure_rate(trial())), estimates(fit.cure_rate()))
    assert json.loads((tmp_path / "fit.json").read_text())["format"] == 3  # older readers refuse it
    assert reloaded(mixture(None), tmp_path).link == "logit"


def test_links_are_ranked_but_not_nested():
    small, large = mixture("probit", formula="x"), mixture("probit")
    assert sqhopt.lr_test(small, large).df == 1
    for other in mixture("logit"), sc.fit(trial(), formula="x + z"):
        with pytest.raises(ValueError, match="does not contain the probit mixture"):
            sqhopt.lr_test(small, other)
    assert sc.compare([large, mixture(None)]).link.sort_index().tolist() == ["probit", "logit"]
    assert "link" not in sc.compare([mixture(None)])


def test_select_gives_the_link_to_the_mixture():
    arguments = {"formula": "x + z", "link": "loglog"}
    table = sc.select(trial(), baselines=["weibull"], **arguments).set_index("model")
    assert table.loglik["mixture"] == pytest.approx(mixture("loglog").loglik) and len(table) == 3
    alone = sc.select(trial(), models=["mixture"], baselines=["cox"], **arguments)
    assert alone.fit[0].link == "loglog"
    with pytest.raises(ValueError, match="does not compare"):
        sc.select(trial(), baselines=["cox"], **arguments)
    with pytest.raises(ValueError, match="only the mixture"):
        sc.select(trial(), models=["bct"], **arguments)


def test_the_command_line_takes_it(tmp_path):
    trial().to_csv(tmp_path / "trial.csv", index=False)
    flags = [str(tmp_path / "trial.csv"), "--formula=x + z", "--link=probit", "--baseline=weibull"]
    record = json.loads(
        CliRunner().invoke(main, ["fit", *flags, "--model=mixture", "--json"]).stdout
    )
    assert (record["link"], record["loglik"]) == ("probit", pytest.approx(mixture("probit").loglik))
    assert "probit mixture" in CliRunner().invoke(main, ["select", *flags]).stdout


def test_a_design_draws_from_it():
    rows = sc.simulate(design("mixture", n=20_000, link="loglog"), seed=1)
    params = mixture("loglog", rows, formula="x").params
    assert_allclose(params[["Intercept", "x"]], [0.3, -0.6], atol=0.05)


@pytest.mark.parametrize(
    ("more", "words"), [({"link": "log"}, "unknown link"), ({"link": "logit"}, "model='mixture'")]
)
def test_a_link_without_meaning_is_refused(more, words):
    with pytest.raises(ValueError, match=words):
        sc.fit(trial(), **more)
