"""Under a Cox baseline, the restricted means of many rows are exact, and quick."""

import math

import numpy as np
import pandas as pd
import pytest

import sqhopt_cure as sc
from sqhopt_cure.model import curves
from sqhopt_cure.model.quadrature import condensed


def cox_fit(rows, model):
    rng = np.random.default_rng(rows)
    z = rng.normal(size=rows)
    cured = rng.random(rows) < 1 / (1 + np.exp(0.5 + 0.6 * z))
    time = np.where(cured, np.inf, 2 * rng.weibull(1.4, rows) * np.exp(-0.4 * z))
    limit = rng.uniform(2, 20, rows)
    trial = pd.DataFrame({"z": z, "time": np.minimum(time, limit), "event": time <= limit})
    return trial, sc.fit(trial, formula="z", latency="z", model=model, baseline="cox")


def test_a_condensed_rule_gives_the_same_sum_from_few_nodes():
    rng = np.random.default_rng(0)
    nodes = np.concatenate([[-math.inf], np.log(rng.exponential(size=5000)), [math.inf]])
    weights = rng.random(nodes.size)
    few, shares = condensed(nodes, weights)
    assert few.size < 150
    for ratio in (0.01, 1, 100):
        exact = np.exp(-ratio * np.exp(nodes)) @ weights
        assert np.exp(-ratio * np.exp(few)) @ shares == pytest.approx(exact, rel=1e-10)


@pytest.mark.parametrize("model", ["mixture", "promotion", "bct"])
@pytest.mark.parametrize(("horizon", "uncured"), [(5, False), (math.inf, True)])
def test_every_rows_mean_is_that_of_the_row_alone(model, horizon, uncured):
    trial, fit = cox_fit(300, model)
    some, columns = [trial["z"].argmin(), 0, trial["z"].argmax()], ["estimate", "lower", "upper"]
    together = fit.restricted_mean(horizon, uncured=uncured).loc[some, columns]
    alone = fit.restricted_mean(horizon, trial.loc[some], uncured=uncured)[columns]
    np.testing.assert_allclose(together, alone, rtol=1e-8)


@pytest.mark.parametrize("model", ["mixture", "promotion"])
def test_four_times_the_rows_take_at_most_six_times_the_kernels_work(monkeypatch, model):
    fits, terms, work = [cox_fit(rows, model)[1] for rows in (500, 2000)], curves.terms, []

    def counted(x, kernel):
        work[-1] += kernel.columns.shape[1]
        return terms(x, kernel)

    monkeypatch.setattr(curves, "terms", counted)
    for fit in fits:
        work.append(0)
        fit.restricted_mean(5)
    assert 0 < work[1] <= 6 * work[0]
