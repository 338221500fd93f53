"""Profile limits on flat, diverging and many-peaked likelihoods."""

import ast
import math
import pickle

import numpy as np
import pytest
from scipy import optimize, special, stats

import sqhopt
from sqhopt.inference.profile import newton, walk

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
CUT_OFF = stats.chi2.ppf(0.95, 1)


def separated(b):
    """3 events of 10 at x = 0, and 8 of 8 at x = 1."""
    return (
        3 * special.log_expit(b[0]) + 7 * special.log_expit(-b[0]) + 8 * special.log_expit(b.sum())
    )


@pytest.mark.parametrize("slope", [0.0, 40.0, 300.0, 5000.0])
def test_limits_do_not_depend_on_how_far_a_coefficient_has_run(slope):
    objective = sqhopt.Objective(separated, [0, 0])
    estimate = sqhopt.Estimate(objective, sqhopt.maximize(objective, [0, slope]))
    top = 3 * math.log(0.3) + 7 * math.log(0.7)

    def deviance(b1):
        return 2 * (top + optimize.minimize_scalar(lambda b0: -separated(np.array([b0, b1]))).fun)

    limits = estimate.conf_int()
    lower = optimize.brentq(lambda b1: deviance(b1) - CUT_OFF, 0, 9)
    assert limits[1] == pytest.approx([lower, math.inf], rel=1e-4)
    assert limits.verified.all()
    assert estimate.stderr == pytest.approx([(10 * 0.3 * 0.7) ** -0.5, math.inf], rel=1e-3)


def two_ridges(x):
    """The second is lower at its top, but far wider in x0."""
    narrow = -(x[0] ** 2) / 2 - x[1] ** 2 / 2
    return max(narrow, -1 - x[0] ** 2 / 50 - (x[1] - 10) ** 2 / 2)


def test_a_limit_is_challenged_from_the_rivals_and_the_starts():
    objective = sqhopt.Objective(two_ridges, [0.1, 0.1])
    best, rival = sqhopt.maximize(objective), sqhopt.maximize(objective, [1, 9])
    half = 5 * math.sqrt(CUT_OFF - 2)
    limits = sqhopt.Estimate(objective, best, rivals=[rival]).conf_int()
    assert limits[0] == pytest.approx([-half, half], rel=1e-5)
    assert limits[1] == pytest.approx([-(CUT_OFF**0.5), 10 + half / 5], rel=1e-5)

    skewed = objective.replace(function=lambda x: two_ridges(x) - max(x[0], 0) ** 4)
    estimate = sqhopt.Estimate(skewed, sqhopt.maximize(skewed), starts=[[0, 0], [0, 8]])
    assert estimate.conf_int()[0, 0] == pytest.approx(-half, rel=1e-5)
    assert estimate.derived(lambda x: 2 * x[0], method="profile").lower == pytest.approx(
        -2 * half, rel=1e-5
    )


def test_a_slowly_falling_profile_keeps_its_distant_limit():
    estimate = sqhopt.mle(lambda x: -0.2 * math.log1p(x[0] ** 2), [0.5])
    limit = math.sqrt(math.expm1(CUT_OFF / 0.4))
    assert estimate.conf_int()[0] == pytest.approx([-limit, limit], rel=1e-4)


def test_the_edge_of_a_likelihoods_support_is_a_limit():
    estimate = sqhopt.mle(lambda x: -9 * math.log(x[0]) if x[0] >= 2 else -math.inf, [3])
    with pytest.warns(UserWarning, match="lower limit of x0 .* lies on a wall.*constraints="):
        limits = estimate.conf_int()
    assert limits[0] == pytest.approx([2, 2 * math.exp(CUT_OFF / 18)], rel=1e-4)
    assert limits.verified.tolist() == [[False, True]]


def test_a_limit_that_is_not_settled_is_marked_and_widened(monkeypatch):
    monkeypatch.setattr(walk, "MAX_STEPS", 0)
    monkeypatch.setattr(newton, "is_regular", lambda landscape: False)
    estimate = sqhopt.mle(lambda x: 3 * math.log(x[0]) - x[0], [1], [(1e-9, 50)])
    with pytest.warns(UserWarning, match="limit of x0 could not be verified"):
        limits = estimate.conf_int()
    assert limits.tolist() == [[1e-9, 50]]
    assert not pickle.loads(pickle.dumps(limits)).verified.any()
    assert "not verified" in repr(limits)
    assert "not verified" in estimate.summary()
    assert type(limits * 2) is type(limits[0]) is np.ndarray
    assert estimate.derived(lambda x: x[0] ** 2, method="profile").verified == (False, False)


def test_the_start_in_the_note_on_a_higher_maximum_reaches_it():
    def loglik(x):
        return np.logaddexp(-(x[0] ** 2) / 2, 1 - 4 * (x[0] - 2.2) ** 2)

    estimate = sqhopt.mle(loglik, [-0.1])
    estimate.conf_int()
    start = ast.literal_eval(estimate.notes[-1].partition("start=")[2])
    top = -optimize.minimize_scalar(lambda v: -loglik([v]), bounds=(2, 3)).fun
    assert loglik(start) == pytest.approx(top, abs=1e-8)


@pytest.mark.parametrize(
    ("g", "lower", "upper"),
    [
        (lambda x: 1 / (x[0] + 1), 1 / (1 + CUT_OFF**0.5), math.inf),
        (lambda x: max(x[0] - 1.5, 0), 0, CUT_OFF**0.5 - 1.5),
        (lambda x: round(x[0]), -2, 2),
    ],
    ids=["a pole", "a level stretch", "steps"],
)
def test_a_function_with_a_pole_or_a_level_stretch_gets_its_whole_interval(g, lower, upper):
    found = sqhopt.mle(lambda x: -(x @ x) / 2, [0.3, 0.2]).derived(g, method="profile")
    assert (found.lower, found.upper) == pytest.approx((lower, upper), abs=1e-4)
