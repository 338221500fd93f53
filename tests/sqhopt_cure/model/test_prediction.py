"""The derivatives of the likelihood with a pull on a prediction, against its own differences."""

import functools

import numpy as np
import pytest
from cure_helpers import differences, solution_of, trial

import sqhopt_cure as sc
from sqhopt.inference.profile.pull import compiled_pull
from sqhopt_cure.results.fit import fitted_model
from sqhopt_cure.results.predict.answers import pose
from sqhopt_cure.results.predict.predicting import Whom
from sqhopt_cure.results.predict.request import Request

ARMS = ({"x": 1}, {"x": 0})


@functools.cache
def fit():
    return sc.fit(trial(), formula="x + z", latency="x", unit="years")


@pytest.mark.parametrize(
    ("asked", "settings", "kind"),
    [
        ({"name": "cure_rate"}, ARMS[:1], ""),
        ({"name": "cure_rate"}, ARMS, "odds_ratio"),
        ({"name": "survival", "at": 1, "uncured": True}, ARMS, "difference"),
        ({"name": "survival", "at": 1e-4}, ARMS[:1], ""),
        ({"name": "hazard", "at": 1}, ARMS, "ratio"),
        ({"name": "survival", "at": 6, "uncured": True}, ARMS[:1], ""),
        ({"name": "life_years", "at": 9, "given": 1, "discount": 0.03}, ARMS, "difference"),
    ],
)
def test_the_slope_and_the_curvature_are_the_values(asked, settings, kind):
    fitted = fitted_model(fit())
    estimands = pose(fitted, Request(**asked), Whom(None, settings, kind)).estimands
    x = np.append(fitted.x[:-1], 0.5)
    objective = solution_of(fit()).problem.objective(x)
    pulled = compiled_pull(objective, estimands.quantity)(estimands.linked(x)[0] + 1, 300)
    slope, hessian = pulled.derivatives(x, *pulled.args)
    expected_slope, expected_hessian = differences(pulled, x)
    assert slope == pytest.approx(expected_slope, abs=1e-5 * np.abs(slope).max())
    assert hessian == pytest.approx(expected_hessian, abs=2e-4 * np.abs(hessian).max())
