"""An offered gradient saves calls, and is never believed against the values."""

import numpy as np
import pytest
import scipy.optimize
from own_likelihood import logistic_loss
from processes import needs_compiler
from scipy import special
from scipy.optimize import rosen, rosen_der

import sqhopt
from sqhopt import Settings, Status

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@needs_compiler
def test_200_parameters_take_at_most_twice_the_calls_of_lbfgsb_to_the_same_height():
    f, gradient, start = logistic_loss(2000, 200)
    ours = sqhopt.minimize(f, start, gradient=gradient)
    options = {"ftol": 1e-14, "gtol": 0}
    peer = scipy.optimize.minimize(f, start, jac=gradient, method="L-BFGS-B", options=options)
    assert ours.success
    assert ours.fun == pytest.approx(peer.fun, abs=1e-10, rel=0)
    assert ours.nfev + ours.njev <= 2 * (peer.nfev + peer.njev)


@pytest.mark.parametrize("size", [3, 30])
def test_a_gradient_respects_bounds_and_gives_the_errors(size):
    rng = np.random.default_rng(size)
    design, y = rng.normal(size=(200, size)), rng.normal(size=200)
    expected = scipy.optimize.nnls(design, y)[0]
    with pytest.warns(UserWarning, match="lower bound"):
        estimate = sqhopt.mle(
            lambda b: -np.sum((y - design @ b) ** 2) / 2,
            np.ones(size),
            [(0, None)] * size,
            gradient=lambda b: design.T @ (y - design @ b),
        )
    inner = design[:, expected > 0]
    assert estimate.params == pytest.approx(expected, abs=1e-6)
    errors = np.sqrt(np.diag(np.linalg.inv(inner.T @ inner)))
    assert estimate.stderr[expected > 0] == pytest.approx(errors)


def test_a_profile_follows_the_gradient_in_a_few_calls():
    f, gradient, start = logistic_loss(300, 6)
    calls = []
    with_slope = sqhopt.mle(
        lambda b: calls.append(b) or -f(b), start, gradient=lambda b: -gradient(b)
    )
    calls.clear()
    limit = with_slope.profile_limit(2, "upper").value
    assert len(calls) < 12
    others = scipy.optimize.minimize(lambda b: f(np.insert(b, 2, limit)), np.zeros(5))
    assert 2 * (with_slope.loglik + others.fun) == pytest.approx(3.841459, abs=1e-4)


@pytest.mark.parametrize("size", [4, 40])
def test_a_saddle_that_the_gradient_leads_to_is_not_taken_for_a_maximum(size):
    """The last coordinate starts on its minimum, where its slope stays 0."""
    weights = np.linspace(1, 3, size - 1)
    result = sqhopt.maximize(
        lambda x: -weights @ (x[:-1] - 1) ** 2 - 0.01 * (x[-1] ** 2 - 1) ** 2,
        np.zeros(size),
        gradient=lambda x: np.r_[-2 * weights * (x[:-1] - 1), -0.04 * x[-1] * (x[-1] ** 2 - 1)],
    )
    assert result.success
    assert abs(result.x[-1]) == pytest.approx(1, abs=1e-3)


@needs_compiler
@pytest.mark.parametrize("size", [2, 20])
def test_separation_diverges_with_a_gradient_too(size):
    rng = np.random.default_rng(0)
    signed = rng.normal(size=(300, size))
    signed[:, 0] = np.arange(300) < 10
    result = sqhopt.maximize(
        lambda b: -np.logaddexp(0, -signed @ b).sum(),
        np.zeros(size),
        gradient=lambda b: signed.T @ special.expit(-signed @ b),
    )
    assert result.status is Status.DIVERGING


WRONG = {
    "sign": lambda x: -rosen_der(x),
    "scale": lambda x: 1.01 * rosen_der(x),
    "one term": lambda x: rosen_der(x) + np.array([0, 0, 0.1]),
    "right at the start": lambda x: rosen_der(x) + 30 * x**2,
    "zero": lambda x: 0 * x,
    "nan": lambda x: np.nan * x,
}


