import json
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from cure_helpers import reference, said
from scipy import stats
from scipy.special import expit, logit
from statsmodels.duration.survfunc import SurvfuncRight, survdiff

import sqhopt_cure as sc
from sqhopt_cure.cli import main
from sqhopt_cure.model import parts
from sqhopt_cure.simulation.sizing import statistics
from sqhopt_cure.simulation.sizing.scenario import Trials

pytestmark = pytest.mark.filterwarnings("ignore::sqhopt_cure.CureWarning")
USUAL = {
    "cure": (0.3, 0.45),
    "median": 1.0,
    "shape": 1.3,
    "hazard_ratio": 0.8,
    "accrual": 3,
    "follow_up": 3,
}


def trial(**changes):
    return sc.Trial(**USUAL | changes)


def test_the_formula_gives_nphmcs_sizes(shared):
    for one in reference(shared, "sample_size", "nphmc_sample_sizes", "reference2.json")["designs"]:
        d = one["design"]
        planned = sc.Trial(
            cure=(d["pi0"], expit(logit(d["pi0"]) + math.log(d["oddsratio"]))),
            median=math.log(2) ** (1 / d["k"]) / d["lambda0"],
            shape=d["k"],
            hazard_ratio=d["hazardratio"],
            accrual=d["accrualtime"],
            accrual_shape=d["accrualdist"],
            follow_up=d["followuptime"],
            treated_share=d["p"],
        )
        assert planned.sample_size(d["power"], d["alpha"], replicates=50).formula_n == one["n"]


def test_without_cure_the_formula_is_schoenfelds():
    planned = sc.Trial((0, 0), 1.0, hazard_ratio=0.7, accrual=0, follow_up=2)
    events = 4 * (stats.norm.ppf(0.975) + stats.norm.ppf(0.9)) ** 2 / math.log(0.7) ** 2
    assert planned.sample_size(replicates=50).formula_n == math.ceil(events / 0.75)
    assert planned.power(math.ceil(events / 0.75)).power == pytest.approx(0.9, abs=1e-3)


@pytest.mark.parametrize(
    ("shape", "mean_entry"), [("uniform", 1.5), ("increasing", 2), ("decreasing", 1)]
)
def test_a_simulated_trial_has_the_stated_curves_entries_and_events(shape, mean_entry):
    planned = trial(accrual_shape=shape, dropout=0.1, treated_share=2 / 3)
    rows = planned.simulate(90_000, seed=1)
    treated = rows[rows["arm"] == "treated"]
    curve = SurvfuncRight(treated["time"], treated["event"])
    expected = 0.45 + 0.55 * 0.5 ** (0.8 * curve.surv_times**1.3)
    assert len(treated) == 60_000 and np.abs(curve.surv_prob - expected).max() < 0.008
    assert rows["event"].sum() == pytest.approx(planned.power(90_000).events, rel=0.01)
    cured = trial(cure=(1 - 1e-9,) * 2, accrual_shape=shape).simulate(20_000, seed=1)
    assert 6 - cured["time"].mean() == pytest.approx(mean_entry, abs=0.02)


@pytest.mark.parametrize(("n", "seed"), [(40, 1), (40, 2), (300, 3)])
def test_each_statistic_is_that_of_the_usual_analysis(n, seed):
    rows = trial(dropout=0.1).simulate(n, seed)
    time, event, treated = (
        rows["time"].to_numpy(),
        rows["event"].to_numpy() == 1,
        (rows["arm"] == "treated").to_numpy(),
    )
    one = Trials(time[None], event[None], treated)
    assert statistics.logrank(one).z[0] ** 2 == pytest.approx(survdiff(time, event, treated)[0])

    fit = sc.fit(rows, formula="arm", latency="arm", model="mixture")
    z = statistics.cure_rate(one, parts.distribution("weibull")).z[0]
    assert z**2 == pytest.approx(fit.anova()["statistic"]["arm"], abs=1e-5)

    means, variance = [], 0.0
    for arm in treated, ~treated:
        curve = SurvfuncRight(time[arm], event[arm])
        edges = np.minimum(np.append(curve.surv_times, 3), 3)
        later = np.cumsum((curve.surv_prob * np.diff(edges))[::-1])[::-1]
        means.append(edges[0] + later[0])
        variance += np.sum(later**2 / (curve.n_risk * np.maximum(curve.n_risk - 1, 1)))
    assert statistics.restricted_mean(one, 3).z[0] == pytest.approx(
        (means[0] - means[1]) / variance**0.5
    )


@pytest.mark.parametrize(
    "test", ["logrank", "restricted_mean", pytest.param("cure_rate", marks=pytest.mark.lengthy)]
)
def test_each_test_holds_its_level_and_a_size_has_its_power(test):
    assert 0.04 < trial(cure=(0.3, 0.3), hazard_ratio=1).power(400, test, 4000).power < 0.06
    size = trial().sample_size(0.8, test=test)
    assert trial().power(size.n, test, 6000, seed=2).power == pytest.approx(0.8, abs=0.02)
    assert (size.formula_n is None) == (test != "logrank") and not size.warnings


@pytest.mark.parametrize("test", ["logrank", "cure_rate"])
def test_a_seed_gives_the_same_answer_on_any_executor(test):
    with ThreadPoolExecutor(3) as executor:
        assert trial().power(400, test, 150, executor=executor) == trial().power(400, test, 150)


