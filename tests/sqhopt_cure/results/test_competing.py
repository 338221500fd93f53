import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from cure_helpers import reference, reloaded, rows_of, said
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from statsmodels.duration.survfunc import CumIncidenceRight

import sqhopt_cure as sc
from sqhopt_cure.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::sqhopt_cure.CureWarning")
INCIDENCE = "cumulative_incidence"


def trial(rows=400, seed=1):
    """Relapse, of which some are cured, and death."""
    rng = np.random.default_rng(seed)
    x, z = np.arange(rows) % 2, rng.normal(size=rows).round(1)
    relapse = np.where(rng.random(rows) < 0.6 - 0.2 * x, rng.weibull(1.3, rows), np.inf)
    times = np.array(
        [rng.uniform(3, 8, rows), relapse, 8 * np.exp(-0.4 * z) * rng.weibull(0.8, rows)]
    )
    return pd.DataFrame(
        {"time": times.min(axis=0).round(2) + 0.01, "event": times.argmin(axis=0), "x": x, "z": z}
    )


ROWS = trial()


def fits(rows=ROWS, relapse=None, death=None):
    return {
        "relapse": sc.fit(
            rows, event_value=1, **{"formula": "x", "model": "mixture"} | (relapse or {})
        ),
        "death": sc.fit(rows, event_value=2, **{"formula": "z", "model": "none"} | (death or {})),
    }


COX = {"model": "promotion", "baseline": "cox"}


@pytest.mark.parametrize("name", ["colondc_competing", "mgus2_competing"])
def test_incidences_match_r(shared, name):
    record = reference(shared, "competing_risks", name)
    outcome = rows_of(shared, record), record["time"], record["event"]
    first = sc.fit(
        *outcome,
        event_value=1,
        model="mixture",
        formula=record["formula"],
        latency=record["latency_formula"],
    )
    second = sc.fit(*outcome, event_value=2, model="none", formula=record["cause_2_formula"])
    both = sc.competing_risks({"cause_1": first, "cause_2": second})
    assert both.loglik == pytest.approx(record["loglik"], abs=1e-5)
    for one in record["incidence"]:
        tables = {
            name: both.cumulative_incidence(one["times"], one["at"], name) for name in both.fits
        }
        tables["event_free"] = both.survival(one["times"], one["at"])
        tables["cause_1_ever"] = both.cumulative_incidence(np.inf, one["at"], "cause_1")
        for key, table in tables.items():
            assert table["estimate"].tolist() == pytest.approx(np.ravel(one[key]), abs=2e-6)
            assert table["stderr"].tolist() == pytest.approx(np.ravel(one[f"{key}_se"]), rel=2e-3)
    groups = record["aalen_johansen"]
    if name == "mgus2_competing":
        groups = reference(shared, "competing_risks", file="reference2.json")[0]["groups"]
    for level, expected in groups.items():
        table = both.aalen_johansen(expected["times"], None if level == "all" else "sex")
        table = table if level == "all" else table[table["group"].str.endswith(f" {level}")]
        for cause, own in table.groupby("cause"):
            assert own["estimate"].tolist() == pytest.approx(expected[cause], abs=1e-9)
            assert own["stderr"].tolist() == pytest.approx(expected[f"{cause}_se"], rel=1e-6)


@settings(max_examples=25, deadline=None)
@given(
    st.floats(-4, 4), st.floats(0.08, 4), st.floats(0.08, 4), st.floats(-5, 5), st.floats(0.01, 50)
)
def test_incidences_are_their_integrals_and_add_up_to_one(intercept, first, second, log_rate, time):
    relapse = {"formula": "1", "fixed": {"Intercept": intercept, "gamma1": first, "gamma2": 0.3}}
    death = {
        "formula": "1",
        "fixed": {"gamma1": second, "gamma2": 0.1 * np.exp(log_rate * min(second, 1))},
    }
    both, times = sc.competing_risks(fits(ROWS[:60], relapse, death)), [0, time, np.inf]
    incidences = both.cumulative_incidence(times, level=None)["estimate"].to_numpy().reshape(3, 2)
    assert incidences.sum(axis=1) + both.survival(times, level=None)[
        "estimate"
    ].to_numpy() == pytest.approx(1, abs=1e-12)

    def integrand(share):  # of the uncured who have relapsed
        at = (-np.log1p(-share)) ** first / 0.3
        return np.exp(-((death["fixed"]["gamma2"] * at) ** (1 / second))) / (1 + np.exp(-intercept))

    end = -np.expm1(-((0.3 * time) ** (1 / first)))
    expected = quad(integrand, 0, end, points=end * np.geomspace(1e-9, 0.9, 30), limit=200)[0]
    assert incidences[1, 0] == pytest.approx(expected, abs=5e-6)


def test_aalen_johansen_matches_statsmodels_with_ties_and_weights():
    rows = ROWS.assign(time=ROWS["time"].round(1) + 0.1, w=ROWS.index % 3)
    both = sc.competing_risks(fits(rows, {"weights": "w"}, {"weights": "w"}))
    copies = rows.loc[rows.index.repeat(rows["w"])]
    expected = CumIncidenceRight(copies["time"], copies["event"])
    table = both.aalen_johansen(expected.times[:20])
    np.testing.assert_allclose(table["estimate"], np.transpose(expected.cinc)[:20].ravel())
    np.testing.assert_allclose(table["stderr"], np.transpose(expected.cinc_se)[:20].ravel(), 1e-6)
    assert both.aalen_johansen(99)["estimate"].isna().all()


