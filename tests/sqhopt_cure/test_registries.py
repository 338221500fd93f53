"""Life tables, life-years and rebuilt curves, against R's packages."""

import functools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cure_helpers import estimates

import sqhopt_cure as sc
from sqhopt_cure.data.life.matching import Background
from sqhopt_cure.io.table import Table

FOLDER = Path(__file__).parents[3] / "shared" / "data"
Z = 1.959963984540054
pytestmark = pytest.mark.usefixtures("shared")


@functools.cache
def record_of(name):
    records = json.loads((FOLDER / "reference2.json").read_text())
    return next(record for record in records if record["name"] == name)


@functools.cache
def life_table(name, date="dx"):
    return sc.LifeTable(FOLDER / name, age="age", sex="sex", date=date)


def with_age70(rows):
    return pd.DataFrame(rows).assign(age70=lambda rows: (rows["age"] - 70) / 10)


@functools.cache
def colon():
    return with_age70(pd.read_csv(FOLDER / "colondc.csv"))


@pytest.mark.parametrize("name", ["survexp_us_plain", "survexp_dk"])
def test_expected_survival_is_survexps(name):
    record = record_of(name)

    def people(rows, date):
        background = Background.of(life_table(record["life_table"], date), "years")
        return background.people(background.read(Table(pd.DataFrame(rows)), []))

    for one in record["individuals"]:
        found = people([one], "date").survival([one["times"]])[0]
        assert found == pytest.approx(one["survival"], abs=1e-4)
    cohort, everyone = record["cohort"], people(colon(), "dx")
    assert everyone.survival([cohort["times"]]).mean(axis=0) == pytest.approx(
        cohort["ederer_1"], abs=1e-4
    )
    deaths = everyone.cumulative_hazard(colon()["days"] / record["days_per_year"]).sum()
    assert deaths == pytest.approx(cohort["expected_deaths"], rel=1e-4)


def peers_fit(record):
    """The peers fit on a column of rounded ages, and predict from the table. So does this."""
    arguments = {
        "formula": record["formula"],
        "latency": record["latency_formula"],
        "shape": record.get("shape_formula"),
        "model": record["model"],
    }
    fit = sc.fit(colon(), "years", "status", background="bhazard", unit="years", **arguments)
    fitted = fit._fitted
    background = Background.of(life_table(record["life_table"]), "years")
    object.__setattr__(fitted, "life_table", background)
    assert fit.loglik == pytest.approx(record["loglik"], abs=1e-4)
    return fit


def error_of_probability(table):
    p = estimates(table)
    return -np.log(np.log(table["lower"].to_numpy()) / np.log(p)) / Z * p * np.log(p)


def error_of_positive(table):
    return np.log(table["upper"].to_numpy() / estimates(table)) / Z * estimates(table)


@pytest.mark.parametrize(
    "name",
    [
        "colondc_relative_mixture_weibull",
        "colondc_relative_mixture_weibull_scale_shape",
        "colondc_relative_promotion_weibull_scale_shape",
    ],
)
@pytest.mark.filterwarnings("ignore:the .* baseline fits much better:sqhopt_cure.CureWarning")
def test_all_cause_predictions_are_flexsurvs(name):
    record = record_of(name)
    fit = peers_fit(record)
    for point in record["cure"]:
        asked, expected = (point["times"], point["at"]), point["all_cause"]
        survival = fit.survival(*asked, scale="all-cause")
        assert estimates(survival) == pytest.approx(expected["survival"], abs=1e-4)
        assert error_of_probability(survival) == pytest.approx(expected["survival_se"], rel=0.02)
        assert estimates(fit.survival(*asked)) == pytest.approx(point["survival"], abs=1e-4)
        just_after = np.add(point["times"], 0.01), point["at"]  # these fall on birthdays
        excess = estimates(fit.hazard(*just_after, scale="all-cause")) - estimates(
            fit.hazard(*just_after)
        )
        assert excess == pytest.approx(np.subtract(expected["hazard"], point["hazard"]), rel=0.25)
        if "rmst" in expected:
            assert estimates(fit.life_years(*asked)) == pytest.approx(expected["rmst"], abs=0.01)
    if "standardised" in record:
        expected = record["standardised"]
        table = fit.average("survival", {}, colon(), at=expected["times"], scale="all-cause")
        assert estimates(table) == pytest.approx(expected["all_cause_survival"], abs=1e-4)
        assert error_of_probability(table) == pytest.approx(
            expected["all_cause_survival_se"], rel=0.02
        )


@pytest.mark.parametrize(
    "name", ["colondc_cuRe_mixture_weibull_no_covariates", "colondc_cuRe_mixture_weibull"]
)
@pytest.mark.filterwarnings("ignore:the .* baseline fits much better:sqhopt_cure.CureWarning")
def test_life_years_and_crude_probabilities_are_cures(name):
    record = record_of(name)
    fit = peers_fit(record)
    for point in record["cure"]:
        rows = with_age70([point["at"]]) if isinstance(point["at"], dict) else colon()
        predict = functools.partial(fit.average, newdata=rows)
        for key, quantity, more in [
            ("loss_of_life_expectancy", "life_years_lost", {}),
            ("mean_residual_life", "life_years", {"at": np.inf}),
        ]:
            table = pd.concat([predict(quantity, given=t, **more) for t in point[key]["times"]])
            assert estimates(table) == pytest.approx(point[key]["independent"], abs=0.01)
            assert error_of_positive(table) == pytest.approx(
                point[key]["peer_default_se"], rel=0.02
            )
        for cause in ("other", "disease"):
            expected = point[f"crude_{cause}"]
            table = predict("crude_probability", at=expected["times"], cause=cause)
            assert estimates(table) == pytest.approx(expected["independent"], abs=1e-3)
        assert error_of_probability(table) == pytest.approx(expected["peer_default_se"], rel=0.02)
        expected = point["time_to_cure"]["cured_given_survival_reaches_0.95"]
        for table in (
            predict("time_to_cure", at=0.95, method="delta"),
            fit.time_to_cure(0.95, rows[:1], method="delta"),
        ):
            assert estimates(table) == pytest.approx(expected["independent"], abs=1e-3)
            assert error_of_positive(table) == pytest.approx(expected["peer_se"], rel=0.02)


def test_a_fit_from_the_table_is_the_one_with_completed_ages():
    expected = record_of("colondc_cuRe_mixture_weibull_no_covariates")["with_floor_of_attained_age"]
    table = life_table("lifetable_dk.csv")
    fit = sc.fit(colon(), "years", "status", model="mixture", background=table, unit="years")
    assert -fit.params["Intercept"] == pytest.approx(
        expected["coefficients"]["Intercept"], abs=1e-3
    )
    assert fit.loglik == pytest.approx(expected["loglik"], abs=1e-3)


def test_a_published_curve_is_rebuilt():
    from scipy import stats

    record, points = record_of("radiation_ipd_from_km"), pd.read_csv(FOLDER / "km_radiation.csv")
    rows = sc.from_kaplan_meier(
        FOLDER / "km_radiation.csv", list(zip(record["trisk"], record["nrisk"], strict=True))
    )
    assert [(rows["time"] >= time).sum() for time in record["trisk"]] == record["nrisk"]
    assert rows["event"].sum() == pytest.approx(record["events"], abs=2)
    curve = stats.ecdf(stats.CensoredData.right_censored(rows["time"], rows["event"] == 0)).sf
    feet = points[points["time"] > 0].groupby("time")["percent"].min() / 100
    assert curve.evaluate(feet.index) == pytest.approx(feet.to_numpy(), abs=0.015)
