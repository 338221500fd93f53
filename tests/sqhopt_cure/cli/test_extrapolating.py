"""From a trial file and a life table to life-years, on the command line."""

import io
import json

import life_helpers as life
import pandas as pd
import pytest
from click.testing import CliRunner
from cure_helpers import estimates

from sqhopt_cure.cli import main

TABLE = "--life-table table.csv --age age --sex sex --date year --unit years"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    life.trial().to_csv("trial.csv", index=False)
    life.table_rows().to_csv("table.csv", index=False)


def run(command, status=0):
    result = CliRunner().invoke(main, command, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def test_life_years_by_arm_and_their_draws_are_the_librarys():
    run(f"fit trial.csv --formula x --model mixture {TABLE} --save fit.json")
    asked = "predict fit.json trial.csv --quantity life_years --horizon 40 --discount 0.035 --by x"
    rows = json.loads(run(f"{asked} --json").stdout)["predictions"]
    pair, options = ("life_years", {"x": 1}, {"x": 0}), {"at": 40, "discount": 0.035}
    assert [row["x"] for row in rows] == ["0", "1", "1 minus 0"]
    assert rows[2]["estimate"] == pytest.approx(estimates(life.fitted().contrast(*pair, **options)))

    run(f"{asked} --draws 20 --seed 3 -o draws.csv")
    drawn = pd.read_csv("draws.csv")
    assert list(drawn)[:5] == ["draw", *life.TRUTH]
    expected = life.fitted().draws(20, seed=3).contrast(*pair, **options).iloc[:, 0]
    assert drawn["life_years[x=1 minus 0, time=40]"].tolist() == pytest.approx(expected, abs=1e-4)


def test_select_shows_landmarks_beside_a_model_without_cure():
    grid = "--models mixture,none --baselines weibull --by x --times 5"
    printed = run(f"select trial.csv --formula x {TABLE} {grid}").stdout
    assert all(word in printed for word in ("none", "cure_rate[x=1]", "survival(5)[x=0]"))


def test_a_life_table_needs_its_unit():
    assert "--unit" in run(f"fit trial.csv {TABLE.removesuffix('--unit years')}", status=2).stderr


def test_rows_are_rebuilt_from_two_files(tmp_path):
    (tmp_path / "points.csv").write_text("0, 100\n1, 80\n2, 80\n2, 50\n4, 50\n")
    (tmp_path / "risk.csv").write_text("months;n\n0;10\n3;5\n")
    rows = pd.read_csv(io.StringIO(run("from-kaplan-meier points.csv risk.csv").stdout))
    assert rows.query("event == 1")["time"].tolist() == [1, 1, 2, 2, 2]
    assert len(rows) == 10
