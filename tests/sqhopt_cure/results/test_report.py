"""What the report and the effects say of life tables, splines and many parameters."""

import re

import life_helpers as life
import numpy as np
import pytest
from cure_helpers import estimates, reloaded, said, trial

import sqhopt_cure as sc
from sqhopt_cure.results.output import report


def page_of(fit, folder):
    fit.report(folder / "report.html")
    return re.sub(r'src="[^"]*"', "", (folder / "report.html").read_text(encoding="utf-8"))


def test_with_a_life_table_each_figure_and_test_says_its_scale(tmp_path):
    page = page_of(life.fitted(), tmp_path)
    assert "all survival here is relative" not in page
    assert "Fitted all-cause survival over the data" in page
    assert "Fitted all-cause hazard over the data" in page
    assert re.search("Maller-Zhou test: not run.*all-cause survival", page)
    assert life.fitted().plot_hazard(level=None).get_ylabel() == "all-cause hazard"


def test_the_report_profiles_the_first_parameters_and_names_the_others(tmp_path, monkeypatch):
    assert report.MAX_PLOTS >= 14
    monkeypatch.setattr(report, "MAX_PLOTS", 2)
    page = page_of(sc.fit(trial(), formula="x", model="mixture"), tmp_path)
    assert 'alt="Profile of x"' in page
    assert re.search(r"Profile of gamma1, gamma2.*\n.*fit.plot_profile\(name\)", page)


@pytest.mark.parametrize("term", ["ns(age, df=3)", "poly(age, 2)", "bs(log(age), df=4)"])
def test_a_curve_has_one_effect_between_its_quartiles_and_one_test(term, tmp_path):
    fit = sc.fit(trial(), formula=f"x + {term}", model="mixture")
    low, high = np.quantile(trial()["age"], [0.25, 0.75])
    pair = {"x": 0, "age": high}, {"x": 0, "age": low}
    for one, method, how in (
        (fit, "profile", "profile"),
        (reloaded(fit, tmp_path), "wald", "delta"),
    ):
        table = one.effects(method=method)
        assert list(table.index) == ["x", term]
        assert table["measure"][term] == f"odds ratio of cure, age {high:.4g} against {low:.4g}"
        expected = fit.contrast("cure_rate", *pair, kind="odds_ratio", method=how).iloc[0]
        expected = expected.drop("p")  # which in the table is the whole term's
        assert table.loc[term, expected.index].tolist() == pytest.approx(
            expected.tolist(), rel=1e-3
        )
        assert table["p"][term] == one.anova(method)["p"][term]
    assert len(fit.plot_effects().get_yticklabels()) == 3


def test_a_splines_columns_in_an_interaction_are_no_ratios():
    table = sc.fit(trial(), formula="x * ns(age, df=2)", model="mixture").effects(method="wald")
    assert table["measure"][table.index.str.contains(":")].tolist() == ["coefficient"] * 2


@pytest.mark.filterwarnings("ignore::sqhopt_cure.CureWarning")
@pytest.mark.parametrize("formula", ["x + C(centre)", "x + age + C(centre)"])
def test_tiny_centres_are_named_and_are_no_step(formula):
    rows = trial().assign(centre=np.arange(240) % 6)
    censored, events = (rows.index[rows["event"] == e] for e in (0, 1))
    rows.loc[censored[:6], "centre"] = [11, 11, 12, 12, 13, 13]
    rows.loc[events[:4], "centre"] = [14, 14, 15, 15]
    fit = sc.fit(rows, formula=formula, model="mixture")
    assert not said(fit, "a step in a covariate")
    for centre in range(11, 16):
        assert said(fit, f"centre = {centre} has {'no' if centre < 14 else 'only'} events")
    rates = estimates(fit.cure_rate({"x": 0, "age": 55, "centre": [11, 14]}, level=None))
    assert rates == pytest.approx([1, 0], abs=1e-4)
