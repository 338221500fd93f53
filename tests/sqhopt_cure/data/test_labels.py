"""Labels outrank codes."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from clean_trial import CLEAN, assert_clean, fit
from cure_helpers import estimates, said

import sqhopt_cure as sc


@pytest.fixture
def labelled(tmp_path):
    def write(rows, **labels):
        pyreadstat.write_sav(rows, str(tmp_path / "trial.sav"), variable_value_labels=labels)
        return tmp_path / "trial.sav"

    return write


def coded(event, censored):
    return CLEAN.assign(event=np.where(CLEAN["event"], event, censored))


@pytest.mark.parametrize(
    "labels",
    [
        {0: "Dead", 1: "Alive"},
        {2: "Relapsed", 1: "Disease-free"},
        {1: "Relapse", 0: "No relapse"},
        {1: "Melanoma", 0: "Alive"},
        {"D": "Died", "C": "Censored"},
    ],
    ids=str,
)
def test_labels_that_leave_no_doubt_decide(labels, labelled):
    result = fit(labelled(coded(*labels), event=labels))
    assert_clean(result)
    assert f"= {[*labels.values()][1]}" in result.summary()


@pytest.mark.parametrize(
    ("labels", "fault"),
    [
        ({0: "Dead", 1: "Censored"}, "contradict"),
        ({0: "Relapsed", 1: "Alive"}, "contradict"),
        ({0: "Melanoma", 1: "Event-free"}, "contradict"),
        ({0: "Not censored", 1: "Other"}, "contradict"),
        ({0: "Tot", 1: "Lebend"}, "do not say"),
    ],
    ids=str,
)
def test_other_labels_are_refused_and_listed(labels, fault, labelled):
    path = labelled(coded(0, 1), event=labels)
    with pytest.raises(sc.DataError, match=f"0 = {labels[0]} .*1 = {labels[1]} .*{fault}"):
        fit(path)
    assert_clean(fit(path, event_value=labels[0]))


def test_a_code_in_the_text_is_checked_against_its_label():
    assert_clean(fit(coded("1:Recurred/Progressed", "0:DiseaseFree")))
    with pytest.raises(sc.DataError, match="contradict"):
        fit(coded("0:DECEASED", "1:LIVING"))


def test_two_kinds_of_event_must_be_chosen_between():
    rows = coded(np.where(CLEAN.index % 2, "Dead of disease", "Dead of other cause"), "Alive")
    with pytest.raises(sc.DataError, match="event_value"):
        fit(rows)
    summary = fit(rows, event_value="Dead of disease").summary()
    assert "censored: event = Alive, Dead of other cause" in summary


@pytest.mark.filterwarnings("ignore:.* dropped for missing values:sqhopt_cure.CureWarning")
def test_a_code_that_is_labelled_unknown_is_missing(labelled):
    more = pd.DataFrame(
        {"time": [999, 5, 5], "event": [1, 9, 1], "age": [50, 50, 999], "site": "A"}
    )
    labels = {"time": {999: "Unknown"}, "event": {9: "Unknown"}, "age": {999: "Missing"}}
    result = fit(labelled(pd.concat([CLEAN, more]), **labels))
    assert_clean(result)
    assert said(result, "3 rows were dropped")


def test_labels_on_text_codes_make_a_factor_that_new_rows_name_either_way(labelled, tmp_path):
    rows = CLEAN.replace({"site": {"A": "1", "Bâle": "2", "None": "3"}})
    result = fit(labelled(rows, site={"1": "Oslo", "2": "Bergen", "3": "Bodø"}))
    assert_clean(result)
    result.save(tmp_path / "fit.json")
    expected = estimates(fit(CLEAN).cure_rate({"age": 50, "site": "Bâle"}))[0]
    rates = sc.load(tmp_path / "fit.json").cure_rate({"age": 50, "site": ["Bergen", "2", 2]})
    assert estimates(rates) == pytest.approx([expected] * 3, rel=1e-5)
