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