@pytest.mark.parametrize("gradient", WRONG.values(), ids=WRONG)
def test_a_wrong_gradient_is_noticed_said_and_dropped(gradient):
    with pytest.warns(UserWarning, match=r"the gradient is wrong, so it was dropped: at x\[\d\]"):
        result = sqhopt.minimize(rosen, np.zeros(3), gradient=gradient)
    assert result.success
    assert result.x == pytest.approx(1, abs=1e-5)


@needs_compiler
def test_a_small_fault_among_many_parameters_is_noticed():
    f, gradient, start = logistic_loss(1000, 30)
    with pytest.warns(UserWarning, match=r"wrong, so it was dropped: at x\[29\]"):
        sqhopt.minimize(f, start, gradient=lambda b: gradient(b) + np.eye(30)[29] * b)


def test_a_wrong_gradient_is_kept_out_of_the_errors():
    with pytest.warns(UserWarning, match="at b = .* gives that slope as 8, and values give 4"):
        estimate = sqhopt.mle(
            lambda p: -(p["a"] ** 2) - (p["b"] - 2) ** 2,
            {"a": 1.0, "b": 0.0},
            gradient=lambda p: {"a": -2 * p["a"], "b": -4 * (p["b"] - 2)},
        )
    assert estimate.stderr == pytest.approx(np.sqrt([0.5, 0.5]))
    assert "gradient is wrong" in estimate.summary()


Y = np.random.default_rng(0).normal(3, 1, 101)
RIGHT = {
    "single precision": (
        lambda x: float(np.float32(np.sum((Y - x[0]) ** 2))),
        lambda x: -2 * np.sum(Y - x[0]),
        Y.mean(),
    ),
    "noise": (
        lambda x: np.sum((Y - x[0]) ** 2) + 1e-6 * np.sin(1e13 * x[0]),
        lambda x: -2 * np.sum(Y - x[0]),
        Y.mean(),
    ),
    "kinks": (lambda x: np.abs(Y - x[0]).sum(), lambda x: np.sign(x[0] - Y).sum(), np.median(Y)),
    "a huge constant": (lambda x: 1e9 + (x[0] - 3) ** 2, lambda x: 2 * (x - 3), 3),
}


@pytest.mark.parametrize(("f", "gradient", "best"), RIGHT.values(), ids=RIGHT)
def test_a_right_gradient_is_not_blamed_for_the_values(f, gradient, best):
    result = sqhopt.minimize(f, [1.0], gradient=gradient)
    assert result.gradient_fault is None
    assert result.x[0] == pytest.approx(best, abs=2e-3)


def test_a_gradient_of_the_wrong_size_is_refused():
    with pytest.raises(ValueError, match="the gradient must be 2 real numbers"):
        sqhopt.minimize(rosen, [0, 0], gradient=lambda x: np.zeros(3))


@pytest.mark.parametrize("budget", [1, 50, 120])
def test_the_test_of_a_gradient_keeps_to_the_budget(budget, recwarn):
    calls = []
    result = sqhopt.minimize(
        lambda x: calls.append(x) or rosen(x),
        np.zeros(3),
        gradient=WRONG["sign"],
        settings=Settings(max_evaluations=budget),
    )
    assert len(calls) == result.nfev <= budget


def test_scipy_passes_jac_in_both_its_forms():
    def both(x):
        return rosen(x), rosen_der(x)

    plain = scipy.optimize.minimize(rosen, [-1.2, 1], method=sqhopt.sqh)
    for result in (
        scipy.optimize.minimize(rosen, [-1.2, 1], method=sqhopt.sqh, jac=rosen_der),
        scipy.optimize.minimize(both, [-1.2, 1], method=sqhopt.sqh, jac=True),
        sqhopt.sqh(both, [-1.2, 1], jac=True),
    ):
        assert result.x == pytest.approx([1, 1])
        assert result.njev > 0
        assert result.nfev < plain.nfev / 2
