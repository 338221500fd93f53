"""Count the NIST nonlinear regression problems solved as plain sums of squares.

Usage: python examples/benchmarks/nist.py FOLDER    (the 27 .dat files of NIST's StRD)
"""

import re
import sys
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from peers import SOLVERS

FUNCTIONS = {"exp": np.exp, "cos": np.cos, "sin": np.sin, "arctan": np.arctan, "pi": np.pi}


class Problem(NamedTuple):
    name: str
    squares: object
    starts: np.ndarray
    certified: float

    def is_solved(self, value):
        """Six digits. Lanczos1's certified sum is rounding noise, so it is judged absolutely."""
        return abs(value - self.certified) <= max(1e-6 * self.certified, 1e-18)


def read(path):
    text = path.read_text()
    response, formula = re.search(r"(y|log\[y\]) += ([^=]*?)\+\s+e\s", text).groups()
    model = compile(" ".join(formula.split()).replace("[", "(").replace("]", ")"), path, "eval")
    starts = np.array(re.findall(r"b\d+ += +(\S+) +(\S+) +\S+ +\S+ *\n", text), dtype=float).T
    y, *x = np.loadtxt(path, skiprows=60).T
    y = y if response == "y" else np.log(y)
    columns = {"__builtins__": {}, "x": x[0], "x1": x[0], "x2": x[-1], **FUNCTIONS}

    def squares(b):
        with np.errstate(all="ignore"):
            residuals = y - eval(model, columns, {f"b{k + 1}": v for k, v in enumerate(b)})
            return float(residuals @ residuals)

    certified = float(re.search(r"Residual Sum of Squares: +(\S+)", text)[1])
    return Problem(path.stem, squares, starts, certified)


def main(folder):
    problems = [read(path) for path in sorted(Path(folder).glob("*.dat"))]
    warnings.simplefilter("ignore")
    for name, solve in SOLVERS.items():
        missed = [
            f"{problem.name}/{k + 1}"
            for problem in problems
            for k, start in enumerate(problem.starts)
            if not problem.is_solved(problem.squares(solve(problem.squares, start)))
        ]
        total = 2 * len(problems)
        print(f"{name:12} {total - len(missed)} of {total}", *(missed if len(missed) < 6 else []))


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) == 2 else sys.exit(__doc__))
