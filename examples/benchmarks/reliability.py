"""How often the default fit finds the highest maximum.

Usage: python examples/benchmarks/reliability.py
"""

import itertools
import warnings

import numpy as np
import scipy.optimize

import sqhopt
import sqhopt_cure as sc

BOUNDS = [(None, None), (None, None), (1e-3, None), (1e-3, None), (0, 1)]


def published_designs():
    for alpha, pair in itertools.product((0, 0.5, 0.75, 1), ((0.4, 0.2), (0.65, 0.35))):
        yield sc.BinaryDesign(120, 80, *pair, alpha)
        yield sc.BinaryDesign(75, 75, *pair, alpha)
    for n, alpha in itertools.product((150, 300), (0.5, 0.75)):
        yield sc.ContinuousDesign(n, alpha)


def scipy_maximum(objective, start):
    def loss(x):
        return min(-objective.function(x, *objective.args), 1e10)

    options = {"ftol": 1e-15, "gtol": 1e-9}
    return -scipy.optimize.minimize(
        loss, start, method="L-BFGS-B", bounds=BOUNDS, options=options
    ).fun


def published_samples(count=1000):
    designs, reached, false, evaluations = list(published_designs()), 0, 0, []
    for seed in range(count):
        design = designs[seed % len(designs)]
        data = sc.simulate(design, seed)
        fit = sc.fit(data, formula="x")
        design_matrix = np.c_[np.ones(len(data)), data["x"]]
        objective = sqhopt.registry.get("bct-weibull")(data["time"], data["event"], design_matrix)
        local = scipy_maximum(objective, fit.params)
        others = [scipy_maximum(objective, [*design.truth[:4], alpha]) for alpha in (0, 0.5, 1)]
        reached += fit.loglik > max(local, *others) - 1e-5
        false += fit.converged and fit.loglik < local - 1e-3
        evaluations.append((fit.result.nfev, fit.result.njev))
    print(f"published designs: {reached} of {count} within 1e-5 of scipy's best of four runs")
    print(f"  called converged, yet over 1e-3 short of the local maximum: {false}")
    print("  median evaluations and derivative calls a fit:", np.median(evaluations, axis=0))


def both_parts(count=200):
    truth = {
        "Intercept": 0.5,
        "a": -0.8,
        "b": 0.5,
        "latency:a": 0.4,
        "latency:b": -0.3,
        "gamma1": 0.7,
        "gamma2": 0.6,
    }
    options = {"formula": "a + b", "latency": "a + b", "model": "mixture"}

    def covariates(rng):
        return {"a": rng.integers(2, size=100), "b": rng.normal(size=100)}

    design = sc.Design(covariates, truth, sc.Censoring(uniform=(1, 6)), **options)
    reached = warned = 0
    for seed in range(count):
        data, rng = sc.simulate(design, seed), np.random.default_rng(seed)
        fit, best = sc.fit(data, **options), -np.inf
        for _ in range(20):
            values = np.r_[rng.normal(0, [1.5] * 3 + [0.7] * 2), np.exp(rng.normal(-0.4, 0.5, 2))]
            best = max(
                best, sc.fit(data, start=dict(zip(truth, values, strict=True)), **options).loglik
            )
        reached += fit.loglik > best - 1e-3
        warned += fit.loglik <= best - 1e-3 and bool(fit.diverging)
    print(
        f"covariates in both parts: {reached} of {count} within 1e-3 of the best of 20 random "
        "starts,"
    )
    print(f"  and {warned} more warn that coefficients diverge")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    published_samples()
    both_parts()
