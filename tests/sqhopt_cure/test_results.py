"""Predictions, intervals, diagnostics, plots and saved fits."""

import itertools
import json
import math
from pathlib import Path

import matplotlib.figure
import numpy as np
import pandas as pd
import pytest
from cure_helpers import BASELINES, FAMILIES, design, estimates, model_at, trial
from scipy import integrate, stats

import sqhopt
import sqhopt_cure as sc
from sqhopt_cure.data.nonparametric import kaplan_meier, turnbull

matplotlib.use("agg")
FIXTURES = Path(__file__).parent / "fixtures"
ROW = {"x": 1, "age": 60.0}


@pytest.fixture(scope="module")
def fit():
    return sc.fit(trial(), formula="x + age", latency="age", model="mixture")


def test_predictions_of_a_known_model_are_its_closed_forms():
    known = model_at("mixture", "exponential", {"Intercept": math.log(1.5), "rate": 1})
    survival = 0.4 + 0.6 * math.exp(-2)
    expected = [
        (known.cure_rate(), [0.4]),
        (known.survival([0, 2]), [1, survival]),
        (known.survival([2, 100], uncured=True), np.exp([-2, -100])),
        (known.hazard([0, 2]), [0.6, 1 - 0.4 / survival]),
        (known.hazard([2, 100], uncured=True), [1, 1]),
        (known.quantile([0, 0.3, 0.7]), [0, math.log(2), math.inf]),
        (known.quantile(0.5, uncured=True), [math.log(2)]),
        (known.restricted_mean([2, math.inf]), [0.8 + 0.6 * (1 - math.exp(-2)), math.inf]),
        (known.restricted_mean(math.inf, uncured=True), [1]),
        (known.cured_given_survival([0, 2]), [0.4, 0.4 / survival]),
    ]
    for table, values in expected:
        assert estimates(table) == pytest.approx(values, rel=1e-9, abs=0)


def test_predictions_keep_the_order_and_index_of_the_rows(fit):
    rows = pd.DataFrame({"AGE": [70, 40], "x": [0, 1]}, index=["b", "a"])
    table = fit.survival([3, 1], rows)
    assert (table.index.tolist(), table["time"].tolist()) == (["b", "b", "a", "a"], [3, 1, 3, 1])
    assert np.all((table["lower"] < table["estimate"]) & (table["estimate"] < table["upper"]))
    assert "lower" not in fit.survival(1, rows, level=None)
    area = integrate.quad(lambda t: estimates(fit.survival(t, ROW, level=None))[0], 0, 5)[0]
    assert estimates(fit.restricted_mean(5, ROW)) == pytest.approx(area)


def test_a_quantile_near_the_plateau_has_an_open_interval(fit):
    uncured = 1 - estimates(fit.cure_rate(ROW))[0]
    table = fit.quantile([0.2, uncured - 0.01, uncured + 0.01, 0.99], ROW)
    assert np.isinf(table[["lower", "estimate", "upper"]]).sum(axis=1).tolist() == [0, 1, 2, 3]


def test_with_complete_follow_up_the_cure_rate_is_a_binomial_share():
    rng = np.random.default_rng(0)
    data = {"time": np.r_[rng.exponential(size=60), np.full(40, 1e3)], "event": np.arange(100) < 60}
    fit = sc.fit(data, model="mixture", baseline="exponential")
    half = 1.959964 * math.sqrt(0.4 * 0.6 / 100) / (0.4 * -math.log(0.4))
    assert fit.cure_rate().iloc[0].tolist() == pytest.approx(
        [0.4, 0.4 ** math.exp(half), 0.4 ** math.exp(-half)], rel=1e-4
    )
    for end in fit.cure_rate(method="profile").iloc[0, 1:]:
        assert 2 * (
            stats.binom.logpmf(40, 100, 0.4) - stats.binom.logpmf(40, 100, end)
        ) == pytest.approx(3.84146, rel=1e-4)


