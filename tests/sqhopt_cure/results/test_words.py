"""Tables and plots for a journal: labels, steps, reference levels and further tests."""

import html
import json
import re

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from click.testing import CliRunner
from cure_helpers import reloaded, trial
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import sqhopt
import sqhopt_cure as sc
from sqhopt_cure.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::sqhopt_cure.CureWarning")
LABELS = {"x": "Arm", "x=0": "Control", "x=1": "<b>$New$", "stage": "Stage", "stage=1": "Early"}
LABELS |= {"age": "Age", "time": "Years"}


def rows():
    count = np.arange(len(trial()))
    return trial().assign(stage=1 + count // 2 % 3, age=40 + (count * 7) % 41)


def mixture(formula, **more):
    return sc.fit(rows(), formula=formula, model="mixture", **more)


def ticks(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def page_of(fit, folder, **more):
    fit.report(folder / "report.html", **more)
    return re.sub(r'src="[^"]*"', "", (folder / "report.html").read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("C(stage)", ["Stage: 2", "Stage: 3"]),
        ("relevel(C(stage), ref='3')", ["Stage: Early", "Stage: 2"]),
        ("C(stage, contr.sum)", ["Stage, contrast 1", "Stage, contrast 2"]),
        ("log(age) + I(stage == 1)", ["log Age", "Stage = Early"]),
        ("I((age - 60)**2 / 100)", ["(Age − 60) squared / 100"]),
        ("I(!x)", ["Arm = Control"]),
        ("ns(age, 3)", ["Age, 70 against 50"]),
        ("C(stage):age", [f"Stage: {level} × Age" for level in ("Early", 2, 3)]),
    ],
)
def test_terms_are_put_in_words(formula, expected):
    table = mixture(formula).effects(method="wald", labels=LABELS)
    assert table["label"].tolist() == expected


def test_the_words_of_an_interaction_follow_its_columns():
    data = rows().assign(site=np.resize(list("aabbccc"), len(trial())))
    table = sc.fit(data, formula="C(stage) * site", model="mixture").effects(labels={"site": "S"})
    assert table["label"]["C(stage)[T.3]:site[T.b]"] == "stage: 3 × S: b"


@pytest.mark.parametrize("method", ["profile", "wald"])
def test_per_gives_the_effects_of_the_covariate_in_that_unit(method):
    model = {"formula": "x * age", "latency": "age", "model": "mixture"}
    expected = sc.fit(rows().assign(age=lambda d: d["age"] / 10), **model).effects(method=method)
    fit = sc.fit(rows(), per={"age": 10}, **model)
    found = fit.effects(method=method)
    assert found.index.equals(expected.index) and found["label"]["age"] == "age, per 10"
    assert_allclose(found.iloc[:, 2:6].astype(float), expected.iloc[:, 2:6].astype(float), 1e-3)
    assert fit.params.equals(sc.fit(rows(), **model).params)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"labels": {"agee": "Age"}}, "no column, term"),
        ({"labels": {"stage=4": "Late"}}, "has no level '4'"),
        ({"labels": {"stage": {1: "Early"}}}, "each must be text"),
        ({"labels": {"stage=1": "A", "stage=2": "A"}}, "two levels"),
        ({"per": {"stage": 2}}, "no term of one number"),
        ({"per": {"age": 10}}, "between its quartiles"),
        ({"per": {"x": 0}}, "above 0"),
    ],
)
def test_labels_that_would_do_nothing_are_refused(given, words):
    with pytest.raises(ValueError, match=words):
        mixture("x + C(stage) + ns(age, 3)", **given)


def test_the_forest_shows_references_and_enough_digits():
    data = rows().assign(age=lambda d: 365.25 * d["age"])
    fit = sc.fit(data, formula="x + C(stage) + age", model="mixture")
    ax = fit.plot_effects(labels=LABELS, ax=Figure().subplots())
    stages = ["Stage: Early", "Stage: 2", "Stage: 3"]
    assert ticks(ax)[1:] == ["Arm: Control", r"Arm: <b>\$New\$", *stages, "Age"]
    texts = [text.get_text() for text in ax.texts]
    assert [k for k, text in enumerate(texts) if text == "reference"] == [0, 2]
    assert len(set(re.findall(r"[\d.]+", texts[-1]))) == 3


def test_the_report_has_no_formula_syntax_and_labels_stay_text(tmp_path):
    model = {"latency": "x + I(age > 60)", "labels": LABELS}
    page = page_of(mixture("x + C(stage) + ns(age, 3)", **model), tmp_path)
    assert "<b>" not in page and "Not drawn" not in page
    text = html.unescape(page)
    assert not re.findall(r"\[T\.|\b(?:C|I|ns)\(|latency:\S", text)
    for words in "Arm: <b>$New$", "The effect of Age", "Arm (all parts)", "proportional hazards":
        assert words in text


def test_warnings_name_coefficients_in_words():
    data = rows().assign(event=lambda d: d["event"] * (d["stage"] != 3))
    text = sc.fit(data, formula="C(stage)", model="mixture", labels=LABELS).summary()
    assert "Stage: 3" in text.partition("Warnings")[2] and "[T." not in text