@pytest.mark.parametrize("death", [COX, {"model": "none", "baseline": "spline"}])
def test_cox_baselines_without_covariates_give_aalen_and_johansens_estimate(death):
    both = sc.competing_risks(fits(ROWS, COX | {"formula": "1"}, death | {"formula": "1"}))
    found, expected = both.cumulative_incidence([0.5, 2, 5]), both.aalen_johansen([0.5, 2, 5])
    is_exact = death is COX
    np.testing.assert_allclose(
        found["estimate"], expected["estimate"], atol=2e-3 if is_exact else 0.015
    )
    np.testing.assert_allclose(found["stderr"], expected["stderr"], rtol=0.02 if is_exact else 0.15)


@pytest.mark.parametrize(
    "relapse", [{}, COX, {"strata": "x"}, pytest.param({"frailty": "z"}, marks=pytest.mark.lengthy)]
)
def test_rows_averages_contrasts_draws_and_loaded_fits_agree(relapse, tmp_path):
    own = fits(ROWS[:200], relapse)
    both, asked = sc.competing_risks(own), {"at": [1, 4], "cause": "relapse"}
    means = [
        both.cumulative_incidence([1, 4], ROWS[:200].assign(x=x), "relapse", level=None)
        .groupby("time")["estimate"]
        .mean()
        for x in (1, 0)
    ]
    contrast = both.contrast(INCIDENCE, {"x": 1}, {"x": 0}, **asked)
    np.testing.assert_allclose(contrast["estimate"], means[0] - means[1], atol=1e-6)
    ratio = both.contrast(INCIDENCE, {"x": 1}, {"x": 0}, kind="ratio", level=None, **asked)
    np.testing.assert_allclose(ratio["estimate"], means[0] / means[1], atol=1e-5)
    loaded = sc.competing_risks({name: reloaded(one, tmp_path) for name, one in own.items()})
    again = loaded.contrast(INCIDENCE, {"x": 1}, {"x": 0}, ROWS[:200], **asked)
    np.testing.assert_allclose(again["lower"], contrast["lower"], atol=1e-6)
    row = {"x": 1, "z": 0.5}
    drawn = both.draws(400, seed=1).cumulative_incidence([1, 4], row)
    np.testing.assert_allclose(drawn.std(), both.cumulative_incidence([1, 4], row)["stderr"], 0.15)


def test_a_row_that_misses_one_causes_covariate_has_no_prediction():
    table = sc.competing_risks(fits()).survival(2, {"x": [1, 1, None], "z": [0, None, 0]})
    assert table["estimate"].isna().tolist() == [False, True, True]


def test_the_plot_has_each_causes_mean_curve_and_steps():
    both = sc.competing_risks(fits())
    fitted, steps = both.plot_incidence().lines[2:4]
    at = fitted.get_xdata()[40]
    assert fitted.get_ydata()[40] == pytest.approx(
        both.average(INCIDENCE, at=at, cause="death")["estimate"].item(), abs=0.01
    )
    assert steps.get_ydata()[-1] == both.aalen_johansen(ROWS["time"].max())["estimate"].iloc[-1]


def test_a_net_risk_says_so_and_a_cause_that_is_left_out_is_named():
    assert "competing_risks" in fits()["relapse"].summary()
    assert "competing_risks" not in sc.fit(ROWS.assign(event=ROWS["event"] > 0)).summary()
    third = ROWS.assign(event=ROWS["event"].mask(ROWS.index < 9, 3))
    assert said(sc.competing_risks(fits(third)), "values 0, 3 of 'event'")
    assert not sc.competing_risks(fits()).warnings


def test_fits_that_are_not_of_competing_causes_are_refused(tmp_path):
    relapse, death = fits().values()
    either = sc.fit(ROWS, event_value=[1, 2])
    for other, words in [
        (either, "both have the event"),
        (reloaded(either, tmp_path), "share some events"),
        (fits(ROWS[1:])["death"], "differ in their rows"),
        (fits(trial(seed=2))["death"], "differ in their rows"),
        (fits(death={"cluster": "z"})["death"], "not independent"),
        (fits(death={"unit": "days"})["death"], "different units"),
    ]:
        with pytest.raises(ValueError, match=words):
            sc.competing_risks({"relapse": relapse, "other": other})
    with pytest.raises(ValueError, match="cause must be one of"):
        sc.competing_risks({"relapse": relapse, "death": death}).cumulative_incidence(1, cause="x")


def test_the_command_joins_what_python_does(tmp_path):
    ROWS.to_csv(file := tmp_path / "trial.csv", index=False)
    flags = ["--cause=1", "--cause=2", "--model=mixture", "--model=none", "--formula=x"]
    command = ["competing-risks", str(file), *flags]
    result = CliRunner().invoke(
        main, [*command, "--times=3", "--by=x", "--json", f"--plot={file}.svg"]
    )
    expected = sc.competing_risks(fits(death={"formula": "x"})).contrast(
        INCIDENCE, {"x": 1}, {"x": 0}, at=3
    )
    assert [one["lower"] for one in json.loads(result.stdout)["incidences"][-2:]] == pytest.approx(
        expected["lower"].tolist()
    )
    assert "aalen_johansen" in CliRunner().invoke(main, command).output
    assert "two or more causes" in CliRunner().invoke(main, command[:3]).output


def test_heavy_ties_on_cox_baselines_and_a_rare_cause_are_warned_of():
    tied = ROWS.assign(time=np.ceil(ROWS["time"]))
    assert said(sc.competing_risks(fits(tied, COX, COX)), "heavily tied")
    assert not said(sc.competing_risks(fits(ROWS, COX, COX)), "heavily tied")
    rare = ROWS.assign(event=ROWS["event"].mask((ROWS["event"] == 2) & (ROWS.index > 20), 0))
    both = sc.competing_risks(fits(rare, death={"formula": "1", "baseline": "exponential"}))
    assert both.cumulative_incidence(5, {"x": 1})["verified"].tolist() == [True, False]