def test_each_profile_limit_is_where_the_fixed_fit_loses_the_cut_off(fit):
    for name, limits in fit.conf_int().iterrows():
        for value in limits:
            held = sc.fit(
                trial(), formula="x + age", latency="age", model="mixture", fixed={name: value}
            )
            assert sqhopt.lr_test(held, fit).pvalue == pytest.approx(0.05, abs=1e-5)


def test_contrasts_and_averages_are_those_of_the_predictions(fit):
    a, b = (estimates(fit.survival(2, trial().assign(x=x))).mean() for x in (1, 0))
    assert estimates(fit.average("survival", {"x": 1}, at=2)) == pytest.approx(a)
    assert estimates(fit.contrast("survival", {"x": 1}, {"x": 0}, at=2)) == pytest.approx(a - b)
    ratio = fit.contrast("cure_rate", ROW, ROW | {"x": 0}, kind="ratio").iloc[0]
    assert ratio["estimate"] == pytest.approx(
        np.divide(*(estimates(fit.cure_rate(ROW | {"x": x})) for x in (1, 0)))
    )
    assert ratio["lower"] < ratio["estimate"] < ratio["upper"]


def test_the_summary_says_when_alpha_cannot_be_told():
    summary = sc.fit(sc.simulate(sc.BinaryDesign(), seed=1), formula="x").summary()
    for words in (
        "cannot tell alpha",
        "Weibull shape",
        "AIC",
        "BIC",
        "alpha = 1 (mixture",
        "Follow-up",
        "event = 1",
    ):
        assert words in summary


def test_special_cases_are_tested_on_their_bound():
    full, mixture = (sc.fit(trial(), formula="x", model=model) for model in ("bct", "mixture"))
    expected = stats.chi2.sf(2 * (full.loglik - mixture.loglik), 1) / 2
    assert sqhopt.lr_test(mixture, full).pvalue == pytest.approx(expected)
    assert full.alpha_tests().loc["mixture", "pvalue"] == pytest.approx(expected, rel=1e-5)


def test_sampling_weights_have_no_scale_and_no_likelihood():
    data = trial().assign(w=lambda d: 1 + d["z"] ** 2, w7=lambda d: 7 * d["w"])
    one, seven = (
        sc.fit(data, formula="x", model="mixture", weights=w, robust=True) for w in ("w", "w7")
    )
    assert seven.stderr.tolist() == pytest.approx(one.stderr.tolist(), rel=1e-4)
    assert one.stderr.tolist() == pytest.approx(
        one.bootstrap(400, seed=0).stderr.tolist(), rel=0.15
    )
    assert math.isnan(one.aic)
    assert "robust Wald" in one.summary()
    with pytest.raises(ValueError, match="robust"):
        one.conf_int(method="profile")


def test_a_bootstrap_replicate_is_the_fit_of_resampled_rows():
    fit = sc.fit(trial(), formula="x + age")
    replicates = fit.bootstrap(12, seed=4)
    for k in range(12):
        rows = np.random.default_rng([4, k]).integers(240, size=240)
        refit = sc.fit(trial().iloc[rows], formula="x + age")
        assert replicates.params.iloc[k].tolist() == pytest.approx(refit.params.tolist(), abs=1e-3)


def test_residuals_are_normal_under_the_model_and_not_under_a_wrong_one():
    data = sc.simulate(design("mixture", "lognormal", n=6000), seed=0).assign(
        entry=np.linspace(0, 0.3, 6000)
    )
    data = data[data["time"] > data["entry"]]
    right, wrong = (
        sc.fit(data, formula="x", entry="entry", model="mixture", baseline=b)
        for b in ("lognormal", "exponential")
    )
    assert stats.kstest(right.residuals(seed=1), "norm").pvalue > 0.05
    assert right.residuals(seed=1).index.equals(data.index)
    assert (
        right.residual_test(seed=1).pvalue > 0.05,
        wrong.residual_test(seed=1).pvalue < 0.001,
    ) == (True, True)
    ratio = estimates(right.survival(data["time"].iloc[0], data[:1])) / estimates(
        right.survival(data["entry"].iloc[0], data[:1])
    )
    assert right.residuals("cox-snell").iloc[0] == pytest.approx(-math.log(ratio[0]))


