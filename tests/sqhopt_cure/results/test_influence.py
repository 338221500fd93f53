"""What leaving out one patient does."""

import re

import numpy as np
import pandas as pd
import pytest
from cure_helpers import in_pieces, reloaded, trial
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import sqhopt_cure as sc

pytestmark = pytest.mark.filterwarnings("ignore::sqhopt_cure.CureWarning")
MIXTURE = {"formula": "x + z", "latency": "x", "model": "mixture"}


def figures(fit):
    return np.append(fit.params, fit.average("cure_rate", level=None)["estimate"])


def assert_largest_are_refits(rows, columns, **model):
    fit = sc.fit(rows, **model)
    table = fit.influence()
    for label in {label for name in columns for label in table[name].abs().nlargest(5).index}:
        expected = figures(sc.fit(rows.drop(index=label), **model)) - figures(fit)
        assert_allclose(table.loc[label], expected, rtol=0.01, atol=2e-5)
        assert label in table.attrs["refitted"]
    return fit, table


@pytest.mark.parametrize("model", [MIXTURE, MIXTURE | {"baseline": "cox"}, {"formula": "x + z"}])
def test_the_largest_changes_are_those_of_refits(model):
    rows = trial().set_axis([f"p{k}" for k in range(len(trial()))])
    _, table = assert_largest_are_refits(rows, ["x", "cure_rate"], **model)
    assert table.index.equals(rows.index)


def test_the_other_changes_are_near_those_of_refits():
    fit, rows = sc.fit(trial(), **MIXTURE), trial()
    table = fit.influence()
    for label in table.index.difference(table.attrs["refitted"])[:5]:
        expected = figures(sc.fit(rows.drop(index=label), **MIXTURE)) - figures(fit)
        assert np.abs((table.loc[label] - expected) / table.std()).max() < 0.1


def test_the_late_relapse_of_e1684_is_found_and_reported(shared):
    rows = pd.read_csv(shared / "data" / "e1684.csv").dropna()
    model = {"time": "FAILTIME", "event": "FAILCENS", "model": "mixture", "baseline": "cox"}
    model |= dict.fromkeys(("formula", "latency"), "TRT + AGE + SEX")
    fit, table = assert_largest_are_refits(rows, ["TRT", "cure_rate"], **model)
    assert rows["FAILTIME"][table["cure_rate"].abs().idxmax()] == pytest.approx(8.26, abs=0.005)
    assert "an event at 8.263" in " ".join(fit.summary().split())


def test_the_summary_speaks_only_of_a_patient_who_matters():
    rng = np.random.default_rng(2)
    time = np.where(rng.random(300) < 0.4, np.inf, rng.weibull(2, 300))
    end = rng.uniform(3, 10, 300)
    rows = pd.DataFrame({"time": np.minimum(time, end), "event": time < end})
    model = {"model": "mixture", "baseline": "cox"}
    assert "Leaving out" not in sc.fit(rows, **model).summary()
    rows.loc["late"] = 9.8, True
    assert "(index late, an event at 9.8)" in " ".join(sc.fit(rows, **model).summary().split())


def test_a_weight_loses_one_copy():
    rows = trial().assign(w=1 + np.arange(len(trial())) % 3)
    fit = sc.fit(rows, weights="w", **MIXTURE)
    table = fit.influence()
    label = table["x"][rows["w"] == 3].abs().idxmax()
    fewer = sc.fit(rows.assign(w=rows["w"] - (rows.index == label)), weights="w", **MIXTURE)
    assert_allclose(table.loc[label], figures(fewer) - figures(fit), rtol=0.03, atol=2e-5)


def test_a_subject_loses_all_its_pieces():
    pieces = in_pieces(trial())
    table = sc.fit(pieces, entry="start", cluster="subject", **MIXTURE).influence()
    found = table.set_axis(pieces["subject"][table.index]).sort_index()
    whole = sc.fit(trial(), **MIXTURE).influence()
    assert np.abs((found.to_numpy() - whole) / whole.std()).max(axis=None) < 0.15


def test_the_only_event_of_a_group_has_an_infinite_influence():
    rows = trial().assign(rare=0)
    lone = rows.index[rows["event"] == 1][0]
    rows.loc[[lone, *rows["time"].nlargest(6).index], "rare"] = 1
    table = sc.fit(rows, formula="x + rare", model="mixture").influence()
    assert table["rare"][lone] == -np.inf and np.isfinite(table["x"][lone])


def test_the_plot_is_in_standard_errors():
    fit = sc.fit(trial(), **MIXTURE)
    lines = fit.plot_influence("x", ax=Figure().subplots()).lines[:2]
    heights = np.concatenate([line.get_ydata() for line in lines])
    assert_allclose(np.sort(heights), np.sort(fit.influence()["x"]) / fit.stderr["x"], atol=1e-5)


def test_fits_without_rows_or_without_a_maximum_are_refused(tmp_path):
    with pytest.raises(ValueError, match="influence needs"):
        reloaded(sc.fit(trial(), **MIXTURE), tmp_path).influence()
    rows = trial().assign(event=lambda d: d["event"] * d["x"])
    with pytest.raises(ValueError, match="needs a converged fit"):
        sc.fit(rows, formula="x", model="mixture").influence()


@pytest.mark.parametrize("first", [0, 1, 2, 3])
def test_in_a_small_trial_the_summary_names_the_patient_who_matters_most(first):
    fit = sc.fit(trial().iloc[first::5], **MIXTURE)
    names = ["x", "z", "latency:x"]
    largest = (fit.influence()[names] / fit.stderr[names]).abs().max(axis=None)
    found = re.search(r"by (\S+) standard errors", " ".join(fit.summary().split()))
    assert largest < 0.5 or float(found[1]) > largest - 0.01
