"""What the figures for a paper show."""

import numpy as np
import pandas as pd
import pytest
from cure_helpers import estimates, trial
from matplotlib.figure import Figure

import sqhopt_cure as sc


@pytest.fixture
def ax():
    return Figure().subplots()


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize("baseline", ["weibull", "cox"])
def test_the_survival_plot_says_what_each_line_is_and_goes_on_past_the_data(ax, baseline):
    data = trial()
    fit = sc.fit(data, formula="x", model="mixture", baseline=baseline)
    fit.plot_survival(until=40, ax=ax)
    assert legend(ax) == [
        *("x = 0", "x = 1", "fit, 95% band", "Kaplan-Meier", "censored", "cure rate"),
        "after follow-up",
    ]
    _, marks, curve, cure = ax.lines[:4]
    assert marks.get_xdata().tolist() == sorted(set(data.query("x == 0 and event == 0")["time"]))
    times, survival = curve.get_data()
    assert times[-1] == 40
    assert survival == pytest.approx(estimates(fit.survival(times, {"x": 0}, level=None)))
    assert cure.get_ydata()[0] == pytest.approx(estimates(fit.cure_rate({"x": 0}))[0])
    assert [text.get_text() for text in ax.texts[:3]] == ["number at risk", "x = 0", "120"]


@pytest.mark.filterwarnings("ignore:.* dropped for missing values:sqhopt_cure.CureWarning")
def test_the_survival_plot_groups_by_a_column_outside_the_model(ax):
    data = trial()
    data.loc[:9, "site"] = None
    data.loc[5:14, "x"] = np.nan
    sc.fit(data, formula="x").plot_survival("site", level=None, ax=ax)
    assert legend(ax)[:4] == ["site = A", "site = B", "site = C", "site missing"]
    texts = [text.get_text() for text in ax.texts]
    assert texts[texts.index("site = B") + 1] == str((data.dropna()["site"] == "B").sum())
    assert texts[texts.index("site missing") + 1] == "5"


@pytest.mark.filterwarnings("ignore:there is no evidence of a cured:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:no plateau:sqhopt_cure.CureWarning")
def test_the_smoothed_hazard_of_exponential_times_is_level_up_to_both_ends(ax):
    time = np.random.default_rng(0).exponential(2, 20_000)
    data = pd.DataFrame({"time": np.minimum(time, 2), "event": time < 2})
    fit = sc.fit(data, model="mixture", baseline="exponential")
    smoothed, fitted = fit.plot_hazard(level=None, ax=ax).lines
    assert smoothed.get_ydata() == pytest.approx(0.5, rel=0.1)
    assert fitted.get_ydata() == pytest.approx(
        estimates(fit.hazard(fitted.get_xdata(), level=None))
    )


def test_the_forest_plot_has_each_effect_under_its_measure(ax):
    fit = sc.fit(
        trial().rename(columns={"z": "$z$"}), formula="x", latency="`$z$`", model="mixture"
    )
    fit.plot_effects(ax=ax)
    labels = [label.get_text() for label in ax.get_yticklabels()]
    assert labels == ["odds ratio of cure", "x", "time ratio", r"\$z\$"]
    points = [line.get_xdata()[0] for line in ax.lines if line.get_marker() == "s"]
    assert points == pytest.approx(fit.effects()["estimate"].tolist())


def test_the_report_leads_with_the_answer_and_folds_the_rest_away(tmp_path):
    sc.fit(trial(), formula="x", model="mixture", baseline="cox").report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    headings = ["Rows and events", "Standardised cure rates", "Fitted survival", "Effects, with"]
    headings += ["<h3>Follow-up", "Parameters, with", "<details>", "Profile of x", "proposals"]
    assert sorted(headings, key=page.index) == headings
    assert "Not drawn" not in page
    rates = pd.Series(page.split(headings[1])[1].split("</table>")[0].split("</td>"))
    *numbers, p = rates.str.extract(r"\d\.(\d+)$")[0].dropna().str.len()
    assert (set(numbers), p) == ({3}, 4)
