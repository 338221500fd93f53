"""The summary, the report, comparisons, and every kind of model with everything."""

import matplotlib.figure
import numpy as np
import pytest
from cure_helpers import trial

import sqhopt_cure as sc

matplotlib.use("agg")


@pytest.fixture(scope="module")
def fit():
    return sc.fit(trial(), formula="x + age", latency="age", model="mixture")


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
    [
        ("weibull", "bct", "interval"),
        ("exponential", "compoisson", "entry"),
        ("lognormal", "promotion", "weights"),
        ("loglogistic", "negbin", "background"),
        ("gamma", "mixture", "interval"),
        ("gengamma", "promotion", "entry"),
        ("gompertz", "mixture", "background"),
        ("burr", "promotion", "weights"),
        ("piecewise", "negbin", "interval"),
        ("spline", "mixture", "entry"),
    ],
)
def test_every_kind_of_model_works_with_everything(baseline, model, kind, tmp_path):
    data, options = awkward_trial(kind)
    fit = sc.fit(data, formula="x", model=model, baseline=baseline, **options)
    limits = fit.conf_int()
    assert np.all((limits["lower"] <= fit.params) & (fit.params <= limits["upper"]))
    assert fit.bootstrap(4, seed=0).usable.all()
    assert len(fit.plot_survival(ax=matplotlib.figure.Figure().subplots()).lines) == (
        4 if kind == "background" else 8
    )
    if kind == "background":
        with pytest.raises(ValueError, match="cumulative background hazard"):
            fit.residuals()
    else:
        assert fit.residuals(seed=0).std() == pytest.approx(1, abs=0.15)
    fit.save(tmp_path / "fit.json")
    loaded = sc.load(tmp_path / "fit.json")
    ours, theirs = (one.survival([1, 3], data[:3], method="delta") for one in (fit, loaded))
    assert theirs[["estimate", "lower", "upper"]].equals(ours[["estimate", "lower", "upper"]])
    assert len(sc.simulate(sc.Design.from_fit(loaded, sc.Censoring(end=5), data), seed=0)) == len(
        data
    )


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
    assert (page.count("data:image/png"), page.count("Not drawn")) == (14, 0)
    assert fit.plot_cure_rate("$x^2$").get_xlabel() == r"\$x^2\$"
