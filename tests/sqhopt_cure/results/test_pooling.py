import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from cure_helpers import reference, rows_of, said, trial
from scipy import stats

import sqhopt_cure as sc
from sqhopt_cure.cli import main
from sqhopt_cure.results.pooling.rubin import combine

pytestmark = pytest.mark.filterwarnings("ignore::sqhopt_cure.CureWarning")
COLUMNS = ["x", "age", "stage", "size"]


def with_gaps():
    rng, rows = np.random.default_rng(1), trial()[["time", "event", "x", "age"]]
    rows = rows.assign(stage=rng.choice(["I", "II", "III"], 240), size=rng.lognormal(size=240))
    return rows.mask((rng.random(rows.shape) < 0.15) & rows.columns.isin(COLUMNS[1:]))


ROWS = with_gaps()


@pytest.fixture(scope="module")
def tables():
    return sc.impute(ROWS, "time", "event", COLUMNS, count=5)


def fits(tables, **arguments):
    return [
        sc.fit(one, **{"formula": "x + age + stage", "model": "mixture"} | arguments)
        for one in tables
    ]


@pytest.mark.parametrize("name", ["e1690_missing_binary", "e1684_missing_continuous"])
def test_pooled_slopes_are_near_the_observed_data_maximum(shared, name):
    record = reference(shared, "imputation", name)
    rows, columns = rows_of(shared, record), record["formula"].split(" + ")
    rows[record["column"]] = rows[record["column"]].mask(
        rows.index.isin(map(int, record["missing_rows"].split()))
    )
    outcome = record["time"], record["event"]
    pooled = sc.pool(
        sc.fit(one, *outcome, formula=record["formula"], model="mixture")
        for one in sc.impute(rows, *outcome, columns)
    )
    expected, errors = (
        pd.Series(record["observed_data_ml"][key])[columns]
        for key in ("coefficients", "standard_errors")
    )
    assert ((pooled.params[columns] - expected) / errors).abs().max() < 0.5
    assert pooled.stderr[columns].tolist() == pytest.approx(errors.tolist(), rel=0.2)
    assert pooled.fmi.idxmax() == record["column"]
    example = record["rubin_example"]
    found = combine(np.array(example["estimates"]), np.sqrt(example["variances"]), 1e15)
    assert found == pytest.approx(
        [example["pooled"], example["total"] ** 0.5, example["df"], example["fmi"]]
    )


def test_imputed_values_keep_their_kind_and_the_others_stay(tables):
    for table in tables:
        assert table.notna().all(axis=None) and table.dtypes.equals(ROWS.dtypes)
        pd.testing.assert_frame_equal(table.mask(ROWS.isna()), ROWS)
        assert all(table[name].isin(ROWS[name]).all() for name in COLUMNS)
    assert not tables[0].equals(tables[1])


def test_imputations_depend_on_no_order_and_on_no_files_form(tables, tmp_path):
    shuffled = sc.impute(ROWS.sample(frac=1, random_state=1), "time", "event", COLUMNS[::-1], 2)
    pd.testing.assert_frame_equal(shuffled[1].sort_index(), tables[1])
    ROWS.fillna({"age": -9}).to_csv(tmp_path / "t.csv", sep=";", decimal=",", index=False)
    read = sc.impute(tmp_path / "t.csv", "time", "event", COLUMNS, 2, missing=[-9])
    assert fits(read)[1].loglik == pytest.approx(fits(tables)[1].loglik)


def test_imputations_follow_the_other_covariates_and_the_outcome():
    rng, rows = np.random.default_rng(2), trial()
    rows = rows.assign(twin=rows["age"] * 2, sign=np.where(rows["event"], "+", "-"))
    holed = rows.assign(
        **{name: rows[name].mask(rng.random(240) < 0.3) for name in ("twin", "sign")}
    )
    filled = sc.impute(holed, "time", "event", ["age", "twin", "sign"], 2)[0]
    assert filled["twin"].corr(rows["twin"]) > 0.98
    assert (filled["sign"] == rows["sign"]).mean() > 0.98


def test_rows_on_a_plateau_do_not_share_a_few_donors():
    """The seed is that of the trial, so that nearly all the gaps are in one kind of outcome."""
    rows = pd.read_csv(Path(__file__).parents[3] / "examples" / "simulated_trial.csv")
    rows = rows.rename(columns={"years": "time", "relapsed": "event"})
    rows["age"] = rows["age"].mask(np.random.default_rng(1).random(400) < 0.3)
    pooled = sc.pool(
        fits(sc.impute(rows, "time", "event", ["arm", "age"], 40), formula="arm + age")
    )
    (complete,) = fits([rows], formula="arm + age")
    assert abs(pooled.params["age"] - complete.params["age"]) < complete.stderr["age"] / 3
    assert pooled.stderr["age"] == pytest.approx(complete.stderr["age"], rel=0.15)


