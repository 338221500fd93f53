"""Speed, as ratios to peers in the same run.

Usage: python examples/benchmarks/speed.py [E1690.csv] [--quick | --only NAME ...]
                                          [--release FOLDER]

Without the trial's file, a simulated trial of its size stands in. Needs the extra "bench".
Everything runs on one thread, except the rows about two and the first run.
"""

import os

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ[variable] = "1"

import argparse  # noqa: E402
import tempfile  # noqa: E402
import warnings  # noqa: E402
from pathlib import Path  # noqa: E402

import speed_analysis  # noqa: E402
import speed_in_process  # noqa: E402
import speed_processes  # noqa: E402

MEASURES = {
    measure.__name__: measure
    for module in (speed_analysis, speed_in_process, speed_processes)
    for measure in module.MEASURES
}
QUICK = ["analysis", "factors", "whole_fits"]


def rows(path, names, release):
    for name in names:
        yield from MEASURES[name](path)
    if release is not None:
        yield from speed_processes.beside_release(path, release)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trial", nargs="?", type=Path)
    which = parser.add_mutually_exclusive_group()
    which.add_argument("--only", nargs="*", choices=MEASURES, default=list(MEASURES))
    which.add_argument(
        "--quick", dest="only", action="store_const", const=QUICK, help="the rows to watch"
    )
    parser.add_argument("--release", type=Path, help="a checkout of another version, to time too")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        path = arguments.trial
        if path is None:
            path = Path(folder, "trial.csv")
            speed_in_process.stand_in().to_csv(path, index=False)
        print("| work | beside | measured |\n|---|---|---|")
        for row in rows(path.resolve(), arguments.only, arguments.release):
            print("|", " | ".join(row), "|", flush=True)


if __name__ == "__main__":
    main()
