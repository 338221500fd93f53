"""The layers, the cache of compiled code, a cluster, the examples and the docs."""

import ast
import json
import os
import re
import shutil
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from cure_helpers import trial

import sqhopt
import sqhopt_cure as sc

ROOT = Path(__file__).parents[1]
LAYERS = ["data", "model", "fitting", "results", "simulation", "cli"]


def imports(path):
    package = list(path.relative_to(ROOT).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else []
            base += node.module.split(".") if node.module else []
            yield from ([*base, alias.name] for alias in node.names)
        elif isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "sqhopt":
            yield ["sqhopt", node.attr]


def test_data_flows_one_way():
    for path in (ROOT / "sqhopt").rglob("*.py"):
        assert not {name[0] for name in imports(path)} & {"sqhopt_cure", "pandas", "click", "tqdm"}
    for path in (ROOT / "sqhopt_cure").rglob("*.py"):
        layer = path.relative_to(ROOT).parts[1]
        for first, second, *_ in (name for name in imports(path) if len(name) > 1):
            assert first != "sqhopt" or second in (*sqhopt.__all__, "__version__"), path
            if first == "sqhopt_cure" and layer in LAYERS and second in LAYERS:
                assert LAYERS.index(second) <= LAYERS.index(layer), path


def python(program, folder=None, **variables):
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | variables
    return subprocess.Popen(
        [sys.executable, "-B", "-c", program],
        cwd=folder,
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


USE_TOY = "import logging; logging.basicConfig(level='INFO'); import toy; print('=', toy.outer())"


@pytest.fixture
def toy(tmp_path):
    """A package whose cached function calls one in another file."""
    (tmp_path / "toy").mkdir()
    (tmp_path / "toy/other.py").write_text("import numba\ninner = numba.njit(lambda: 1)\n")
    (tmp_path / "toy/__init__.py").write_text(
        "import numba, sqhopt\nfrom .other import inner\n"
        "@sqhopt.native.cached\n@numba.njit\ndef outer():\n    return inner()\n"
    )
    return tmp_path


def outcome(process):
    text = process.communicate()[0]
    return "compiling" in text, text.split()[-1]


def test_the_cache_survives_a_race_and_damage_and_is_never_stale(toy):
    assert {outcome(p)[1] for p in [python(USE_TOY, toy) for _ in range(2)]} == {"1"}
    assert outcome(python(USE_TOY, toy)) == (False, "1")
    (stored,) = toy.rglob("*.sqhc")
    stored.write_bytes(stored.read_bytes()[:-50])
    assert outcome(python(USE_TOY, toy)) == (True, "1")
    (toy / "toy/other.py").write_text("import numba\ninner = numba.njit(lambda: 2)\n")
    assert outcome(python(USE_TOY, toy)) == (True, "2")
    assert len(list(toy.rglob("*.sqhc"))) == 1


def test_a_read_only_install_caches_at_home_or_not_at_all(toy):
    blocked = toy / "toy/__pycache__"
    blocked.write_text("")  # a file in the folder's place stops even the superuser
    for home, expected in ((toy / "home", [True, False]), (blocked, [True, True])):
        runs = [outcome(python(USE_TOY, toy, XDG_CACHE_HOME=str(home))) for _ in range(2)]
        assert runs == [(compiles, "1") for compiles in expected]


def test_a_processor_without_avx_gives_the_same_fit(tmp_path):
    trial().to_csv(tmp_path / "trial.csv")
    call = "fit('trial.csv', formula='x', baseline='lognormal')"
    program = f"import sqhopt_cure; print(sqhopt_cure.{call}.loglik)"
    process = python(program, tmp_path, NUMBA_CPU_NAME="generic", NUMBA_CACHE_DIR=str(tmp_path))
    assert float(outcome(process)[1]) == pytest.approx(
        sc.fit(trial(), formula="x", baseline="lognormal").loglik, abs=1e-8
    )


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
            subprocess.check_output([*command, "--scheduler", cluster.scheduler_address])
        )
        expected = sc.fit(trial()).bootstrap(20, seed=0).stderr
        assert np.allclose(list(record["bootstrap"]["stderr"].values()), expected)


def run_example(name, *arguments):
    return subprocess.check_output(
        [sys.executable, ROOT / "examples" / name, *arguments], encoding="utf-8"
    )


def test_the_melanoma_example_fits_real_data():
    assert "205 rows, 57 events" in run_example("melanoma.py")


def test_the_e1690_example_reaches_the_maximum(shared, tmp_path):
    assert "-513.039 at the maximum" in run_example(
        "e1690.py", shared / "data/e1690.csv", tmp_path / "a.png"
    )


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))], ids=lambda p: p.name
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_pages_code_runs_and_its_links_lead_somewhere(page, tmp_path, monkeypatch):
    text, names = page.read_text(encoding="utf-8"), {"__name__": "docs"}
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    for language, code in re.findall(r"```(python|sh)\n(.*?)```", text, re.DOTALL):
        if language == "python":
            exec(code, names)
        else:
            subprocess.run(["sh", "-ec", code], check=True, capture_output=True)
    assert all((page.parent / link).exists() for link in re.findall(r"\]\(([^)#:]+)[)#]", text))
