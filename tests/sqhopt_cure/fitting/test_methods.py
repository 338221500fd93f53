"""EM, NCG and the published start."""

import itertools
import math

import numpy as np
import pytest
from cure_helpers import (
    design,
    estimates,
    solution_of,
    trial,
)
from hypothesis import given, settings
from hypothesis import strategies as st

import sqhopt
import sqhopt_cure as sc
from sqhopt_cure.fitting import em
from sqhopt_cure.fitting.starts import Starts


@pytest.mark.parametrize("model", ["mixture", "bct"])
@pytest.mark.filterwarnings("ignore:not converged.*limit on iterations:sqhopt_cure.CureWarning")
def test_all_three_methods_reach_the_same_maximum(model):
    data = sc.simulate(design(n=600), seed=2)
    best = sc.fit(data, formula="x", model=model)
    for method in ("ncg", "em"):
        assert sc.fit(data, formula="x", model=model, method=method).loglik == pytest.approx(
            best.loglik, abs=1e-6
        )
        assert not sc.fit(
            data,
            formula="x",
            model=model,
            method=method,
            settings=sqhopt.Settings(max_iterations=1),
        ).converged


@settings(max_examples=25)
@given(seed=st.integers(0, 10**6), alpha=st.floats(0, 1))
@pytest.mark.filterwarnings("ignore:no plateau:sqhopt_cure.CureWarning")
def test_ems_likelihood_never_falls(seed, alpha):
    fit = sc.fit(sc.simulate(sc.BinaryDesign(40, 40), seed), formula="x", fixed={"alpha": alpha})
    problem = solution_of(fit).problem
    steps = em.iterates(problem, Starts(problem).late(problem))
    values = [step.loglik for step in itertools.islice(steps, 15)]
    assert np.diff(values).min() > -1e-10
    assert values[0] < values[-1] <= fit.loglik + 1e-9


@pytest.mark.filterwarnings("ignore:not converged.*limit on iterations:sqhopt_cure.CureWarning")
def test_the_published_start_matches_plateaus_and_moments():
    data = trial()
    fit = sc.fit(
        data,
        formula="x",
        start="kaplan-meier",
        settings=sqhopt.Settings.published(max_iterations=0),
    )
    group = data[data["x"] == 1].sort_values("time")
    plateau = np.prod(1 - group["event"] / np.arange(len(group), 0, -1))
    assert estimates(fit.cure_rate({"x": 1}, level=None)) == pytest.approx(plateau)
    assert math.gamma(1 + fit.params["gamma1"]) / fit.params["gamma2"] == pytest.approx(
        data["time"].mean()
    )