def test_the_table_of_patients_counts_each_arm(tmp_path):
    data = rows().assign(w=np.arange(len(trial())) % 4)
    page = page_of(sc.fit(data, formula="age + C(stage)", weights="w"), tmp_path, by="x")
    cells = re.findall(r"<t[dh][^>]*>([^<]*)", page.split("Patients")[1].split("</table>")[0])
    table = pd.DataFrame(np.reshape(cells[4:], (-1, 4)), columns=cells[:4]).set_index("")
    arm = data.loc[data.index.repeat(data["w"])].query("x == 1")
    count, (first, median, third) = sum(arm["stage"] == 2), np.percentile(arm["age"], [25, 50, 75])
    assert table["x = 1"]["patients"] == str(len(arm))
    assert table["x = 1"]["stage: 2"] == f"{count} ({count / len(arm):.0%})"
    assert table["x = 1"]["age, median (quartiles)"] == f"{median:g} ({first:g} to {third:g})"


def test_labels_are_saved_and_reach_select_and_the_command_line(tmp_path):
    given = {"labels": {"x": "Arm", "x=1": "New"}, "per": {"age": 10}}
    fit = mixture("x + age", **given)
    pd.testing.assert_frame_equal(reloaded(fit, tmp_path).effects(), fit.effects(method="wald"))
    best = sc.select(rows(), formula="x + age", baselines="weibull", **given)["fit"][0]
    assert best.effects()["label"].tolist() == ["Arm: New", "age, per 10"]
    rows().to_csv(tmp_path / "trial.csv")
    flags = ["--model=mixture", "--formula=x + age", "--label", "x=1", "New", "--per=age=10"]
    result = CliRunner().invoke(main, ["fit", str(tmp_path / "trial.csv"), *flags, "--json"])
    x, age = json.loads(result.stdout)["effects"]
    assert (x["name"], x["label"]) == ("x", "x: New")
    assert age["estimate"] == pytest.approx(np.exp(-10 * fit.params["age"]))


def test_a_joint_test_drops_the_term_from_every_part():
    full = mixture("C(stage) + x", latency="C(stage) + z", shape="C(stage)")
    expected, table = sqhopt.lr_test(mixture("x", latency="z"), full), full.anova(joint=True)
    assert table["part"].to_dict() == {"C(stage)": "all", "x": "cure", "z": "latency"}
    assert table.iloc[0, 1:].tolist() == pytest.approx(
        [6, expected.statistic, expected.pvalue], 1e-5
    )


@pytest.mark.parametrize("kind", ["difference", "ratio", "odds_ratio"])
def test_the_p_value_of_a_contrast_is_that_of_its_test(kind):
    fit, pair = mixture("x + z"), ({"x": 1, "z": 0}, {"x": 0, "z": 0})
    profiled = fit.contrast("cure_rate", *pair, kind=kind, method="profile")
    assert profiled["p"].item() == pytest.approx(sqhopt.lr_test(mixture("z"), fit).pvalue, 1e-3)
    estimate, lower, upper, p = fit.contrast("cure_rate", *pair, kind=kind, method="delta").iloc[0]
    if kind != "difference":
        estimate, lower, upper = np.log([estimate, lower, upper])
    stderr = (upper - lower) / 2 / scipy.stats.norm.ppf(0.975)
    assert p == pytest.approx(2 * scipy.stats.norm.sf(abs(estimate) / stderr), 1e-4)


def test_only_a_fits_contrast_with_an_interval_has_a_p_value():
    fit, pair = mixture("x"), ({"x": 1}, {"x": 0})
    assert "p" not in fit.contrast("cure_rate", *pair, level=None)
    assert "p" not in sc.ensemble([fit, mixture("x + z")]).contrast("cure_rate", *pair)


def test_the_curve_of_a_spline_is_its_contrast_with_the_median():
    fit = mixture("x + ns(age, 3)")
    ax = fit.plot_term("age", ax=Figure().subplots())
    ages, ratios = ax.lines[0].get_data()
    pair = {"x": 0, "age": ages[-1]}, {"x": 0, "age": rows()["age"].median()}
    expected = fit.contrast("cure_rate", *pair, kind="odds_ratio", method="delta").iloc[0]
    band = ax.collections[0].get_paths()[0].vertices
    ends = np.unique(band[band[:, 0] == ages[-1], 1])
    assert [ratios[-1], *ends] == pytest.approx(expected.iloc[:3].tolist(), rel=1e-4)
    with pytest.raises(ValueError, match="not in the part 'latency'"):
        fit.plot_term("age", "latency")


def test_a_curve_in_an_interaction_says_whose_it_is():
    fit = mixture("age * x", labels={"x=0": "A", "x=1": "B"})
    ax = fit.plot_term("age", ax=Figure().subplots())
    ages, ratios = ax.lines[0].get_data()
    slopes = -np.cumsum(fit.params[["age", "age:x"]].to_numpy())
    drawn = np.log(ratios[-1] / ratios[0]) / (ages[-1] - ages[0])
    assert drawn == pytest.approx(slopes[["at x = A", "at x = B"].index(ax.get_title())])


def test_per_is_refused_where_two_terms_share_the_effect():
    with pytest.raises(ValueError, match="shared by age and"):
        mixture("age + I(age**2)", per={"age": 10})


def test_a_terms_label_may_be_spaced_as_it_was_typed():
    assert mixture("I(age>65)", labels={"I(age>65)": "Old"}).effects()["label"].tolist() == ["Old"]


@pytest.mark.parametrize("name", ["hazard", "cured_given_survival"])
def test_a_vanishing_difference_is_no_surer_than_the_effect_behind_it(name):
    data = trial().assign(fem=lambda d: 1 * (d["z"] > 0))
    fit = sc.fit(data, formula="fem", model="mixture")
    p = fit.anova()["p"].item()
    table = fit.contrast(name, {"fem": 1}, {"fem": 0}, at=[2, 10, 15, 20, 25, 30])
    assert p > 0.05 and (table["lower"] * table["upper"] <= 0).all()
    assert not (table["p"] < 0.8 * p).any()
