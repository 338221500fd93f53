"""Runs from several starts, and the quick verdicts that offered derivatives allow."""

import numpy as np
import pytest
from scipy import special

import sqhopt
from sqhopt import multistart


def two_hills(x):
    return 30 * (x[0] ** 2 - x[0] ** 4) - 1e-3 * x[0] - np.cosh(x[1])


def two_hills_derivatives(x):
    slope = [30 * (2 * x[0] - 4 * x[0] ** 3) - 1e-3, -np.sinh(x[1])]
    return np.array(slope), np.diag([30 * (2 - 12 * x[0] ** 2), -np.cosh(x[1])])


def test_runs_merge_at_a_known_maximum_but_not_at_another_of_nearly_its_height():
    objective = sqhopt.Objective(two_hills, [1.0, 1.0], derivatives=two_hills_derivatives)
    starts = np.array([[-1.0, 1.0], [-2.0, -2.0], [1.0, 1.0]])
    whole = multistart.runs(objective, starts, sqhopt.Settings())
    merged = multistart.runs(objective, starts, sqhopt.Settings(), merge_within=0.02)
    assert [one.x[0] for one in merged] == pytest.approx(
        np.sqrt(0.5) * np.array([-1, -1, 1]), abs=1e-4
    )
    assert all(one.success for one in merged)
    assert merged[1].x.tolist() == merged[0].x.tolist()
    assert merged[1].nfev < whole[1].nfev
    assert merged[2].nfev == whole[2].nfev


def binomial_levels(successes, size=10):
    """A level with no successes, or no failures, has its maximum at infinity."""

    def loglik(b):
        return successes @ special.log_expit(b) + (size - successes) @ special.log_expit(-b)

    def derivatives(b):
        p = special.expit(b)
        return successes - size * p, np.diag(-size * p * special.expit(-b))

    return sqhopt.Objective(loglik, np.zeros(successes.size), derivatives=derivatives)


def test_levels_that_run_away_alone_are_judged_in_fewer_values_than_there_are_levels():
    successes = np.append([0, 10], np.arange(58) % 9 + 1)
    with pytest.warns(UserWarning, match="not converged|do not identify x0, x1"):
        estimate = sqhopt.mle(binomial_levels(successes))
    assert estimate.result.status is sqhopt.Status.DIVERGING
    assert estimate.result.check_nfev < 60
    share = successes[2:] / 10
    assert estimate.params[2:] == pytest.approx(special.logit(share), abs=1e-5)
    errors = [np.inf, np.inf, *(10 * share * (1 - share)) ** -0.5]
    assert np.asarray(estimate.stderr) == pytest.approx(errors, rel=1e-5)


def test_a_level_that_starts_on_a_plateau_is_not_taken_for_a_runaway():
    objective = binomial_levels(np.array([3, 5, 7])).replace(start=[-30.0, 0.0, 0.0])
    result = sqhopt.maximize(objective)
    assert result.success
    assert result.x == pytest.approx(special.logit([0.3, 0.5, 0.7]), abs=1e-5)
