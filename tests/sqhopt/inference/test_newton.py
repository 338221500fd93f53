"""Profile limits from an offered Hessian, against scipy's constrained maxima."""

import numpy as np
import pytest
from scipy import optimize, special, stats

import sqhopt

CUT_OFF = stats.chi2.ppf(0.95, 1)
OPEN = (-np.inf, np.inf)


def logistic(rows):
    """The second and third covariates are correlated, and the third has no effect."""
    rng = np.random.default_rng(3)
    x = rng.normal(size=(rows, 3)) @ [[1, 0.7, 0], [0, 0.7, 0], [0, 0, 1]]
    x = np.column_stack([np.ones(rows), x])
    y = rng.random(rows) < special.expit(x @ [0.3, 0.8, 0, -0.5])

    def loglik(b):
        return special.log_expit(np.where(y, 1, -1) * (x @ b)).sum()

    def derivatives(b):
        p = special.expit(x @ b)
        return (y - p) @ x, -(x.T * p * (1 - p)) @ x

    return loglik, derivatives


def deviances(estimate, loglik, derivatives, bounds):
    """At each limit that is not a bound."""
    found = []
    for k, limits in enumerate(np.asarray(estimate.conf_int())):
        for limit in set(limits) - set(bounds[k]):
            held = [*bounds[:k], (limit, limit), *bounds[k + 1 :]]
            least = optimize.minimize(
                lambda b: (-loglik(b), -derivatives(b)[0]),
                estimate.result.x,
                jac=True,
                bounds=held,
                tol=1e-15,
            )
            found.append(2 * (estimate.loglik + least.fun))
    return found


@pytest.mark.filterwarnings("ignore:x2 is on its lower bound")
@pytest.mark.parametrize("rows", [150, 5000])
@pytest.mark.parametrize("floor", [-np.inf, 0.5, 2.5], ids=["no bound", "leaves it", "holds"])
def test_limits_lose_the_cut_off_also_where_a_parameter_leaves_its_bound(rows, floor):
    loglik, derivatives = logistic(rows)
    free = sqhopt.mle(sqhopt.Objective(loglik, np.zeros(4), derivatives=derivatives))
    bounds = [OPEN, OPEN, (free.params[2] + floor * free.stderr[2], np.inf), OPEN]
    objective = sqhopt.Objective(loglik, [0, 0, 1, 0], bounds, derivatives=derivatives)
    found = deviances(sqhopt.mle(objective), loglik, derivatives, bounds)
    assert len(found) >= 7
    assert found == pytest.approx([CUT_OFF] * len(found), abs=2e-5)


def test_a_large_samples_limit_takes_at_most_two_hessians_and_five_values():
    (loglik, derivatives), calls = logistic(5000), []

    def counted(function):
        return lambda b: (calls.append(function), function(b))[1]

    objective = sqhopt.Objective(counted(loglik), np.zeros(4), derivatives=counted(derivatives))
    estimate = sqhopt.mle(objective)
    assert estimate.is_quadratic
    calls.clear()
    estimate.conf_int()
    assert calls.count(derivatives) <= 2 * 8
    assert calls.count(loglik) <= 5 * 8


def test_a_slope_that_is_wrong_away_from_the_maximum_does_not_shorten_a_limit():
    loglik, derivatives = logistic(5000)
    peak = sqhopt.mle(sqhopt.Objective(loglik, np.zeros(4), derivatives=derivatives)).params

    def misleading(b):
        slope, hessian = derivatives(b)
        slope[3] += 200 * (b[1] - peak[1])
        return slope, hessian

    estimate = sqhopt.mle(sqhopt.Objective(loglik, peak, derivatives=misleading))
    assert deviances(estimate, loglik, derivatives, [OPEN] * 4) == pytest.approx(
        [CUT_OFF] * 8, abs=1e-3
    )


@pytest.mark.parametrize("offered", [True, False], ids=["with derivatives", "without"])
def test_a_quantitys_limit_is_the_extreme_of_the_likelihood_region(offered):
    loglik, derivatives = logistic(150)
    objective = sqhopt.Objective(loglik, np.zeros(4), derivatives=derivatives if offered else None)
    estimate = sqhopt.mle(objective)
    region = {"type": "eq", "fun": lambda b: 2 * (estimate.loglik - loglik(b)) - CUT_OFF}
    contrast = sqhopt.Quantity.linear([0, 1, -1, 0])
    chance = sqhopt.Quantity(lambda b, x: special.expit(b[0] + x * b[1]), (0, 1), args=(2.0,))
    for quantity in (contrast, chance):
        for side, sign in (("lower", 1), ("upper", -1)):
            limit = estimate.profile_limit(quantity, side)
            extreme = optimize.minimize(
                lambda b, quantity=quantity, sign=sign: sign * quantity(b),
                estimate.result.x - sign * 0.1 * np.array([1, 1, -1, 0]),
                constraints=region,
                tol=1e-12,
            )
            assert limit.verified
            assert limit.value == pytest.approx(sign * extreme.fun, abs=1e-5)
            assert quantity(limit.params) == pytest.approx(limit.value)