def test_a_cured_fraction_is_detected_only_where_there_is_one():
    assert sc.fit(trial(), model="mixture").cure_test().pvalue < 1e-6
    assert sc.fit(trial(), formula="x").cure_test(19, seed=0).pvalue == 0.05
    rng = np.random.default_rng(0)
    x = np.arange(200) % 2
    time, limit = rng.weibull(1.5, 200) * (1 + 2 * x), rng.uniform(0, 5, 200)
    none = sc.fit({"time": np.minimum(time, limit), "event": time < limit, "x": x}, formula="x")
    assert none.cure_test(19, seed=0).pvalue > 0.1


def test_maller_zhou_counts_the_events_before_the_plateau():
    data = {"time": [1, 2, 3, 4, 5, 7.5], "event": [1, 1, 1, 0, 1, 0]}
    test = sc.fit(data, model="mixture", baseline="exponential").maller_zhou_test()
    assert (test.statistic, test.pvalue) == pytest.approx((2, (4 / 6) ** 6))


def test_model_free_curves_are_scipys_and_each_others():
    data = trial()
    sample = sc.fit(data)._sample("")
    times, survival = kaplan_meier(sample)
    assert survival == pytest.approx(
        stats.ecdf(stats.CensoredData.right_censored(data["time"], data["event"] == 0)).sf.evaluate(
            times
        )
    )
    late = sc.fit(data.assign(entry=data["time"] / 2 * (data.index % 2)), entry="entry")._sample("")
    support, heights = turnbull(late)
    assert heights[np.isin(support, times)] == pytest.approx(kaplan_meier(late)[1], abs=1e-4)


def test_compare_ranks_by_aic_and_refuses_other_rows(fit):
    shuffled = sc.fit(trial().sample(frac=1, random_state=0), model="mixture", baseline="gompertz")
    assert sc.compare({"small": shuffled, "large": fit}).index.tolist() == ["large", "small"]
    with pytest.raises(sc.DataError, match="different rows"):
        sc.compare([fit, sc.fit(trial()[1:])])


def awkward_trial(kind):
    data = trial().assign(w=lambda d: 1 + d.index % 2, other=0.01, entry=np.arange(240) % 3 / 10)
    data = data[data["time"] > data["entry"]]
    lower = data["time"] - data["event"] * (data["time"] % 0.25)
    return {
        "interval": (
            data.assign(time=lower, upper=(lower + 0.25).where(data["event"] == 1)),
            {"time2": "upper"},
        ),
        "entry": (data, {"entry": "entry", "latency": "x"}),
        "weights": (data, {"weights": "w", "destructive": "d"}),
        "background": (data, {"background": "other"}),
    }[kind]


