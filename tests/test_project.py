"""Another processor, a cluster, the examples and the docs."""

import json
import os
import re
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from cure_helpers import trial
from pages import misprints
from processes import TIME_LIMIT, run_python

import sqhopt
import sqhopt_cure as sc

ROOT = Path(__file__).parents[1]


@pytest.mark.lengthy
def test_a_processor_without_avx_gives_the_same_fit(tmp_path):
    trial().to_csv(tmp_path / "trial.csv")
    call = "fit('trial.csv', formula='x', baseline='lognormal')"
    program = (
        "import logging, sqhopt_cure; logging.basicConfig(level='INFO');"
        f"print(sqhopt_cure.{call}.loglik)"
    )
    cold = {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_NUM_THREADS": "2"}
    log = run_python(program, tmp_path, NUMBA_CPU_NAME="generic", **cold)
    assert "compiling sqhopt_cure.model.kernel.value.loglik" in log
    assert "compiling sqhopt.engine" not in log  # a second process did that meanwhile
    expected = sc.fit(trial(), formula="x", baseline="lognormal").loglik
    assert float(log.split()[-1]) == pytest.approx(expected, abs=1e-8)


@pytest.mark.lengthy
def test_a_dask_cluster_gives_the_threads_numbers_though_a_worker_dies(tmp_path):
    from distributed import Client, LocalCluster

    fit, design = sc.fit(trial(), formula="x + site", baseline="loglogistic"), sc.BinaryDesign()
    objectives = [sqhopt.registry.get(name)() for name in ("bct-weibull", "gev")]
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        executor = client.get_executor()
        found = sqhopt.maximize_many(objectives, executor=executor)
        assert [r.fun for r in found] == [r.fun for r in sqhopt.maximize_many(objectives)]
        studies = [sc.study(design, runs=8, seed=1, executor=e) for e in (executor, None)]
        assert studies[0].summary.equals(studies[1].summary)

        victim, killed = next(iter(cluster.workers.values())), []

        def kill_once_busy():
            while not killed:
                time.sleep(0.01)
                if (
                    sum(task.state == "memory" for task in list(cluster.scheduler.tasks.values()))
                    > 6
                ):
                    os.kill(victim.pid, 9)
                    killed.append(victim.pid)

        threading.Thread(target=kill_once_busy, daemon=True).start()
        remote = fit.bootstrap(1000, seed=2, executor=executor)
        assert killed
        assert remote.params.equals(fit.bootstrap(1000, seed=2).params)

        trial().to_csv(tmp_path / "trial.csv")
        command = [
            sys.executable,
            "-m",
            "sqhopt_cure",
            "fit",
            tmp_path / "trial.csv",
            "--bootstrap",
            "20",
            "--json",
        ]
        record = json.loads(
            subprocess.check_output(
                [*command, "--scheduler", cluster.scheduler_address], timeout=TIME_LIMIT
            )
        )
        expected = sc.fit(trial()).bootstrap(20, seed=0).stderr
        assert np.allclose(list(record["bootstrap"]["stderr"].values()), expected)


def run_example(name, *arguments):
    return subprocess.check_output(
        [sys.executable, ROOT / "examples" / name, *arguments], encoding="utf-8", timeout=TIME_LIMIT
    )


def test_the_melanoma_example_fits_real_data():
    assert "205 rows, 57 events" in run_example("melanoma.py")


@pytest.mark.lengthy
def test_the_e1690_example_reaches_the_maximum(shared, tmp_path):
    assert "-513.039 at the maximum" in run_example(
        "e1690.py", shared / "data/e1690.csv", tmp_path / "a.png"
    )


def pages():
    """Each command starts a process, so the pages of commands take long."""
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]:
        has_commands = "```sh\n" in page.read_text(encoding="utf-8")
        yield pytest.param(page, id=page.name, marks=[pytest.mark.lengthy] if has_commands else [])


@pytest.mark.parametrize("page", list(pages()))
def test_a_pages_code_prints_what_it_shows_and_its_links_lead_somewhere(
    page, tmp_path, monkeypatch
):
    text = page.read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    wrong = misprints(text)
    assert not wrong, "\n".join(wrong)
    assert all((page.parent / link).exists() for link in re.findall(r"\]\(([^)#:]+)[)#]", text))


@pytest.mark.parametrize("code", ["```python\nprint(0.25)\n```", "```sh\necho 0.25\n```"])
def test_a_page_that_hides_or_misstates_an_output_is_caught(code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert not misprints(f"{code}\n\n```text\n0.25\n```")
    assert misprints(f"{code}\n\n```text\n0.28\n```")
    assert misprints(code)
