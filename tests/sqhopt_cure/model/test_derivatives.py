"""The likelihood's slope and curvature, exact or not, against differences of its values."""

import inspect

import mpmath
import numpy as np
import pandas as pd
import pytest
from cure_helpers import BASELINES, FAMILIES, baseline_of, differences, trial

import sqhopt_cure as sc
from sqhopt_cure.fitting.spec import Spec
from sqhopt_cure.fitting.starts import plain_start
from sqhopt_cure.io.reader import as_table
from sqhopt_cure.model.design import Units

EXACT = ["weibull", "exponential", "lognormal", "loglogistic", "spline"]
PARTLY_EXACT = ["gamma", "gengamma", "burr"]  # whose shape gets differences


def problem_of(data, **arguments):
    spec = Spec.of(**{**DEFAULTS, **arguments})
    return spec.problem(spec.sample(as_table(data, "time")))


DEFAULTS = {
    name: one.default
    for name, one in inspect.signature(sc.fit).parameters.items()
    if name != "data"
}


def late_entries():
    data = trial()
    return data.assign(
        entry=np.where(data.index % 3, 0, data["time"] / 3), copies=1 + data.index % 2
    )


def assert_derivatives(problem, x, tolerance):
    objective = problem.objective(x)
    free = problem.parameters.free
    slope, hessian = objective.derivatives(x, *objective.args)
    expected_slope, expected_hessian = differences(objective, x)
    sizes = np.sqrt(np.abs(np.diag(expected_hessian)) + 1)[free]
    assert slope[free] / sizes == pytest.approx(expected_slope[free] / sizes, abs=1e-6)
    errors = (hessian - expected_hessian)[np.ix_(free, free)] / np.outer(sizes, sizes)
    assert np.abs(errors).max() < tolerance


def somewhere(problem):
    x = plain_start(problem)
    return problem.parameters.clip(x + np.random.default_rng(0).uniform(0.05, 0.2, x.size))


@pytest.mark.parametrize("baseline", BASELINES)
@pytest.mark.parametrize("model", [*FAMILIES, "none"])
def test_the_derivatives_are_the_likelihoods(model, baseline):
    problem = problem_of(
        late_entries(),
        formula="x + z",
        latency="x + d",
        entry="entry",
        weights="copies",
        model=model,
        baseline=baseline_of(baseline),
    )
    is_exact = problem.objective(somewhere(problem)).args[0].loops.family_derivatives != 0
    assert is_exact == (model != "compoisson" and baseline in EXACT + PARTLY_EXACT)
    assert_derivatives(
        problem, somewhere(problem), 1e-6 if is_exact and baseline in EXACT else 1e-3
    )


@pytest.mark.parametrize("baseline", EXACT + PARTLY_EXACT)
def test_they_are_so_with_any_one_of_the_baselines_parameters_fixed(baseline):
    for name, value in BASELINES[baseline].items():
        arguments = {"baseline": baseline_of(baseline), "fixed": {name: value}}
        problem = problem_of(trial(), formula="x", latency="z", **arguments)
        assert_derivatives(problem, somewhere(problem), 1e-3)


@pytest.mark.parametrize("baseline", ["weibull", "gamma", "spline", "gompertz"])
def test_they_are_so_in_the_users_own_parameters(baseline):
    problem = problem_of(trial(), formula="x", latency="z", baseline=baseline_of(baseline))
    problem = problem.in_units(Units.users(problem.model.n_coefficients))
    assert_derivatives(problem, somewhere(problem), 1e-3)


@pytest.mark.parametrize("baseline", ["weibull", "cox"])
def test_they_are_so_with_coded_factors_in_both_parts(baseline):
    data = pd.concat([trial()] * 2, ignore_index=True)
    rng = np.random.default_rng(0)
    data = data.assign(a=rng.permutation(data.index % 17), b=rng.permutation(data.index % 18))
    problem = problem_of(data, formula="z + C(a) + x", latency="C(b) + d", baseline=baseline)
    assert len(problem.parameters.units.coded) == 2
    assert_derivatives(problem, somewhere(problem), 1e-3)


def log_survival(model, eta, hazard, extra):
    theta, failure = mpmath.exp(eta), -mpmath.expm1(-hazard)
    if extra == 0:
        return -theta * failure
    if model == "negbin":
        return -mpmath.log1p(extra * theta * failure) / extra
    return mpmath.log1p(-extra * theta * failure / (1 + extra * theta)) / extra


@pytest.mark.parametrize("model", ["bct", "negbin"])
@pytest.mark.parametrize("extra", [0.0, 1e-9, 0.004, 0.02, 1.0])
@pytest.mark.parametrize(("eta", "log_rate"), [(0, 0), (25, -25), (-30, 1), (8, 3), (-2, -20)])
def test_they_keep_their_digits_where_differences_have_none(model, extra, eta, log_rate):
    """One censored row at time 1, beside an event of no weight to speak of."""
    data = pd.DataFrame(
        {"time": [1.0] * 4, "event": [0, 1, 1, 1], "w": [1, 1e-300, 1e-300, 1e-300]}
    )
    problem = problem_of(data, model=model, baseline="exponential", weights="w", robust=True)
    x = np.array([eta, log_rate, extra], dtype=float)
    objective = problem.objective(x)
    slope, hessian = objective.derivatives(x, *objective.args)

    def term(eta, log_rate, extra):
        return log_survival(model, eta, mpmath.exp(log_rate), extra)

    with mpmath.workdps(120):
        orders = np.eye(3, dtype=int)
        first = [float(mpmath.diff(term, x.tolist(), a.tolist())) for a in orders]
        second = [
            [float(mpmath.diff(term, x.tolist(), (a + b).tolist())) for a in orders] for b in orders
        ]
    assert slope == pytest.approx(first, rel=1e-9, abs=1e-12 * np.abs(first).max())
    assert hessian == pytest.approx(np.array(second), rel=1e-8, abs=1e-12 * np.abs(second).max())


@pytest.mark.parametrize("baseline", ["weibull", "spline", "cox"])
@pytest.mark.parametrize("link", ["probit", "cloglog", "loglog"])
def test_the_derivatives_under_other_links(link, baseline):
    formulas = {"formula": "x + z", "latency": "x + d"}
    problem = problem_of(
        trial(), **formulas, model="mixture", link=link, baseline=baseline_of(baseline)
    )
    assert_derivatives(problem, somewhere(problem), 1e-5)