def test_rubins_rules_by_hand(tables):
    each = fits(tables)
    pooled = sc.pool(each)

    def by_hand(values, errors):
        between = 1.2 * np.var(values, ddof=1)
        total, complete = np.mean(np.square(errors)) + between, 240 - 7
        share = between / total
        df = 1 / (share**2 / 4 + (complete + 3) / (complete + 1) / complete / (1 - share))
        half = stats.t.ppf(0.975, df) * total**0.5
        p = 2 * stats.t.sf(abs(np.mean(values)) / total**0.5, df)
        return np.mean(values) + np.array([0, -half, half]), p

    limits, p = by_hand([one.params["age"] for one in each], [one.stderr["age"] for one in each])
    columns = ["estimate", "lower", "upper"]
    assert pooled.table().loc["age", columns].tolist() == pytest.approx(limits)
    assert pooled.effects().loc["age", columns].tolist() == pytest.approx(
        np.exp(-limits[[0, 2, 1]])
    )
    assert [pooled.effects()["p"]["age"], pooled.anova()["p"]["age"]] == pytest.approx([p, p])

    row = {"x": 1, "age": 50, "stage": "II"}
    own = pd.concat([one.survival(2, row, method="delta") for one in each])[columns]
    linked = np.log(-np.log(own))
    limits, _ = by_hand(
        linked["estimate"], (linked["lower"] - linked["estimate"]) / stats.norm.ppf(0.975)
    )
    found = pooled.survival(2, row, method="delta")[columns].iloc[0]
    assert found.tolist() == pytest.approx(np.exp(-np.exp(limits[[0, 2, 1]])))
    assert list(pooled.cure_rate()) == columns and "fmi" in pooled.summary()


def test_without_missing_values_the_tests_are_the_fits_own(tables):
    (one,) = fits(tables[:1], formula="x * stage")
    pooled, own = sc.pool([one] * 5).anova(), one.anova("wald")
    assert (pooled["statistic"] * pooled["df"]).tolist() == pytest.approx(own["statistic"].tolist())
    median = sc.pool([one] * 2).quantile([0.1, 0.99], {"x": 1, "stage": "I"})
    assert (
        median["estimate"].tolist()
        == one.quantile([0.1, 0.99], {"x": 1, "stage": "I"})["estimate"].tolist()
    )
    assert median.notna().all(axis=None)


def test_coefficients_that_differ_in_meaning_are_warned_of(tables):
    assert said(sc.pool(fits(tables, formula="scale(age)")), "differ in meaning")
    assert said(sc.pool(fits(tables, model="bct")), "alpha is free")
    assert not sc.pool(fits(tables)).warnings
    assert said(fits([ROWS])[0], "impute (--impute)")


def test_the_command_pools_what_python_does(tmp_path):
    ROWS.to_csv(file := tmp_path / "trial.csv", index=False)
    command = ["fit", str(file), "--formula=x + age", "--model=mixture", "--impute=4", "--seed=3"]
    record = json.loads(CliRunner().invoke(main, [*command, "--json"]).stdout)
    pooled = sc.pool(fits(sc.impute(ROWS, "time", "event", ["x", "age"], 4, 3), formula="x + age"))
    assert record["fmi"] == pytest.approx(pooled.fmi.to_dict(), rel=1e-4)
    assert (
        "--impute makes several"
        in CliRunner().invoke(main, [*command, f"--save={file}.json"]).output
    )


@pytest.mark.parametrize(
    ("columns", "more", "words"),
    [
        (["age", "time"], {}, "is the time"),
        ([], {}, "name the covariates"),
        (["age"], {"count": 1}, "from 2 to"),
        (["age"], {"weights": "x"}, "cannot go with weights"),
        (["empty"], {}, "fewer than 10"),
    ],
)
def test_an_imputation_that_has_no_meaning_is_refused(columns, more, words):
    with pytest.raises(ValueError, match=words):
        sc.impute(ROWS.assign(empty=np.nan), "time", "event", columns, **more)


def test_fits_that_cannot_be_pooled_are_refused(tables):
    first, second = tables[:2]
    separated = [one.assign(x=(one["event"] == 0) & (one["time"] > 5)) for one in (first, second)]
    for given, words in [
        (fits([first]), "at least two"),
        (fits([first, second[1:]]), "different outcomes"),
        (fits([first]) + fits([second], formula="x"), "different models"),
        (fits(separated), "has not converged"),
    ]:
        with pytest.raises(ValueError, match=words):
            sc.pool(given)