def test_short_follow_up_is_warned_of_and_every_trial_is_counted():
    with pytest.warns(sc.CureWarning, match="cannot show a plateau"):
        short = trial(accrual=0.5, follow_up=0.5).power(24, "cure_rate", 60)
    ends = np.linspace(0.5, 1, 10_001) ** 1.3
    waiting = (0.7 * np.mean(0.5**ends) + 0.55 * np.mean(0.5 ** (0.8 * ends))) / 1.25
    assert short.waiting == pytest.approx(waiting, abs=1e-4) and short.replicates == 60
    assert short.failed and short.diverged and said(short, "count as not significant")
    assert short.power <= 1 - short.failed / 60


def test_a_trial_from_a_fit_is_the_trial_that_the_fit_estimates(tmp_path):
    fit = sc.fit(trial().simulate(40_000, seed=1), formula="arm", latency="arm", model="mixture")
    planned = sc.Trial.from_fit(fit, {"arm": "treated"}, {"arm": "control"}, accrual=3, follow_up=3)
    found = [*planned.cure, planned.median, planned.shape, planned.hazard_ratio]
    assert found == pytest.approx([0.3, 0.45, 1, 1.3, 0.8], rel=0.03)
    stated = sc.Trial(planned.cure, *found[2:], accrual=3, follow_up=3)
    pd.testing.assert_frame_equal(planned.simulate(500, 1), stated.simulate(500, 1), rtol=1e-3)
    fit.save(saved := tmp_path / "fit.json")
    flags = [f"--fit={saved}", "--treated=arm=treated", "--control=arm=control", "--json"]
    result = CliRunner().invoke(main, ["size", "--accrual=3", "--follow-up=3", "--n=200", *flags])
    assert json.loads(result.stdout)["power"] == planned.power(200, replicates=4000).power


def test_the_command_and_the_plots_show_what_python_gives():
    flags = ["--cure=0.3,0.45", "--median=1", "--shape=1.3", "--hazard-ratio=0.8", "--accrual=3"]
    result = CliRunner().invoke(main, ["size", *flags, "--follow-up=3", "--replicates=500"])
    assert result.output == f"{trial().sample_size(replicates=500)}\n"
    size, power = trial().plot_power().lines[0].get_xydata()[3]
    assert power == trial().power(int(size), replicates=1000).power
    follow_up, power = trial().plot_power("follow_up", 200).lines[1].get_xydata()[0]
    assert power == trial(follow_up=follow_up).power(200).power


@pytest.mark.parametrize(
    ("changes", "asked", "words"),
    [
        ({"cure": (0.3, 0.3), "hazard_ratio": 1}, {}, "do not differ"),
        ({"cure": (0.3, 0.3)}, {"test": "cure_rate"}, "same cure rate"),
        ({"cure": (0.3, 0.301), "hazard_ratio": 1}, {}, "over 100,000 patients"),
        ({"median": 1e9}, {}, "in one unit"),
        ({}, {"power": 0.04}, "no more than the level"),
        ({}, {"power": 0.9999}, "ask for less"),
        ({}, {"power": 90}, "between 0 and 1"),
        ({}, {"horizon": 2}, "only test='restricted_mean'"),
        ({}, {"horizon": 6, "test": "restricted_mean"}, "before the trial's end"),
        ({"cure": (30, 45)}, {}, "each cure rate"),
        ({"accrual": 0, "follow_up": 0}, {}, "follow_up must be"),
    ],
)
def test_an_impossible_request_says_why(changes, asked, words):
    with pytest.raises(ValueError, match=words):
        trial(**changes).sample_size(**asked)


def test_the_help_has_the_common_flags_first_and_loses_none():
    text = CliRunner().invoke(main, ["fit", "--help"]).output
    assert text.index("Common options") < text.index("--formula") < text.index("More of the model")
    assert all(flag in text for one in main.commands["fit"].params[1:] for flag in one.opts)


@pytest.mark.parametrize("test", ["logrank", "restricted_mean"])
def test_power_that_comes_from_showing_harm_is_warned_of(test):
    harm = trial(cure=(0.3, 0.33), hazard_ratio=3).power(1500, test, 200)
    assert said(harm, "100% of the significant trials favour the control arm")
    assert trial().power(400, test, 200).for_control == 0
    assert trial(cure=(0.3, 0.5), hazard_ratio=3).power(400, "cure_rate", 30).for_control == 0


def test_the_formulas_power_is_warned_of_where_it_is_far_off():
    assert said(trial(cure=(0.3, 0.5), hazard_ratio=2).power(500), "the formula is far off")
    assert not trial().power(300).warnings


def test_a_trial_keeps_the_doubts_about_the_fit_that_it_comes_from():
    rows = trial(accrual=0.3, follow_up=0.5).simulate(400, seed=1)
    fit = sc.fit(rows, formula="arm", model="mixture", baseline="cox")
    arms = {"arm": "treated"}, {"arm": "control"}
    answer = sc.Trial.from_fit(fit, *arms, accrual=3, follow_up=4).power(300, replicates=50)
    assert said(answer, "mostly extrapolated") and said(answer, "from the fit: no plateau")
    with pytest.raises(ValueError, match="the fit decides hazard_ratio"):
        sc.Trial.from_fit(fit, *arms, hazard_ratio=0.9, accrual=3, follow_up=4)
