"""check_guarantees catches each broken promise."""

import attrs
import pytest

from sqhopt import Objective, Settings
from sqhopt.testing import check_guarantees


def test_a_jacobi_sweep_can_gain_less_than_epsilon_tau():
    objective = Objective(lambda x: -1.5 * x.sum() ** 2, [1, 0, 0])
    chosen = Settings(scheme="jacobi", epsilon=1, rho=0.1, max_iterations=1)
    result = check_guarantees(objective, chosen, lipschitz=9)
    assert result.x == pytest.approx([0.4, -0.6, -0.6])
    assert (result.fun + 1.5, result.trace.tau[0]) == pytest.approx((0.54, 1.08))
    with pytest.raises(AssertionError, match=r"at least epsilon \* tau"):
        check_guarantees(objective, attrs.evolve(chosen, scheme="sequential"), result=result)


HILL = Objective(lambda x: -(x @ x) - x[0] * x[1], [3, -2], [(-4, 4)] * 2)


def spoil(trace, field, value):
    changed = getattr(trace, field).copy()
    changed[1] = value
    return attrs.evolve(trace, **{field: changed})


@pytest.mark.parametrize(
    ("scheme", "field", "value", "promise"),
    [
        ("metric", "x", 9.0, "lies in the box"),
        ("metric", "value", -100.0, "never falls"),
        ("metric", "tau", 1e9, r"gains at least rho \* tau"),
        ("sequential", "epsilon", 1e3, r"at least epsilon \* tau"),
        ("jacobi", "epsilon", 1e3, r"at least \(epsilon - L\) \* tau"),
        ("sequential", "tau", 0.0, "tau is the squared step"),
    ],
)
def test_a_spoilt_trace_is_caught(scheme, field, value, promise):
    chosen = Settings(scheme=scheme, rho=0.01, trace=True)
    result = check_guarantees(HILL, chosen, lipschitz=3)
    broken = attrs.evolve(result, trace=spoil(result.trace, field, value))
    with pytest.raises(AssertionError, match=promise):
        check_guarantees(HILL, chosen, result=broken, lipschitz=3)


@pytest.mark.parametrize("scheme", ["sequential", "jacobi"])
def test_an_epsilon_above_its_bound_is_caught(scheme):
    result = check_guarantees(HILL, Settings(scheme=scheme, epsilon=100, rho=0.01), lipschitz=3)
    with pytest.raises(AssertionError, match="epsilon stays below"):
        check_guarantees(HILL, Settings(scheme=scheme, rho=0.01), result=result, lipschitz=3)


@pytest.mark.parametrize(
    ("kappa", "promise"), [(1e3, "sum of accepted tau"), (0.5, "tau >= kappa")]
)
def test_more_travel_than_the_supremum_allows_is_caught(kappa, promise):
    with pytest.raises(AssertionError, match=promise):
        check_guarantees(HILL, Settings(rho=0.1, kappa=kappa), supremum=HILL(HILL.start) + 1e-3)


def test_a_wrong_end_is_caught():
    result = check_guarantees(HILL)
    with pytest.raises(AssertionError, match="last accepted iterate"):
        check_guarantees(HILL, result=attrs.evolve(result, x=result.x + 1))
    with pytest.raises(AssertionError, match="ends in its limits"):
        check_guarantees(HILL, Settings(max_iterations=1), result=result)
