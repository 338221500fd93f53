"""The measurements of speed.py that need fresh processes: threads, memory and start-up."""

import functools
import hashlib
import json
import os
import pickle
import subprocess
import sys
import tempfile
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from speed_analysis import small_centres
from speed_in_process import wide_data
from timing import as_fast, as_long, in_turn, seconds

import sqhopt_cure as sc

COVARIATES = 5
README_COMMAND = [
    *["-m", "sqhopt_cure", "fit", "examples/simulated_trial.csv"],
    *["--time", "years", "--event", "relapsed", "--formula", "arm + age"],
]
TIME_A_SUMMARY = """
import sys, time, pandas, sqhopt_cure
data = pandas.read_csv(sys.argv[1])
sqhopt_cure.fit(data, formula="arm").summary()  # which compiles
fit = sqhopt_cure.fit(data, formula="centre + arm")
began = time.perf_counter()
fit.summary()
print(time.perf_counter() - began)
"""


def task(name, path):
    """A function that does the work and returns its numbers."""
    if name == "bootstrap":
        fit = sc.fit(pd.read_csv(path), formula="nodule")
        return lambda: fit.bootstrap(1000, seed=0).params.to_numpy()
    if name == "study":
        return lambda: (
            sc.study(sc.BinaryDesign(), runs=300, seed=0, intervals=None)
            .estimates["estimate"]
            .to_numpy()
        )
    data, formula = wide_data(int(float(name)), COVARIATES)
    return lambda: sc.fit(data, formula=formula).params.to_numpy()


def child(name, path):
    warnings.simplefilter("ignore")
    work = task(name, path)
    tracemalloc.start()
    numbers = work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    taken = np.median(in_turn(work, repeats=1 if name == "1e7" else 3, warm_up=False))
    print(json.dumps([taken, hashlib.sha256(pickle.dumps(numbers.tolist())).hexdigest(), peak]))


def run(*command, folder=None, **variables):
    return subprocess.run(
        [sys.executable, *command],
        cwd=folder,
        env=os.environ | variables,
        capture_output=True,
        text=True,
        check=True,
    )


def measure(name, path, threads):
    return json.loads(run(__file__, name, str(path), NUMBA_NUM_THREADS=str(threads)).stdout)


def threads(path):
    labels = {"bootstrap": "a bootstrap", "study": "a study", "1e6": "a fit of 1e6 rows"}
    for name, label in labels.items():
        turns = [[measure(name, path, count) for count in (2, 1)] for _ in range(3)]
        if len({digest for turn in turns for _, digest, _ in turn}) > 1:
            raise RuntimeError(f"{label} depends on the threads")
        times = np.array([[taken for taken, _, _ in turn] for turn in turns])
        yield f"{label} on 2 threads", "1 thread, with the same numbers", as_fast(times)


def memory(path):
    (small, _, _), (large, _, peak) = (measure(name, path, 2) for name in ("1e6", "1e7"))
    yield (
        f"1e7 rows, {COVARIATES} covariates, 2 threads",
        "1e6 rows",
        f"{large / small:.1f} times its time; {seconds(large)}, and {peak / 1e9:.1f} GB at most",
    )


def start_up(path):
    command = "-m", "sqhopt_cure", "fit", str(path), "--formula", "nodule"
    with tempfile.TemporaryDirectory() as folder:  # with bytecode, as pip installs it
        python = functools.partial(run, PYTHONDONTWRITEBYTECODE="", PYTHONPYCACHEPREFIX=folder)
        times = in_turn(
            lambda: python(*command), lambda: python("-c", "import pandas, numba, scipy.special")
        )
    yield "a warm `sqhopt-cure fit`", "importing pandas, numba and scipy.special", as_long(times)


def first_run(checkout):
    with tempfile.TemporaryDirectory() as empty:
        run(*README_COMMAND, folder=checkout, NUMBA_CACHE_DIR=empty, NUMBA_NUM_THREADS="2")


def summary_seconds(checkout, path):
    return float(run("-W", "ignore", "-c", TIME_A_SUMMARY, str(path), folder=checkout).stdout)


def beside_release(_, release):
    checkouts = Path(sc.__file__).parents[1], release.resolve()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "centres.csv")
        small_centres().to_csv(path, index=False)
        times = np.array([[summary_seconds(checkout, path) for checkout in checkouts]])
    yield "`summary()`, 600 rows in 30 levels, 12 of one to three", "that release", as_long(times)
    runs = (functools.partial(first_run, checkout) for checkout in checkouts)
    times = in_turn(*runs, repeats=3, warm_up=False)
    yield "the README's first run, with an empty cache", "that release", as_long(times)


MEASURES = (threads, memory, start_up)

if __name__ == "__main__":
    child(*sys.argv[1:])
