"""Maxima are told apart by their places."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

import sqhopt
from sqhopt import Positive, Status

pytestmark = pytest.mark.filterwarnings("error")


def two_hills(x, tilt):
    return -20 * ((x[0] - 1) * (x[0] - 3)) ** 2 - tilt * x[0]


@pytest.mark.parametrize("bounds", [[(0, 4)], None])
def test_an_interval_reaches_a_rival_of_small_deviance(bounds):
    estimate = sqhopt.mle(two_hills, [0.5], bounds, args=(0.1,), starts=20)
    assert_allclose([rival.x[0] for rival in estimate.result.rivals], [3], atol=0.01)
    upper = estimate.conf_int()[0, 1]
    assert upper > 3
    assert 2 * (estimate.loglik - two_hills([upper], 0.1)) == pytest.approx(3.8415, abs=0.01)


@pytest.mark.parametrize("starts", [20, [[3.5]]])
def test_a_twin_is_kept_and_noted(starts):
    with pytest.warns(UserWarning, match="another maximum is as high, at x0 = 3;"):
        estimate = sqhopt.mle(two_hills, [0.5], [(0, 4)], args=(0.0,), starts=starts)
    (twin,) = estimate.result.rivals
    assert_allclose([*estimate.params, *twin.x], [1, 3], atol=1e-5)


@pytest.mark.parametrize("starts", [20, [{"absorption": 0.1, "elimination": 2.0}]])
def test_the_two_rates_of_a_drug_model_can_swap(starts):
    times = np.array([0.25, 0.5, 1, 2, 3, 5, 7, 9, 12, 24])

    def level(absorption, elimination, volume):
        decay = np.exp(-elimination * times) - np.exp(-absorption * times)
        return 100 * absorption / volume / (absorption - elimination) * decay

    y = level(1.5, 0.1, 10) + np.random.default_rng(0).normal(0, 0.3, times.size)
    start = {"absorption": Positive(1.0), "elimination": Positive(0.2), "volume": Positive(5.0)}
    with pytest.warns(UserWarning, match="another maximum is as high"):
        estimate = sqhopt.mle(lambda p: -((y - level(**p)) ** 2) / 0.18, start, starts=starts)
    absorption, elimination, volume = estimate.params
    swapped = [elimination, absorption, volume * elimination / absorption]
    assert_allclose(estimate.result.rivals[0].x, swapped, rtol=1e-4)


def test_runs_that_end_in_one_place_are_no_twins():
    assert not sqhopt.maximize(lambda x: -np.sum((x - 1) ** 4), [0, 0], starts=10).rivals


def test_one_diverging_run_does_not_outvote_those_that_converge():
    def hill_and_slope(x):  # 0 at its peak, and in the limit on the right
        return -(x[0] ** 2) * expit(-x[0])

    assert sqhopt.maximize(hill_and_slope, [5.0]).status is Status.DIVERGING
    starts = [[x] for x in np.linspace(-0.3, 0.3, 18)]
    for first, others in ([0.1], [*starts, [5.0]]), ([5.0], starts):
        result = sqhopt.maximize(hill_and_slope, first, starts=others)
        assert result.status is Status.CONVERGED and abs(result.x[0]) < 1e-5
