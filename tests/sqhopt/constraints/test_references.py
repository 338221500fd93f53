"""Constrained problems with published optima, and R's constrained fits of a cure model."""

import json
import runpy

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint
from scipy.special import expit

import sqhopt

PUBLISHED = ["hs6", "hs35", "hs43", "hs53", "hs71"]
LIKELIHOODS = ["isotonic_binomials", "hardy_weinberg", "normal_mean_in_disc"]


def problem_named(shared, name):
    problem = runpy.run_path(str(shared / "constraints.py"))["PROBLEMS"][name]
    kinds = [kind for kind in ("eq", "ineq") if problem[kind]]
    constraints = [{"type": kind, "fun": problem[kind]} for kind in kinds]
    return problem, constraints, np.concatenate([problem[f"{kind}_multipliers"] for kind in kinds])


@pytest.mark.parametrize("name", PUBLISHED + LIKELIHOODS)
def test_optima_and_multipliers(shared, name):
    problem, constraints, multipliers = problem_named(shared, name)
    result = sqhopt.minimize(
        problem["f"], problem["start"], problem["bounds"], constraints=constraints
    )
    assert result.success
    assert_allclose([*result.x, result.fun], [*problem["x"], problem["fun"]], atol=1e-6, rtol=0)
    assert_allclose(result.multipliers, multipliers, rtol=1e-4, atol=1e-6)


@pytest.mark.filterwarnings("ignore:.*active, and the standard errors")
@pytest.mark.parametrize("name", LIKELIHOODS)
def test_standard_errors(shared, name):
    problem, constraints, _ = problem_named(shared, name)
    estimate = sqhopt.mle(
        lambda x: -problem["f"](x), problem["start"], problem["bounds"], constraints=constraints
    )
    assert_allclose(estimate.stderr, problem["stderr"], rtol=1e-4)


def uncured_survival(p, time):
    return np.exp(-((np.exp(p[-1]) * time) ** np.exp(-p[-2])))


def survival(p, design, time):
    return 1 - expit(design @ p[:-2]) * (1 - uncured_survival(p, time))


def mixture_terms(p, design, time, event):
    uncured = uncured_survival(p, time)
    density = expit(design @ p[:-2]) * -np.log(uncured) * np.exp(-p[-2]) / time * uncured
    return np.log(np.where(event, density, survival(p, design, time)))


def fit_like(shared, name, covariates, constraints):
    records = json.loads((shared / "data" / "reference3.json").read_text())
    (record,) = (one for one in records if one["name"] == name)
    trial = pd.read_csv(shared / "data" / "e1690.csv")
    design = np.column_stack([np.ones(len(trial)), *covariates(trial)])
    args = design, trial.time.to_numpy(), trial.event.to_numpy()
    start = np.zeros(design.shape[1] + 2)
    estimate = sqhopt.mle(mixture_terms, start, args=args, constraints=constraints)
    assert estimate.loglik == pytest.approx(record["loglik"], abs=1e-6)
    assert_allclose(estimate.params, list(record["coefficients"].values()), atol=1e-6)
    assert_allclose(estimate.stderr, list(record["standard_errors"].values()), rtol=1e-3)
    multipliers = estimate.result.multipliers
    assert (multipliers != 0).tolist() == record["active"]
    assert_allclose(multipliers[record["active"]], record["multipliers"], rtol=1e-3)
    return estimate, record


def test_a_known_survival_probability(shared):
    known = {"type": "eq", "fun": lambda p: survival(p, np.array([1, 4]), 3) - 0.55}
    estimate, record = fit_like(shared, "e1690_constrained_survival", lambda d: [d.nodule], known)
    for cure in record["cure"]:
        row, times = np.array([1, cure["at"]["nodule"]]), np.array(cure["times"])
        value, _, upper = estimate.derived(lambda p, row=row, times=times: survival(p, row, times))
        assert_allclose(value, cure["survival"], atol=1e-6)
        assert_allclose((upper - value) / 1.959964, cure["survival_se"], rtol=1e-3, atol=1e-7)


def test_ordered_effects(shared):
    def covariates(trial):
        thickness = np.searchsorted([1.5, 3, 5], trial.breslow)
        return [thickness == 1, thickness == 2, thickness == 3, trial.nodule]

    rises = np.eye(7)[1:4] - np.diag([0, 1, 1]) @ np.eye(7)[:3]
    with pytest.warns(UserWarning, match="row 1 of constraint 0"):
        fit_like(shared, "e1690_constrained_order", covariates, LinearConstraint(rises, 0))
