"""A likelihood-ratio test needs one model to contain the other."""

import pytest
from cure_helpers import trial
from scipy import stats

import sqhopt
import sqhopt_cure as sc


def fit(formula="1", **options):
    data = trial().assign(decades=lambda d: d["age"] / 10)
    return sc.fit(data, formula=formula, **{"model": "mixture", **options})


@pytest.mark.parametrize(
    ("small", "large", "reason"),
    [
        (
            {"formula": "x"},
            {"formula": "x + age", "baseline": "gamma"},
            "does not contain the weib",
        ),
        ({"formula": "z"}, {"formula": "x + age"}, "nothing that stands for 'z'"),
        ({"formula": "log(age)"}, {"formula": "x + age"}, "nothing that stands for"),
        ({"latency": "z"}, {"formula": "x + z"}, "nothing that stands for 'latency:z'"),
        ({}, {"formula": "x", "model": "negbin"}, "negbin model does not contain the mixture"),
        ({}, {"formula": "x", "model": "promotion"}, "does not contain"),
        ({}, {"formula": "x + z + d", "fixed": {"gamma1": 0.6}}, "fixes gamma1"),
    ],
)
def test_models_that_are_not_nested_are_refused(small, large, reason):
    with pytest.raises(ValueError, match=f"not nested.*{reason}"):
        sqhopt.lr_test(fit(**small), fit(**large))


@pytest.mark.parametrize(
    ("small", "large"),
    [
        ({"formula": "decades"}, {"formula": "x + age"}),
        ({"formula": "age"}, {"formula": "bs(age, df=4)"}),
        ({"formula": "I(site == 'A')"}, {"formula": "site"}),
        ({"baseline": "exponential"}, {"baseline": "gengamma"}),
        ({"latency": "x"}, {"latency": "x + z", "baseline": "spline"}),
        ({"model": "bct", "fixed": {"alpha": 1}}, {"formula": "x"}),
    ],
)
def test_nested_models_are_tested_whatever_their_spelling(small, large):
    small, large = fit(**small), fit(**large)
    expected = stats.chi2.sf(2 * (large.loglik - small.loglik), large.n_free - small.n_free)
    assert sqhopt.lr_test(small, large, on_boundary=False).pvalue == pytest.approx(expected)


def test_saved_fits_are_judged_by_their_names(tmp_path):
    for name in ("z", "x", "x + age"):
        fit(name).save(tmp_path / name)
    assert sqhopt.lr_test(sc.load(tmp_path / "x"), sc.load(tmp_path / "x + age")).df == 1
    with pytest.raises(ValueError, match="not nested"):
        sqhopt.lr_test(sc.load(tmp_path / "z"), sc.load(tmp_path / "x + age"))
