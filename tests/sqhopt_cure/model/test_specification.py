"""Parameters mean what the user wrote, and a bad specification is refused."""

import pytest
from cure_helpers import trial

import sqhopt_cure as sc


def test_the_order_of_terms_does_not_matter():
    first, second = (
        sc.fit(trial(), formula=text).params for text in ("x + age + site", "site + age + x")
    )
    assert first.to_dict() == pytest.approx(second.to_dict(), abs=1e-5)


@pytest.mark.parametrize("name", ["Intercept", "age", "latency:age", "gamma1", "gamma2", "alpha"])
def test_fixed_values_are_the_users(name):
    data, options = trial(), {"formula": "x + age", "latency": "age"}
    free = sc.fit(data, **options)
    same = sc.fit(data, fixed={name: free.params[name]}, **options)
    assert same.params.to_dict() == pytest.approx(free.params.to_dict(), abs=1e-4)
    assert (same.params[name], same.stderr[name], same.aic) == (
        free.params[name],
        0,
        pytest.approx(free.aic - 2),
    )
    assert sc.fit(data, fixed=free.params.to_dict(), **options).loglik == pytest.approx(free.loglik)


def test_a_formula_needs_no_intercept():
    assert sc.fit(trial(), formula="0 + site").loglik == pytest.approx(
        sc.fit(trial(), formula="site").loglik
    )
    assert sc.fit(trial(), formula="age - 1").loglik == pytest.approx(
        sc.fit(trial(), formula="age", fixed={"Intercept": 0}).loglik
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "mix"}, "choose from bct"),
        ({"baseline": "weibul"}, "choose from burr, cox, exponential"),
        ({"fixed": {"alfa": 1}}, "the parameters are Intercept"),
        ({"fixed": {"alpha": 2}}, r"in \[0, 1\]"),
        ({"start": {"gamma1": 0}}, "above 0"),
        ({"formula": "I(age - age.mean())"}, "depends on other rows"),
        ({"latency": "I(age > np.median(age))"}, "depends on other rows"),
        ({"formula": "cr(age, df=3)"}, "constraints='center'"),
        ({"baseline": sc.Baseline("piecewise", knots=[1, 50])}, "beyond the end of follow-up"),
        ({"method": "bfgs"}, "choose from sqh"),
        ({"formula": "x", "destructive": "x"}, "not identified"),
        ({"baseline": sc.Baseline("spline", knots=[2, 1])}, "rising times"),
    ],
)
def test_a_bad_specification_is_refused_with_its_remedy(options, message):
    with pytest.raises(ValueError, match=message):
        sc.fit(trial(), **options)
