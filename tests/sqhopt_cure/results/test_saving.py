"""Saved fits."""

import json
from pathlib import Path

import pandas as pd
import pytest
from cure_helpers import estimates, trial

import sqhopt_cure as sc

FIXTURES = Path(__file__).parent / "fixtures"


ROW = {"x": 1, "age": 60.0}


@pytest.fixture(scope="module")
def fit():
    return sc.fit(trial(), formula="x + age", latency="age", model="mixture")


@pytest.mark.parametrize(
    "formula",
    [
        "bs(age, df=4) + site",
        "center(age) * C(site) + I(z**2)",
        "poly(age, 2) + np.log(age) + C(x, contr.sum)",
        "0 + C(site, contr.treatment('B')):scale(age) + C(age > 50)",
        "cr(age, df=3, constraints='center')",
        "bs(age, df=5, include_intercept=True)",
        "cr(age, df=3) - 1 + I(site == 'A')",
    ],
)
def test_terms_keep_their_state_for_new_rows_and_in_a_file(formula, tmp_path):
    fit = sc.fit(trial(), formula=formula, model="mixture")
    fit.save(tmp_path / "fit.json")
    for one in (fit, sc.load(tmp_path / "fit.json")):
        assert estimates(one.cure_rate(trial()[5:7])) == pytest.approx(
            estimates(fit.cure_rate())[5:7], rel=1e-12
        )


def test_a_fit_of_format_1_predicts_as_when_it_was_saved():
    loaded, expected = (
        sc.load(FIXTURES / "format1.json"),
        pd.read_csv(FIXTURES / "format1_survival.csv"),
    )
    found = loaded.survival([2], expected)
    for column in ("estimate", "lower", "upper"):
        assert found[column].tolist() == pytest.approx(expected[column].tolist(), rel=1e-8)
    assert "Follow-up" in loaded.summary()
    with pytest.raises(ValueError, match="needs the rows"):
        loaded.bootstrap()


def test_a_saved_fit_holds_no_rows_and_runs_no_text(fit, tmp_path):
    path = tmp_path / "fit.json"
    fit.save(path)
    assert not any(
        f"{t}" in path.read_text() for t in trial()["time"] if len(f"{t}") > 5 and f"{t}"[0] != "0"
    )
    record, attack = json.loads(path.read_text()), f"open({str(tmp_path / 'ran')!r}, 'w')"
    record["layouts"][0]["formula"] = attack
    path.write_text(json.dumps(record))
    assert sc.load(path).cure_rate(ROW).equals(fit.cure_rate(ROW))
    record["layouts"][0]["terms"][1][0]["expression"] = {
        "call": "eval",
        "args": [{"constant": attack}],
    }
    for text, message in (
        (json.dumps(record), "damaged"),
        (json.dumps(record | {"format": 4}), "upgrade"),
        ("{", "not a saved fit"),
    ):
        path.write_text(text)
        with pytest.raises(sc.DataError, match=message):
            sc.load(path)
    assert not (tmp_path / "ran").exists()


def test_a_term_that_is_code_predicts_but_is_not_saved(tmp_path):
    fit = sc.fit(trial(), formula="np.tanh(z)", model="mixture")
    assert estimates(fit.cure_rate(trial()[:2])) == pytest.approx(estimates(fit.cure_rate())[:2])
    with pytest.raises(ValueError, match="runs no code"):
        fit.save(tmp_path / "fit.json")
    assert list(tmp_path.iterdir()) == []


def test_what_would_not_load_again_is_not_saved(tmp_path):
    fit = sc.fit(trial(), formula="pmin(age, 1e999)", model="mixture")  # JSON has no infinity
    with pytest.raises(ValueError, match="would not load again"):
        fit.save(tmp_path / "fit.json")
    assert list(tmp_path.iterdir()) == []
