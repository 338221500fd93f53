"""Agreement with other programs' results on real trials, and with the published study."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cure_helpers import estimates, flexsurv_errors

import sqhopt
import sqhopt_cure as sc

REFERENCE = Path(__file__).parents[3] / "shared" / "data" / "reference.json"
CASES = (
    {case["name"]: case for case in json.loads(REFERENCE.read_text())} if REFERENCE.exists() else {}
)
pytestmark = pytest.mark.skipif(not CASES, reason="../shared is not distributed with the project")


def fit_case(name, baseline=None, **options):
    case = CASES[name]
    data = pd.read_csv(REFERENCE.parent / case["data"]).rename_axis("row").reset_index()
    for column, expression in case.get("derived", {}).items():
        data[column] = data.eval(expression)
    roles = {
        "latency": "latency_formula",
        "time2": "upper",
        "entry": "entry",
        "weights": "weights",
        "background": "bhazard",
    }
    return sc.fit(
        data.query(case.get("query", "row >= 0")), case["time"], case["event"],
        formula=case["formula"], model=case["model"], baseline=baseline or case["baseline"],
        **{ours: case.get(theirs) for ours, theirs in roles.items()}, **options,
    )  # fmt: skip


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if case["peer"] != "smcure"])
@pytest.mark.filterwarnings("ignore:the name of column .* censoring:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:there is no evidence of a cured:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:not converged.*no finite maximum:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:no plateau:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:the .* baseline fits much better:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:.* dropped for missing values:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:nobody is at risk before:sqhopt_cure.CureWarning")
def test_the_peers_maximum_is_reached(name):
    case, fit = CASES[name], fit_case(name)
    loglik = case["loglik"] if case.get("peer_converged", True) else case["loglik_independent"]
    if case["status"] == "boundary":
        assert fit.loglik == pytest.approx(loglik, abs=1e-2)
        assert not fit.converged
        assert fit.diverging
        return
    assert fit.converged
    assert fit.loglik == pytest.approx(loglik, abs=1e-5)
    for row in case.get("cure", []):
        assert estimates(fit.cure_rate(row["at"])) == pytest.approx(row["cure"], abs=2e-3)
        if "times" in row and "bhazard" not in case:
            assert estimates(fit.survival(row["times"], row["at"])) == pytest.approx(
                row["survival"], abs=2e-3
            )
    if case["peer"] == "flexsurvcure" and case["baseline"] == "weibull":
        assert flexsurv_errors(fit) == pytest.approx(case["standard_errors"], rel=0.01)


@pytest.mark.parametrize("name", [name for name in CASES if "boxcox" in name])
@pytest.mark.filterwarnings("ignore:the name of column .* censoring:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:.* dropped for missing values:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:there is no evidence of a cured:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:no plateau:sqhopt_cure.CureWarning")
def test_the_profile_of_alpha_is_the_references(name):
    case, fit = CASES[name], fit_case(name)
    profile = fit.profile("alpha", list(map(float, case["profile_loglik"])))
    assert profile["loglik"].tolist() == pytest.approx(
        list(case["profile_loglik"].values()), abs=1e-6
    )
    assert fit.conf_int().loc["alpha"].tolist() == pytest.approx(
        case["alpha_profile_interval_95"], abs=1e-5
    )
    errors = fit.stderr.drop("alpha")
    if "beta0" in case["standard_errors_alpha_fixed"]:  # the published names
        errors = errors.rename({"Intercept": "beta0", "nodule": "beta1"})
    assert errors.to_dict() == pytest.approx(case["standard_errors_alpha_fixed"], rel=1e-3)


@pytest.mark.parametrize("baseline", ["piecewise", "spline"])
@pytest.mark.filterwarnings("ignore:the name of column .* censoring:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:.* dropped for missing values:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:the .* baseline fits much better:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:there is no evidence of a cured:sqhopt_cure.CureWarning")
def test_the_shape_free_baselines_are_near_smcure(baseline):
    """At the maximum that smcure stops at. The spline has a higher one, where cure is a step."""
    fit = fit_case("e1684_smcure_ph", baseline, start={"Intercept": 1.0})
    for row in CASES["e1684_smcure_ph"]["cure"]:
        assert estimates(fit.cure_rate(row["at"], level=None)) == pytest.approx(
            row["cure"], abs=0.03
        )


@pytest.mark.filterwarnings("ignore:.* rows leave at their entry:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:nobody is at risk before:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:not converged.*no finite maximum:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:there is no evidence of a cured:sqhopt_cure.CureWarning")
def test_rows_that_leave_as_they_enter_are_counted(shared):
    data = pd.read_csv(shared / "data" / "channing.csv").query("age >= ageentry")
    fit = sc.fit(data, "age", "death", entry="ageentry", model="mixture")
    assert fit.loglik == pytest.approx(CASES["channing_mixture_weibull_entry"]["loglik"], abs=1e-4)
    assert any("4 censored rows leave at their entry" in text for text in fit.warnings)


@pytest.mark.filterwarnings("ignore:not converged.*the step rule:sqhopt_cure.CureWarning")
def test_the_published_settings_return_the_authors_points(shared):
    samples, points = (
        pd.read_csv(shared / "published" / "replay" / f"{n}.csv") for n in ("samples", "points")
    )
    points = (
        points.rename(columns={"beta0": "Intercept", "beta1": "x"})
        .set_index(["sample", "point"])
        .drop(columns="loglik")
    )
    for number, data in samples.groupby("sample"):
        start = points.loc[number, "start"].to_dict()
        fit = sc.fit(data, formula="x", start=start, settings=sqhopt.Settings.published())
        assert np.abs(fit.params - points.loc[number, "sqh"]).max() < 1e-4
