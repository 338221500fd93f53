"""Curves that assume no model."""

import numpy as np
import pytest
from cure_helpers import solution_of, trial
from scipy import stats

import sqhopt_cure as sc
from sqhopt_cure.data.nonparametric import kaplan_meier, turnbull


def test_model_free_curves_are_scipys_and_each_others():
    data = trial()
    sample = solution_of(sc.fit(data)).sample
    times, survival = kaplan_meier(sample)
    assert survival == pytest.approx(
        stats.ecdf(stats.CensoredData.right_censored(data["time"], data["event"] == 0)).sf.evaluate(
            times
        )
    )
    entered = data.assign(entry=data["time"] / 2 * (data.index % 2))
    late = solution_of(sc.fit(entered, entry="entry")).sample
    support, heights = turnbull(late)
    assert heights[np.isin(support, times)] == pytest.approx(kaplan_meier(late)[1], abs=1e-4)


def test_turnbulls_curve_of_many_distinct_visits_is_near_the_truth():
    rng = np.random.default_rng(0)
    event = np.where(rng.random(6000) < 0.3, np.inf, rng.exponential(size=6000))
    visits = np.cumsum(rng.uniform(0.2, 0.8, (6000, 10)), axis=1)
    lower = np.where(visits < event[:, None], visits, 0).max(axis=1)
    upper = np.where(visits >= event[:, None], visits, np.inf).min(axis=1)
    fit = sc.fit({"time": lower, "end": upper}, time2="end", model="mixture")
    times, survival = turnbull(solution_of(fit).sample)
    assert times.size == 200
    assert survival == pytest.approx(0.3 + 0.7 * np.exp(-times), abs=0.03)
