import concurrent.futures
import json
import os
import subprocess
import sys
import types
from contextlib import nullcontext

import click
import pandas as pd
import pytest
from click.testing import CliRunner
from cure_helpers import trial
from processes import TIME_LIMIT

import sqhopt_cure as sc
from sqhopt_cure.cli import main, simulating, workers
from sqhopt_cure.simulation import published


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    trial().replace({"site": {"A": "=1+1"}}).to_csv("trial.csv", index=False)
    return tmp_path


def run(command, status=0, **options):
    result = CliRunner().invoke(main, command, catch_exceptions=False, **options)
    assert result.exit_code == status, result.output
    return result


def test_json_is_one_object_that_holds_the_fit(folder):
    record = json.loads(
        run(
            "fit - --formula x --fixed alpha=0.5 --json", input=(folder / "trial.csv").read_bytes()
        ).stdout
    )
    fit = sc.fit(trial(), formula="x", fixed={"alpha": 0.5})
    assert record["params"] == pytest.approx(fit.params.to_dict())
    assert [record[key] for key in ("converged", "n", "n_events", "warnings")] == [
        True,
        240,
        fit.n_events,
        [],
    ]


def test_no_convergence_is_status_1_and_still_prints():
    record = json.loads(run("fit trial.csv --settings published --json", status=1).stdout)
    assert (record["converged"], record["status"]) == (False, "SMALL_STEP")
    assert "NOT converged" in run("fit trial.csv --settings published", status=1).stdout


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("fit absent.csv", "no file"),
        ("fit trial.csv --time tim", "did you mean 'time'"),
        ("fit trial.csv --fixed alpha", "NAME=NUMBER"),
        ("fit trial.csv --save ./trial.csv", "is an input file"),
        ("fit trial.csv --report absent/r.html", "does not exist"),
        ("fit trial.csv --bootstrap 99999999", "from 2 to"),
        ("predict trial.csv", "not a saved fit"),
        ("simulate --p01 2", "cure rates in"),
        ("simulate --censor-end 2", "does not apply"),
        ("study --runs 0", "runs must be"),
    ],
)
def test_bad_input_is_status_2_with_a_message_and_changes_nothing(command, message, folder):
    before = (folder / "trial.csv").read_bytes()
    result = run(command, status=2)
    assert (result.stdout, message in result.stderr, (folder / "trial.csv").read_bytes()) == (
        "",
        True,
        before,
    )


def test_a_missing_extra_gives_its_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "jinja2", None)
    assert "pip install jinja2" in run("fit trial.csv --report r.html", status=2).stderr


def test_saved_fits_predict_compare_and_simulate():
    assert (
        "20 CONVERGED"
        in run("fit trial.csv --formula site --model mixture --bootstrap 20 --save a.json").stdout
    )
    run("fit trial.csv --baseline piecewise --knots 1,2 --save b.json")
    assert len(json.loads(run("compare a.json b.json --json").stdout)["fits"]) == 2
    run("predict a.json trial.csv --times 1,2 -o out.csv")
    table = pd.read_csv("out.csv")
    assert set(table["site"]) == {"'=1+1", "B", "C"}
    assert table["estimate"].tolist() == pytest.approx(
        sc.load("a.json").survival([1, 2], "trial.csv")["estimate"].tolist()
    )
    run("simulate --fit a.json --covariates trial.csv --censor-end 5 -o new.csv")
    assert pd.read_csv("new.csv")["time"].max() == 5


def test_simulate_writes_what_the_library_draws():
    run("simulate --design continuous --n 50 --alpha 1 --seed 4 -o new.csv")
    pd.testing.assert_frame_equal(
        pd.read_csv("new.csv"), sc.simulate(sc.ContinuousDesign(50, 1), seed=4)
    )
    own = "simulate --n 9 --model mixture --baseline exponential --param Intercept=0"
    own += " --param rate=1 --censor-uniform 1 2"
    assert len(run(own).stdout.splitlines()) == 10


def test_select_ranks_a_grid():
    command = "select trial.csv --formula x --models mixture,bct --baselines exponential,weibull"
    fits = json.loads(run(command + " --json").stdout)["fits"]
    assert [one["baseline"] for one in fits] == ["weibull"] * 2 + ["exponential"] * 2
    assert "The mean cure rate runs from" in run(command).stdout


def test_an_interrupted_study_resumes_from_its_finished_settings(monkeypatch, folder):
    run("study --table 5 --runs 4 -o whole")
    calls, real = [], published.study

    def interrupted_once(*arguments, **options):
        calls.append(1)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return real(*arguments, **options)

    monkeypatch.setattr(published, "study", interrupted_once)
    run("study --table 5 --runs 4", status=130)
    assert "Survival at t = 2" in run("study --table 5 --runs 4").stdout
    assert len(calls) == 5
    assert (folder / "study/table_5.csv").read_text() == (folder / "whole/table_5.csv").read_text()


def test_a_study_on_processes_is_the_study_on_threads(monkeypatch, folder):
    run("study --table 5 --runs 4 -o threads")
    monkeypatch.setattr(simulating, "MANY_RUNS", 4)
    run("study --table 5 --runs 4 -o processes")
    assert (
        len({(folder / name / "table_5.csv").read_text() for name in ("threads", "processes")}) == 1
    )


def test_rows_are_chosen_and_markers_named_by_flags():
    flags = "--where x=0 --where x=1.0 --where event=0 --where event=1 --missing C --formula site"
    record = json.loads(run(f"fit trial.csv {flags} --json").stdout)
    assert record["n"] == (trial()["site"] != "C").sum()
    assert json.loads(run("fit trial.csv --where x=1 --json").stdout)["reading"] == [
        "read: the 120 of 240 rows where x is '1'"
    ]


def test_a_closed_pipe_is_quiet_and_no_failure_to_converge():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "sqhopt_cure", "simulate"]
    ended = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, timeout=TIME_LIMIT)
    os.close(writer)
    assert ended.returncode == 141
    assert b"Error" not in ended.stderr


def test_windows_leaves_a_formula_alone(monkeypatch):
    monkeypatch.setattr(click.core, "os", types.SimpleNamespace(**vars(os) | {"name": "nt"}))
    monkeypatch.setattr(os.path, "expanduser", lambda path: path.replace("~", "C:/Users/"))
    monkeypatch.setattr(sys, "argv", ["sqhopt-cure", "fit", "trial.csv", "--formula", "~ x"])
    assert main(standalone_mode=False) == 0


def test_windows_gets_no_more_processes_than_it_can_wait_for(monkeypatch):
    monkeypatch.setattr(workers, "sys", types.SimpleNamespace(platform="win32"))
    monkeypatch.setattr(workers.numba.config, "NUMBA_NUM_THREADS", 64)
    monkeypatch.setattr(
        concurrent.futures, "ProcessPoolExecutor", lambda count, *_: nullcontext(count)
    )
    with workers.executor_at(None, processes=True) as count:
        assert count == 61


def test_a_simulated_file_is_utf_8_whatever_the_console(folder):
    trial().replace({"site": {"A": "Łódź"}}).to_csv("towns.csv", index=False)
    run("fit towns.csv --formula site --save fit.json")
    command = "simulate --fit fit.json --covariates towns.csv --censor-end 6"
    assert "Łódź" in CliRunner(charset="cp1252").invoke(main, command).stdout_bytes.decode()
