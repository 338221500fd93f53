"""Do solvers reach the maximum of likelihoods as people write them, and say so truthfully?

    python examples/benchmarks/likelihoods.py [--jitters 10] [--only garch,tobit]

The best known maximum is the highest that any run here has reached, from any start. A jittered
start has each value moved by about 30% of itself (of 0.1, for 0), or of its distance to a bound.
"""

import argparse
import warnings
from collections import Counter, defaultdict

import numpy as np
import scipy.optimize
from likelihood_set import CASES
from peers import SOLVERS

import sqhopt

REACHED = 1e-4  # of the best known log-likelihood
SURVIVED = 1e-6  # what another search may gain from a point that was said to be a maximum
SAME_ERROR = 0.02
PEERS = ("Migrad", "L-BFGS-B", "Nelder-Mead")


def height(case, x):
    value = case.loglik(np.asarray(x, dtype=float))
    return value if np.isfinite(value) else -np.inf


def by_peer(name, case, start):
    return height(case, SOLVERS[name](lambda x: -height(case, x), start, case.bounds))


def jittered(case, rng):
    start, (lower, upper) = np.array(case.start, dtype=float), np.transpose(case.bounds)
    size = np.minimum(
        np.where(start == 0, 0.1, np.abs(start)), np.minimum(start - lower, upper - start)
    )
    while True:
        x = start + 0.3 * size * rng.normal(size=start.size)
        if np.all((lower < x) & (x < upper)) and height(case, x) > -np.inf:
            return x


def is_false(case, result):
    """Whether a local search from a claimed maximum gains more than its noise allows."""
    if not result.success:
        return False
    steps = np.diag(1e-3 * np.abs(result.x) + 1e-9)
    simplex = np.clip(result.x + np.vstack([0 * result.x, steps]), *np.transpose(case.bounds))
    options = {"initial_simplex": simplex, "fatol": 1e-10, "xatol": 1e-7, "maxfev": 500}
    found = scipy.optimize.minimize(
        lambda x: -height(case, x),
        result.x,
        method="Nelder-Mead",
        bounds=case.bounds,
        options=options,
    )
    return -found.fun - result.fun > max(SURVIVED, 10 * result.noise)


def plain_errors(loglik, x, free):
    """From central differences, along axes that each round makes more nearly uncorrelated."""
    axes = np.diag(1e-5 * np.abs(x) + 1e-9)[free]
    for _ in range(3):
        information = np.empty((len(axes), len(axes)))
        for i, j in zip(*np.tril_indices(len(axes)), strict=True):
            plus, minus = axes[i] + axes[j], axes[i] - axes[j]
            second = loglik(x + plus) + loglik(x - plus) - loglik(x + minus) - loglik(x - minus)
            information[i, j] = information[j, i] = -second / 4
        values, vectors = np.linalg.eigh(information)
        root = (vectors / np.sqrt(np.abs(values))).T @ axes
        axes = 0.005 * root
    return np.sqrt(np.sum(root**2, axis=0))


def judge_errors(case, estimate):
    free = estimate.result.at_bound == 0
    expected = plain_errors(case.exact or case.loglik, estimate.params, free)
    off = np.max(np.abs(estimate.stderr / expected - 1)[free])
    if off <= SAME_ERROR:
        return "right"
    return "noted" if estimate.notes else f"WRONG by {off:.0%}"


def run(case, jitters):
    """The heights by solver, the heights from jittered starts, and our own verdicts."""
    estimate = sqhopt.mle(case.loglik, case.start, case.bounds)
    many = sqhopt.maximize(case.loglik, case.start, case.bounds, starts=20)
    heights = {"sqhopt": estimate.loglik, "starts=20": many.fun}
    if many.status is sqhopt.Status.DIVERGING:  # a spike on tied values is no maximum
        heights["starts=20"] = -np.inf
    heights |= {name: by_peer(name, case, np.array(case.start, dtype=float)) for name in PEERS}
    rng = np.random.default_rng(0)
    starts = [jittered(case, rng) for _ in range(jitters)]
    ours = [sqhopt.maximize(case.loglik, start, case.bounds) for start in starts]
    from_jitters = {
        "sqhopt": [result.fun for result in ours],
        "Migrad": [by_peer("Migrad", case, start) for start in starts],
    }
    false = sum(is_false(case, result) for result in (estimate.result, many, *ours))
    return heights, from_jitters, estimate, false


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jitters", type=int, default=10)
    parser.add_argument("--only", help="names, joined by commas")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    reached, by_family, errors = Counter(), defaultdict(Counter), Counter()
    print("| likelihood | best known | our status | evaluations | errors | short of it |")
    print("|---|---|---|---|---|---|")
    for name in arguments.only.split(",") if arguments.only else CASES:
        family, build = CASES[name]
        case = build()
        heights, from_jitters, estimate, false = run(case, arguments.jitters)
        best = max(*heights.values(), *from_jitters["sqhopt"], *from_jitters["Migrad"])
        enough = best - max(REACHED, 4 * estimate.result.noise)
        reached.update({solver: int(value >= enough) for solver, value in heights.items()})
        reached.update({"likelihoods": 1, "false statuses": false})
        by_family[family].update({"starts": arguments.jitters})
        by_family[family].update({k: sum(np.array(v) >= enough) for k, v in from_jitters.items()})
        verdict = judge_errors(case, estimate)
        errors[verdict] += 1
        short = ", ".join(f"{k} {best - v:.2g}" for k, v in heights.items() if v < enough)
        status = estimate.result.status.name + f", {false} FALSE" * bool(false)
        print(f"| {name} | {best:.4f} | {status} | {estimate.result.nfev} | {verdict} | {short} |")

    print("\n| from jittered starts | starts | sqhopt | Migrad |\n|---|---|---|---|")
    for family, counts in by_family.items():
        print(f"| {family} | {counts['starts']} | {counts['sqhopt']} | {counts['Migrad']} |")
    print(f"\nReached: {dict(reached)}\nStandard errors: {dict(errors)}")


if __name__ == "__main__":
    main()
