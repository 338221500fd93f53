"""Rows count in averages, draws, reports and verdicts as they did in the fit."""

import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from cure_helpers import estimates, in_pieces, reloaded, trial
from scipy.special import expit

import sqhopt_cure as sc
from sqhopt_cure.cli import main

MODEL = {"formula": "x + z", "model": "mixture"}
pytestmark = pytest.mark.filterwarnings("ignore:as in the fit, the average:sqhopt_cure.CureWarning")


def subjects():
    rows = trial()
    return rows.assign(z=rows["z"] + 1.5 * rows["event"], w=1 + 9 * rows["event"])


def with_blanks():
    rows = subjects()
    rows.loc[rows.index[rows["event"] == 1][:30], "time"] = np.nan
    rows.loc[[3, 5], "z"] = np.nan
    return rows


def repeated():
    rows = subjects().reset_index(names="patient")
    return pd.concat([rows, *[rows[rows["event"] == 1]] * 3])


# The file, `fit`'s arguments, the rows that count with their weights, and words that say so.
CASES = {
    "weights": (subjects, {"weights": "w"}, lambda d: (d, d["w"]), "weighted by 'w'"),
    "where": (subjects, {"where": {"site": "A"}}, lambda d: (d[d["site"] == "A"], None), "site is"),
    "pieces": (
        lambda: in_pieces(subjects()),
        {"entry": "start", "cluster": "subject"},
        lambda d: (d[d["start"] == 0], None),
        "first piece",
    ),
    "subject": (repeated, {"subject": "patient"}, lambda d: (d[:240], None), "merged into 240"),
    "blanks": (with_blanks, {}, lambda d: (d.dropna(), None), "dropped for missing"),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.filterwarnings("ignore:.* rows were dropped:sqhopt_cure.CureWarning")
def test_the_trials_own_file_is_averaged_as_the_fit_was(case, tmp_path):
    make, arguments, counted, words = CASES[case]
    data = make()
    fit = sc.fit(data, **MODEL, **arguments)
    rows, weights = counted(data)
    eta = fit.params["Intercept"] + fit.params["x"] + fit.params["z"] * rows["z"]
    expected = np.average(expit(-eta), weights=weights)
    assert estimates(fit.average("cure_rate", {"x": 1})) == pytest.approx(expected)
    table = reloaded(fit, tmp_path).average(
        "cure_rate", {"x": 1}, data.sample(frac=1, random_state=0)
    )
    assert estimates(table) == pytest.approx(expected)
    assert words in table.attrs["averaged"]

    data.to_csv(tmp_path / "trial.csv", index=False)
    command = ["predict", str(tmp_path / "fit.json"), str(tmp_path / "trial.csv"), "--by", "x"]
    printed = json.loads(CliRunner().invoke(main, [*command, "--json"]).stdout)
    assert printed["predictions"][1]["estimate"] == pytest.approx(expected)
    assert words in printed["averaged"]
    assert f"Averaged over {printed['averaged']}" in CliRunner().invoke(main, command).stdout


def test_rows_that_where_leaves_out_are_warned_of_and_another_population_stays_whole():
    fit = sc.fit(subjects(), **MODEL, where={"site": ["A", "B"]})
    with pytest.warns(sc.CureWarning, match=r"only the \d+ of 240 rows where site is 'A' or 'B'"):
        fit.average("cure_rate", newdata=subjects())
    others = subjects().query("site == 'C'")
    expected = estimates(fit.cure_rate(others)).mean()
    assert estimates(fit.average("cure_rate", newdata=others)) == pytest.approx(expected)


def test_new_rows_count_once_without_weights_and_are_refused_with_blank_ones():
    fit, rows = sc.fit(subjects(), **MODEL, weights="w"), subjects()
    table = fit.average("cure_rate", newdata=rows[["x", "z"]])
    assert estimates(table) == pytest.approx(estimates(fit.cure_rate(rows)).mean())
    assert table.attrs["averaged"] == "240 rows of newdata, each counted once"
    with pytest.raises(sc.DataError, match="weights in 'w' are missing"):
        fit.average("cure_rate", newdata=rows.assign(w=np.nan))


def test_the_report_counts_subjects_and_events_by_their_weights(tmp_path):
    rows = subjects()
    arguments = {"weights": "w", "entry": "start", "cluster": "subject"}
    sc.fit(in_pieces(rows), model="mixture", **arguments).report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    counts = page[page.index("Rows, subjects and events, weighted by w") :].partition("</table>")[0]
    for total in (rows["w"].sum(), rows["w"] @ rows["event"], rows["w"] @ (1 - rows["event"])):
        assert f">{total}<" in counts


def exponential_rows(n=150, seed=1):
    rng = np.random.default_rng(seed)
    time, limit = rng.exponential(6, n), rng.uniform(2, 6, n)
    return pd.DataFrame({"time": np.minimum(time, limit), "event": time <= limit, "unit": range(n)})


@pytest.mark.parametrize(
    ("rows", "model", "asked"),
    [
        (exponential_rows(), {"model": "none", "baseline": "gompertz"}, ("restricted_mean", 40)),
        (trial().assign(unit=range(240)), {"formula": "x"}, None),
    ],
)
@pytest.mark.filterwarnings("ignore:the shape is negative:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:the likelihood is far from normal:sqhopt_cure.CureWarning")
def test_draws_do_not_shrink_with_copies_in_a_cluster_or_with_larger_weights(rows, model, asked):
    def limits(data, **arguments):
        draws = sc.fit(data, **model, **arguments).draws(2000, seed=1)
        values = draws.params["alpha"] if asked is None else draws.restricted_mean(asked[1])
        return np.quantile(values, [0.025, 0.3, 0.7, 0.975])

    once = limits(rows, cluster="unit")
    assert limits(pd.concat([rows] * 10), cluster="unit") == pytest.approx(once, abs=0.02)
    heavy = limits(rows.assign(w=1000), weights="w", robust=True)
    assert heavy == pytest.approx(once, rel=0.02, abs=0.02)
    assert np.ptp(once) == pytest.approx(np.ptp(limits(rows)), rel=0.25)


@pytest.mark.filterwarnings("ignore::sqhopt_cure.CureWarning")
@pytest.mark.parametrize("seed", range(3))
def test_large_weights_under_clusters_are_sampling_weights(seed):
    rng = np.random.default_rng(seed)
    time, limit = rng.lognormal(0, 1, 300), rng.uniform(3, 8, 300)
    rows = {"time": np.minimum(time, limit), "event": time <= limit, "unit": np.arange(300) // 3}
    rows["w"] = rng.integers(900, 1100, 300)
    fit, robust = (
        sc.fit(rows, model="mixture", weights="w", cluster="unit", robust=r) for r in (False, True)
    )
    assert fit.follow_up() == robust.follow_up()
    assert not fit.follow_up().sufficient
    assert np.isnan(fit.aic)
    with pytest.raises(ValueError, match="sampling weights"):
        sc.ensemble([fit, fit])


def test_copies_within_a_cluster_change_neither_an_ensemble_nor_the_verdict(tmp_path):
    rows = trial().assign(unit=range(240))

    def fits(data):
        return [
            sc.fit(data, model="mixture", baseline=b, cluster="unit") for b in ("weibull", "gamma")
        ]

    once, tenfold = fits(rows), fits(pd.concat([rows] * 10))
    loaded = [reloaded(fit, tmp_path) for fit in tenfold]
    aic = np.array([sc.fit(rows, model="mixture", baseline=fit.baseline).aic for fit in once])
    expected = np.exp((aic.min() - aic) / 2) / np.exp((aic.min() - aic) / 2).sum()
    for some in (once, tenfold, loaded):
        assert sc.ensemble(some).weights.tolist() == pytest.approx(expected, abs=1e-4)
    assert tenfold[0].follow_up().verdict == once[0].follow_up().verdict


def test_pieces_in_clusters_of_several_subjects_are_warned_of():
    rows = in_pieces(subjects()).assign(centre=lambda d: d["subject"] % 40)
    with pytest.warns(sc.CureWarning, match="each piece counts as a subject in means"):
        fit = sc.fit(rows, **MODEL, entry="start", cluster="centre")
    assert "first piece" not in fit.average("cure_rate").attrs["averaged"]