@pytest.mark.parametrize(
    ("baseline", "model", "kind"),
    list(
        zip(
            BASELINES,
            itertools.cycle(FAMILIES),
            itertools.cycle(["interval", "entry", "weights", "background"]),
        )
    ),
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_every_kind_of_model_works_with_everything(baseline, model, kind, tmp_path):
    data, options = awkward_trial(kind)
    fit = sc.fit(data, formula="x", model=model, baseline=baseline, **options)
    limits = fit.conf_int()
    assert np.all((limits["lower"] <= fit.params) & (fit.params <= limits["upper"]))
    assert fit.bootstrap(4, seed=0).usable.all()
    assert len(fit.plot_survival(ax=matplotlib.figure.Figure().subplots()).lines) == (
        2 if kind == "background" else 4
    )
    if kind == "background":
        with pytest.raises(ValueError, match="cumulative background hazard"):
            fit.residuals()
    else:
        assert fit.residuals(seed=0).std() == pytest.approx(1, abs=0.15)
    fit.save(tmp_path / "fit.json")
    loaded = sc.load(tmp_path / "fit.json")
    assert loaded.survival([1, 3], data[:3]).equals(fit.survival([1, 3], data[:3]))
    assert len(sc.simulate(sc.Design.from_fit(loaded, sc.Censoring(end=5), data), seed=0)) == len(
        data
    )


@pytest.mark.parametrize(
    "formula",
    [
        "bs(age, df=4) + site",
        "center(age) * C(site) + I(z**2)",
        "poly(age, 2) + np.log(age) + C(x, contr.sum)",
        "0 + C(site, contr.treatment('B')):scale(age) + C(age > 50)",
        "cr(age, df=3) - 1 + I(site == 'A')",
    ],
)
def test_terms_keep_their_state_for_new_rows_and_in_a_file(formula, tmp_path):
    fit = sc.fit(trial(), formula=formula, model="mixture")
    fit.save(tmp_path / "fit.json")
    for one in (fit, sc.load(tmp_path / "fit.json")):
        assert estimates(one.cure_rate(trial()[5:7])) == pytest.approx(
            estimates(fit.cure_rate())[5:7], rel=1e-12
        )


@pytest.mark.parametrize(
    ("formula", "row"),
    [("site", {"site": "Bb"}), ("C(x)", {"x": 2}), ("C(site) * x", {"site": "D", "x": 1})],
)
def test_an_unseen_level_lists_the_known_ones(formula, row):
    with pytest.raises(sc.DataError, match=r"known levels are ('A', 'B', 'C'|0, 1)"):
        sc.fit(trial(), formula=formula).cure_rate(row)


def test_a_fit_of_format_1_predicts_as_when_it_was_saved():
    loaded, expected = (
        sc.load(FIXTURES / "format1.json"),
        pd.read_csv(FIXTURES / "format1_survival.csv"),
    )
    found = loaded.survival([2], expected)
    for column in ("estimate", "lower", "upper"):
        assert found[column].tolist() == pytest.approx(expected[column].tolist(), rel=1e-8)
    assert "Follow-up" in loaded.summary()
    with pytest.raises(ValueError, match="needs the rows"):
        loaded.bootstrap()


def test_a_saved_fit_holds_no_rows_and_runs_no_text(fit, tmp_path):
    path = tmp_path / "fit.json"
    fit.save(path)
    assert not any(
        f"{t}" in path.read_text() for t in trial()["time"] if len(f"{t}") > 5 and f"{t}"[0] != "0"
    )
    record, attack = json.loads(path.read_text()), f"open({str(tmp_path / 'ran')!r}, 'w')"
    record["layouts"][0]["formula"] = attack
    path.write_text(json.dumps(record))
    assert sc.load(path).cure_rate(ROW).equals(fit.cure_rate(ROW))
    record["layouts"][0]["terms"][1][0]["expression"] = {
        "call": "eval",
        "args": [{"constant": attack}],
    }
    for text, message in (
        (json.dumps(record), "damaged"),
        (json.dumps(record | {"format": 2}), "upgrade"),
        ("{", "not a saved fit"),
    ):
        path.write_text(text)
        with pytest.raises(sc.DataError, match=message):
            sc.load(path)
    assert not (tmp_path / "ran").exists()


def test_a_term_that_is_code_predicts_but_is_not_saved(tmp_path):
    fit = sc.fit(trial(), formula="np.tanh(z)", model="mixture")
    assert estimates(fit.cure_rate(trial()[:2])) == pytest.approx(estimates(fit.cure_rate())[:2])
    with pytest.raises(ValueError, match="runs no code"):
        fit.save(tmp_path / "fit.json")
    assert list(tmp_path.iterdir()) == []


def test_users_names_stay_text_in_the_report_and_the_plots(tmp_path):
    names = {"x": "<script>", "age": "$x^2$", "time": r"$\bad{$"}
    fit = sc.fit(trial().rename(columns=names), r"$\bad{$", formula="`<script>` + `$x^2$`")
    fit.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert (
        "<script" in page,
        "&lt;script&gt;" in page,
        "http" in page.replace("data:image", "")[:3000],
    ) == (False, True, False)
    assert (page.count("data:image/png"), page.count("Not drawn")) == (11, 0)
    assert fit.plot_cure_rate("$x^2$").get_xlabel() == r"\$x^2\$"
