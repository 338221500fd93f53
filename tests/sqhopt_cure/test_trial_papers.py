"""Cox baselines, shapes, clusters and pieces of follow-up, against R's packages."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sqhopt_cure as sc

FOLDER = Path(__file__).parents[3] / "shared" / "data"
RECORDS = json.loads((FOLDER / "reference2.json").read_text()) if FOLDER.is_dir() else []
KINDS = ("cox_mixture", "cox_promotion", "shape_covariates", "cluster", "counting_process")
CASES = {record["name"]: record for record in RECORDS if record["kind"] in KINDS}
Z = 1.959963984540054
CERTAIN = 100.0  # an η at which the mixture's cure rate, 4e-44, is nothing


def fit_of(record, cluster=None):
    data = pd.read_csv(FOLDER / record["data"])
    data = data.assign(
        **{name: data.eval(text) for name, text in record.get("derived", {}).items()}
    )
    arguments = {
        "model": record["model"],
        "formula": record["formula"] or "1",
        "latency": record.get("latency_formula"),
        "shape": record.get("shape_formula"),
        "baseline": record["baseline"].replace("nonparametric", "cox"),
    }
    if record["model"] == "no cure":
        arguments |= {"model": "mixture", "formula": "1", "fixed": {"Intercept": CERTAIN}}
        arguments["latency"] = record["formula"]
    return sc.fit(
        data.dropna() if record.get("dropna") else data,
        record["time"],
        record["event"],
        entry=record.get("entry"),
        cluster=cluster,
        **arguments,
    )


def in_peers_terms(fit, record):
    """Each of the record's coefficients, with its error."""
    params, errors, found = fit.params, fit.stderr, {}
    logarithms = {
        "log(shape)": ("gamma1", -1) if "gamma1" in params else ("shape", 1),
        "log(scale)": ("gamma2", -1) if "gamma2" in params else ("scale", 1),
        "log(sdlog)": ("sdlog", 1),
        "log(sigma)": ("gamma1", 1),
    }
    parts = {"log(scale)": "latency", "meanlog": "latency"}
    for name in record["coefficients"]:
        head, _, column = name.partition(":")
        own = "log(scale)" if (name, record["model"]) == ("Intercept", "no cure") else name
        if own in logarithms:
            own, sign = logarithms[own]
            found[name] = sign * np.log(params[own]), errors[own] / params[own]
            continue
        if column and head != "latency":
            own = f"{parts.get(head, 'shape')}:{column}"
        elif record["model"] == "no cure":
            own = f"latency:{name}"
        of_the_cured = "CURED" in record["parameterisation"].replace("UNCURED", "")
        sign = -1 if of_the_cured and own == name and name != "meanlog" else 1
        found[name] = sign * params[own], errors[own]
    return pd.DataFrame(found, index=["estimate", "error"])


@pytest.mark.parametrize("record", CASES.values(), ids=CASES)
@pytest.mark.filterwarnings("ignore:the name of column .* censoring:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:.* rows are censored at:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:there is no evidence of a cured:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:no plateau:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:the .* baseline fits much better:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:column .* repeats a subject:sqhopt_cure.CureWarning")
def test_the_fit_is_the_peers(record):
    fit = fit_of(record)
    found = in_peers_terms(fit, record)
    assert fit.converged
    assert found.loc["estimate"].to_dict() == pytest.approx(record["coefficients"], abs=1e-3)
    assert found.loc["error"].to_dict() == pytest.approx(record["standard_errors"], rel=0.01)
    assert fit.loglik == pytest.approx(record.get("loglik") or full_loglik(record), abs=1e-4)
    for point in record.get("cure", []):
        table = fit.survival(point["times"], point["at"], method="delta")
        survival = table["estimate"].to_numpy()
        assert survival == pytest.approx(point["survival"], abs=1e-4)
        assert fit.cure_rate(point["at"], level=None)["estimate"].item() == pytest.approx(
            point["cure"], abs=1e-4
        )
        if "survival_se" in point:
            on_log_log = np.log(np.log(table["lower"]) / np.log(survival)).to_numpy() / Z
            errors = -on_log_log * survival * np.log(survival)
            assert errors == pytest.approx(point["survival_se"], rel=1e-3)


def full_loglik(record):
    data = pd.read_csv(FOLDER / record["data"])
    ties = data.loc[data[record["event"]] == 1, record["time"]].value_counts()
    return record["partial_loglik"] + np.sum(ties * np.log(ties)) - ties.sum()


CLUSTERED = {name: record for name, record in CASES.items() if "cluster" in record}


@pytest.mark.parametrize("record", CLUSTERED.values(), ids=CLUSTERED)
@pytest.mark.filterwarnings("ignore:there is no evidence of a cured:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:no plateau:sqhopt_cure.CureWarning")
def test_the_errors_over_clusters_are_the_peers(record):
    found = in_peers_terms(fit_of(record, record["cluster"]), record)
    assert found.loc["error"].to_dict() == pytest.approx(
        record["cluster_standard_errors"], rel=0.01
    )


def test_the_reference_has_every_kind_of_record(shared):
    assert {record["kind"] for record in CASES.values()} == set(KINDS)
