"""Draw data profiles on bound-constrained S2MPJ problems.

Usage: python examples/benchmarks/s2mpj.py NAMES.txt [PICTURE.png]    (one problem name a line)

A run solves a problem once it has made all but 1e-5 of the best decrease that any solver made.
"""

import sys
from pathlib import Path

import numpy as np
from peers import SOLVERS, history

ACCURACY = 1e-5
BUDGET = 500  # evaluations for each variable


def load(name):
    from optiprofiler.problem_libs.s2mpj import s2mpj_load

    problem = s2mpj_load(name)
    start = np.clip(problem.x0, problem.xl, problem.xu)
    return problem.fun, start, list(zip(problem.xl, problem.xu, strict=True))


def costs(name):
    """Each solver's evaluations for each variable, until it solved the problem."""
    f, start, bounds = load(name)
    runs = [history(solve, f, start, bounds, BUDGET * start.size) for solve in SOLVERS.values()]
    best = min(run[-1] for run in runs)
    goal = best + ACCURACY * (f(start) - best)
    return [
        (np.argmax(run <= goal) + 1) / start.size if run[-1] <= goal else np.inf for run in runs
    ]


def main(names, picture="data_profiles.png"):
    import matplotlib.pyplot as plt

    table = np.array([costs(name) for name in Path(names).read_text().split()])
    budgets = np.geomspace(1, BUDGET, 300)
    print(f"solved, of {len(table)}   within 100n   within 500n")
    for name, column in zip(SOLVERS, table.T, strict=True):
        print(f"{name:14} {np.sum(column <= 100):13} {np.sum(column <= BUDGET):13}")
        plt.semilogx(budgets, (column <= budgets[:, None]).mean(axis=1), label=name)
    plt.gca().set(xlabel="evaluations / variables", ylabel="share solved to 1e-5", ylim=(0, 1))
    plt.legend()
    plt.savefig(picture, dpi=90)


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) > 1 else sys.exit(__doc__)
