"""The derivatives of the likelihood with a pull on a prediction, against its own differences."""

import functools

import numpy as np
import pytest
from cure_helpers import solution_of, trial

import sqhopt_cure as sc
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
    pulled = solution_of(fit()).problem.pulled(estimands.target(0), estimands.linked(x)[0] + 1, 300)
    slope, hessian = pulled.derivatives(x, *pulled.args)
    steps = 3e-4 * np.eye(x.size)
    rises = [pulled(x + step) - pulled(x - step) for step in steps]
    bends = [
        [
            pulled(x + a + b) - pulled(x + a - b) - pulled(x - a + b) + pulled(x - a - b)
            for a in steps
        ]
        for b in steps
    ]
    assert slope == pytest.approx(np.divide(rises, 6e-4), abs=1e-5 * np.abs(slope).max())
    assert hessian == pytest.approx(np.divide(bends, 36e-8), abs=2e-4 * np.abs(hessian).max())
