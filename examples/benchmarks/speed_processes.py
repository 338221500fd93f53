"""The measurements of speed.py that need fresh processes: threads, memory and start-up."""

import hashlib
import json
import os
import pickle
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings

import pandas as pd
from speed_in_process import best_times, wide_data

import sqhopt_cure as sc

COVARIATES = 5


def task(name, path):
    """A function that does the work and returns its numbers."""
    if name == "bootstrap":
        fit = sc.fit(pd.read_csv(path), formula="nodule")
        return lambda: fit.bootstrap(1000, seed=0).params.to_numpy()
    if name == "large bootstrap":
        fit = sc.fit(sc.simulate(sc.BinaryDesign(3000, 2000), 0), formula="x")
        return lambda: fit.bootstrap(200, seed=0).params.to_numpy()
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
    began = time.perf_counter()
    work()
    seconds = time.perf_counter() - began
    if name != "1e7":
        seconds = min(seconds, *best_times(work, repeats=2))
    print(json.dumps([seconds, hashlib.sha256(pickle.dumps(numbers.tolist())).hexdigest(), peak]))


def run(*command, **variables):
    return subprocess.run(
        [sys.executable, *command],
        env=os.environ | variables,
        capture_output=True,
        text=True,
        check=True,
    )


def measure(name, path, threads):
    return json.loads(run(__file__, name, str(path), NUMBA_NUM_THREADS=str(threads)).stdout)


def threads(path):
    labels = {
        "bootstrap": "bootstrap, n = 417",
        "large bootstrap": "bootstrap, n = 5,000",
        "study": "study, n = 200",
        "1e6": "one fit of 1e6 rows",
    }
    for name, label in labels.items():
        one, two = (measure(name, path, count) for count in (1, 2))
        same = "identical" if one[1] == two[1] else "DIFFERENT"
        yield f"{label}, 2 threads", "1 thread", "1.7×", f"{one[0] / two[0]:.2f}×, {same} numbers"
    large = measure("1e7", path, 2)
    yield (
        f"1e7 rows, {COVARIATES} covariates, 2 threads",
        "1e6 rows",
        "≤ 12× the time",
        f"{large[0] / two[0]:.1f}×; {large[0]:.1f} s",
    )
    limit = 3 * 8 * 10 * (COVARIATES + 1) + 400
    yield (
        "its peak allocation, beside the caller's frame",
        "3 design matrices + 400 MB",
        f"≤ {limit} MB",
        f"{large[2] / 1e6:.0f} MB",
    )


def start_up(path):
    command = ("-m", "sqhopt_cure", "fit", str(path), "--formula", "nodule")
    a, b = best_times(
        lambda: run(*command), lambda: run("-c", "import pandas, numba, scipy.special")
    )
    yield (
        "warm `sqhopt-cure fit`",
        "importing pandas, numba, scipy.special",
        "≤ 2× its time",
        f"{a / b:.2f}×; {a:.2f} s",
    )
    with tempfile.TemporaryDirectory() as empty:
        began = time.perf_counter()
        said = "compiling" in run(*command, NUMBA_CACHE_DIR=empty).stderr
        yield (
            "first run, empty cache",
            "",
            "< 30 s",
            f"{time.perf_counter() - began:.0f} s, {'announced' if said else 'SILENT'}",
        )


MEASURES = (threads, start_up)

if __name__ == "__main__":
    child(*sys.argv[1:])
