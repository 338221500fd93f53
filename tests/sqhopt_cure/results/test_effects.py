"""Effects, tests of terms, shapes and clusters."""

import numpy as np
import pandas as pd
import pytest
from cure_helpers import estimates, said, trial
from scipy import stats

import sqhopt
import sqhopt_cure as sc

PAIR = {"x": [1, 0], "z": [1, 0], "d": [1, 0]}


def ratio(values):
    return values[0] / values[1]


def odds(table):
    return estimates(table) / (1 - estimates(table))


@pytest.mark.parametrize(
    ("arguments", "measure", "predicted"),
    [
        (
            {"formula": "x", "model": "mixture"},
            "odds ratio of cure",
            lambda f: odds(f.cure_rate(PAIR)),
        ),
        (
            {"formula": "x", "fixed": {"alpha": 1}},
            "odds ratio of cure",
            lambda f: odds(f.cure_rate(PAIR)),
        ),
        (
            {"formula": "x", "model": "promotion"},
            "hazard ratio",
            lambda f: estimates(f.hazard(2, PAIR)),
        ),
        ({"latency": "z"}, "time ratio", lambda f: estimates(f.quantile(0.3, PAIR))),
        (
            {"latency": "z", "model": "mixture", "baseline": "spline"},
            "hazard ratio of the uncured",
            lambda f: estimates(f.hazard(2, PAIR, uncured=True)),
        ),
        (
            {"latency": "z", "model": "mixture", "baseline": "cox"},
            "hazard ratio of the uncured",
            lambda f: np.log(estimates(f.survival(2, PAIR, uncured=True))),
        ),
    ],
)
def test_a_ratio_is_that_of_the_predictions(arguments, measure, predicted):
    fit = sc.fit(trial(), **arguments)
    (row,) = fit.effects().itertuples()
    assert (row.measure, row.estimate) == (measure, pytest.approx(ratio(predicted(fit))))
    assert (row.p < 0.05) == (not row.lower < 1 < row.upper)


def test_a_hazard_ratio_that_changes_over_time_is_not_called_one():
    table = sc.fit(trial(), formula="x + z", latency="x", model="promotion").effects()
    assert table["measure"][:2].tolist() == [
        "cumulative hazard ratio in the long run",
        "hazard ratio",
    ]


@pytest.mark.parametrize("baseline", ["weibull", "cox"])
@pytest.mark.parametrize("model", ["mixture", "bct"])
def test_anova_is_the_likelihood_ratio_test_of_the_nested_fits(model, baseline):
    def fit(formula, latency="x"):
        return sc.fit(trial(), formula=formula, latency=latency, model=model, baseline=baseline)

    full, additive = fit("C(site) * x"), fit("C(site) + x")
    pairs = {
        "C(site)": (fit("x"), additive),
        "x": (fit("C(site)"), additive),
        "C(site):x": (additive, full),
        "latency:x": (fit("C(site) * x", None), full),
    }
    table = full.anova()
    assert list(table.index) == list(pairs)
    for term, pair in pairs.items():
        test = sqhopt.lr_test(*pair)
        expected = [test.df, test.statistic, test.pvalue]
        assert table.loc[term].tolist()[1:] == pytest.approx(expected, abs=1e-5)


def test_a_saved_fit_has_wald_effects_and_tests(tmp_path):
    fit = sc.fit(trial(), formula="site + ns(age, df=2)", model="mixture")
    fit.save(tmp_path / "fit.json")
    loaded = sc.load(tmp_path / "fit.json")
    b, cov = fit.params[1:3], fit.cov.iloc[1:3, 1:3]
    assert list(loaded.anova().index) == ["site", "ns(age, df=2)"]
    assert loaded.anova()["statistic"]["site"] == pytest.approx(b @ np.linalg.solve(cov, b))
    z = (fit.params / fit.stderr)[1:3]
    assert loaded.effects()["p"][:2].tolist() == pytest.approx(2 * stats.norm.sf(np.abs(z)))


def test_the_box_cox_summary_has_standardised_cure_rates_and_their_differences():
    fit = sc.fit(trial(), formula="x + age")
    difference = fit.contrast("cure_rate", {"x": 1}, {"x": 0})["estimate"].item()
    assert f"{difference:.5g}" in fit.summary().partition("Standardised cure rates")[2]
    assert fit.effects()["estimate"].tolist() == fit.params[1:3].tolist()


def test_a_model_without_covariates_has_empty_tables():
    fit = sc.fit(trial())
    assert fit.effects().empty
    assert fit.anova().empty


@pytest.mark.parametrize(
    ("baseline", "name", "power"),
    [("weibull", "gamma1", -1), ("lognormal", "sdlog", 1), ("loglogistic", "shape", 1)],
)
def test_a_group_in_every_part_is_two_separate_fits(baseline, name, power, tmp_path):
    data, arguments = trial(), {"model": "mixture", "baseline": baseline}
    joint = sc.fit(data, formula="x", latency="x", shape="x", **arguments)
    first, second = (sc.fit(rows, **arguments) for _, rows in data.groupby("x"))
    assert joint.loglik == pytest.approx(first.loglik + second.loglik, abs=1e-7)
    expected = (second.params[name] / first.params[name]) ** power
    assert joint.effects()["estimate"]["shape:x"] == pytest.approx(expected, rel=1e-5)
    limits = [fit.conf_int().loc[name].tolist() for fit in (joint, first)]
    assert limits[0] == pytest.approx(limits[1], rel=1e-4)
    joint.save(tmp_path / "fit.json")
    loaded = sc.load(tmp_path / "fit.json").hazard(1, {"x": 1}, level=None)
    assert estimates(loaded) == pytest.approx(estimates(second.hazard(1)), rel=1e-5)


def test_the_origin_of_a_covariate_of_the_shape_changes_nothing():
    data = trial().assign(year=lambda rows: rows["age"] + 1950)
    age, year = (sc.fit(data, shape=name, model="mixture") for name in ("age", "year"))
    assert year.params["shape:year"] == pytest.approx(age.params["shape:age"], rel=1e-5)


def test_rows_that_are_copied_within_their_cluster_add_nothing():
    data = trial().assign(patient_id=[f"P{k}" for k in range(240)])
    single = sc.fit(data, formula="x", model="mixture", robust=True)
    copied = sc.fit(pd.concat([data] * 3), formula="x", model="mixture", cluster="patient_id")
    assert copied.stderr.tolist() == pytest.approx(single.stderr.tolist(), rel=1e-4)
    assert not said(copied, "repeats a subject")
    drawn = copied.bootstrap(150, seed=0).stderr
    assert drawn.tolist() == pytest.approx(single.stderr.tolist(), rel=0.25)
    with pytest.raises(ValueError, match="cluster"):
        copied.anova(method="profile")


def test_few_clusters_are_warned_of_or_refused():
    data = trial().assign(centre=np.arange(240) % 10)
    with pytest.warns(sc.CureWarning, match="'centre' has only"):
        assert said(sc.fit(data, cluster="centre"), "only 10 clusters")
    with pytest.raises(sc.DataError, match="'site' has 3 clusters, too few"):
        sc.fit(data, cluster="site")
