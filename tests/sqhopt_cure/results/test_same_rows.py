"""Which fits can be combined or compared, live or loaded."""

import json

import numpy as np
import pytest
from cure_helpers import estimates, reloaded, trial

import sqhopt
import sqhopt_cure as sc
from sqhopt_cure.results.storage.integrity import checksum


def fit(data=None, **arguments):
    return sc.fit(trial() if data is None else data, **{"model": "mixture"} | arguments)


def test_an_ensemble_of_fits_in_two_orders_needs_the_rows_stated():
    shuffled = trial().sample(frac=1, random_state=0).reset_index(drop=True)
    first = fit(formula="x + z")
    mixed, plain = (
        sc.ensemble([first, fit(rows, formula="x + z", baseline="gamma")])
        for rows in (shuffled, trial())
    )
    for source in (mixed, mixed.draws(5, seed=1)):
        with pytest.raises(ValueError, match="different orders, so give the rows as newdata"):
            source.cure_rate()
    assert estimates(mixed.cure_rate(trial())) == pytest.approx(
        estimates(plain.cure_rate()), abs=1e-5
    )
    assert estimates(mixed.average("cure_rate")) == pytest.approx(
        estimates(plain.average("cure_rate")), abs=1e-5
    )


@pytest.mark.parametrize("is_loaded", [False, True])
def test_fits_in_two_units_and_imputed_copies_are_no_ensemble(is_loaded, tmp_path):
    def kept(one):
        return reloaded(one, tmp_path) if is_loaded else one

    with pytest.raises(sc.DataError, match="fit all with the same unit"):
        sc.ensemble([kept(fit(unit=unit)) for unit in ("years", "months")])
    assert len(sc.ensemble([kept(fit(unit=unit)) for unit in ("years", None)]).weights) == 2

    copies = [trial() for _ in range(5)]
    for seed, copy in enumerate(copies):
        copy.loc[:9, "z"] = np.random.default_rng(seed).normal(size=10)
    fits = [kept(fit(copy, formula="x + z")) for copy in copies]
    with pytest.raises(sc.DataError, match=r"'z' has other values.*imputed copies"):
        sc.ensemble(fits)
    with pytest.warns(sc.CureWarning, match="imputed copies"):
        sc.compare(fits)
    with pytest.raises(sc.DataError, match="imputed copies"):
        sqhopt.lr_test(kept(fit(copies[0], formula="z")), fits[1])


def without_covariates_in_file(one, folder):
    """As a file of an earlier release is."""
    one.save(folder / "old.json")
    record = json.loads((folder / "old.json").read_text())
    del record["covariates"]
    (folder / "old.json").write_text(json.dumps(record | {"checksum": checksum(record)}))
    return sc.load(folder / "old.json")


@pytest.mark.parametrize(
    ("small", "large", "is_nested"),
    [
        ("log(age)", "age + x", False),
        ("I(age > 55)", "I(age > 56) + x", False),
        ("ns(age, df=2)", "poly(age, 3)", False),
        ("I(round(age) > 55)", "I(round(age) >= 55) + x", False),
        ("x:age", "x + age + site", False),
        ("age", "ns(age, df=3)", True),
        ("I(age / 10)", "age + x", True),
        ("I(site == 'A')", "site", True),
        ("C(x)", "x + age", True),
    ],
)
def test_loaded_fits_are_nested_exactly_when_live_ones_are(small, large, is_nested, tmp_path):
    live = fit(formula=small), fit(formula=large)
    loaded = [reloaded(one, tmp_path) for one in live]
    old = [without_covariates_in_file(one, tmp_path) for one in live]
    for pair in (live, loaded, old, (live[0], loaded[1]), (loaded[0], live[1])):
        if is_nested:
            gain = live[1].loglik - live[0].loglik
            assert sqhopt.lr_test(*pair).statistic == pytest.approx(2 * gain)
        else:
            with pytest.raises(ValueError, match="not nested"):
                sqhopt.lr_test(*pair)


def test_a_model_that_select_must_refuse_says_why_and_the_rest_are_fitted():
    grid = {"models": "mixture", "baselines": ["spline", "weibull"], "shape": "x"}
    with pytest.warns(sc.CureWarning, match="1 model could not be fitted"):
        ranking = sc.select(trial(), **grid)
    assert ranking["baseline"].tolist() == ["weibull", "spline"]
    assert ranking["aic"][0] == pytest.approx(fit(shape="x").aic)
    assert ranking["fit"][1] is None
    assert "no shape parameter" in ranking["warnings"][1][0]
    assert sc.ensemble(ranking).weights.tolist() == [1]
    with pytest.raises(ValueError, match="no shape parameter"):
        sc.select(trial(), **grid | {"baselines": "spline"})


def test_loaded_fits_tell_a_threshold_from_the_one_that_includes_it(tmp_path):
    rows = trial().assign(age=lambda d: d["age"].round())
    pair = [fit(rows, formula=text) for text in ("I(age > 55)", "I(age >= 55) + x")]
    with pytest.raises(ValueError, match="not nested"):
        sqhopt.lr_test(*(reloaded(one, tmp_path) for one in pair))
