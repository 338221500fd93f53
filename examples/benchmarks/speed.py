"""Speed, as ratios to peers in the same run.

Usage: python examples/benchmarks/speed.py [E1690.csv]

Without the trial's file, a simulated trial of its size stands in. Needs the extra "bench".
Everything runs on one thread, except the rows about two.
"""

import os

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ[variable] = "1"

import sys  # noqa: E402
import tempfile  # noqa: E402
import warnings  # noqa: E402
from pathlib import Path  # noqa: E402

import speed_in_process as here  # noqa: E402
import speed_processes as elsewhere  # noqa: E402


def main(path=None):
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        if path is None:
            path = Path(folder, "trial.csv")
            here.stand_in().to_csv(path, index=False)
        print("| work | beside | target | measured |\n|---|---|---|---|")
        for measure in (*here.MEASURES, *elsewhere.MEASURES):
            for row in measure(path):
                print("|", " | ".join(row), "|", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
