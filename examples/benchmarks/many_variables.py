"""Evaluations to come within 1e-5 of the minimum in 200 variables, beside L-BFGS-B.

Usage: python examples/benchmarks/many_variables.py
"""

import numpy as np
import scipy.optimize
from peers import history

import sqhopt

N = 200


def lbfgsb(f, x0, bounds=None):
    options = {"maxfun": 10**7, "maxiter": 10**5, "ftol": 1e-15, "gtol": 1e-9}
    return scipy.optimize.minimize(f, x0, method="L-BFGS-B", options=options)


def problems():
    rng = np.random.default_rng(1)
    design = rng.normal(size=(2000, N))
    signs = np.where(rng.logistic(size=2000) < design @ rng.normal(0, 0.1, N), 1.0, -1.0)
    signed = signs[:, None] * design
    yield "logistic regression", lambda b: np.logaddexp(0, -signed @ b).sum(), np.zeros(N)

    def paired(x):
        return np.sum(100 * (x[1::2] - x[::2] ** 2) ** 2 + (1 - x[::2]) ** 2)

    yield "extended Rosenbrock", paired, np.tile([-1.2, 1.0], N // 2)
    yield "chained Rosenbrock", scipy.optimize.rosen, np.tile([-1.2, 1.0], N // 2)


def main():
    print(f"{'':22}{'sqhopt':>8}{'L-BFGS-B':>10}{'ratio':>7}{'whole run':>11}{'its check':>11}")
    for name, f, start in problems():
        results = []
        ours = history(lambda *a, out=results: out.append(sqhopt.minimize(*a)), f, start, None, 1e7)
        theirs = history(lbfgsb, f, start, None, 1e7)
        goal = min(ours[-1], theirs[-1]) + 1e-5
        a, b = (np.argmax(run <= goal) + 1 if run[-1] <= goal else np.inf for run in (ours, theirs))
        (result,) = results
        print(
            f"{name:22}{a:8}{b:10}{a / b:7.2f}{result.nfev:11}{result.check_nfev:11}",
            result.status.name,
        )


if __name__ == "__main__":
    main()
