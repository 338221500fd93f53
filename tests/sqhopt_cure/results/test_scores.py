import life_helpers as life
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from cure_helpers import reference, reloaded, rows_of, trial
from scipy.special import logit

import sqhopt_cure as sc

pytestmark = pytest.mark.filterwarnings("ignore::sqhopt_cure.CureWarning")
Z = 1.959963984540054
ROWS = trial()[:120].assign(
    time=lambda d: np.ceil(d["time"] * 2) / 2, age=lambda d: (d["age"] / 10).round()
)


def fit(rows=ROWS, **arguments):
    return sc.fit(rows, **{"formula": "x + age", "model": "mixture"} | arguments)


def errors(table):
    return ((table["upper"] - table["lower"]) / (2 * Z)).to_numpy()


@pytest.mark.parametrize(
    "name",
    ["e1690_validation_split", "bc_validation_tied_predictions", "mgus2_validation_tied_times"],
)
def test_scores_match_r(shared, name, tmp_path):
    record = reference(shared, "validation", name)
    rows = rows_of(shared, record)
    train, test = (rows.query(record.get(key, "index == index")) for key in ("train", "test"))
    formulas = {"formula": record["formula"], "latency": record.get("latency_formula")}
    found = sc.fit(train, record["time"], record["event"], model="mixture", **formulas)
    table = reloaded(found, tmp_path).score(test, record["brier"]["times"])[:8]
    pairs = [record["concordance"]["survival_at_tau"][key] for key in ("harrell", "uno_to_tau")]
    by_time = record["brier"]
    expected = [one["concordance"] for one in pairs] + by_time["auc"] + by_time["brier"]
    assert table["estimate"].tolist() == pytest.approx(expected, abs=1e-6)
    expected = [one["se"] for one in pairs] + by_time["auc_se"] + by_time["brier_se"]
    assert errors(table) == pytest.approx(expected, rel=0.02)


def by_definition(rows, survival, at, w):
    """Over all pairs, with the weights w."""
    time, event = rows["time"].to_numpy(), rows["event"].to_numpy() == 1
    ends = np.unique(time[~event])
    kept = [
        1 - w[(time == u) & ~event].sum() / w[(time > u) | (time == u) & ~event].sum() for u in ends
    ]
    before = np.array([np.prod(kept, where=ends < t) for t in time])
    right = (survival[:, None] < survival) + (survival[:, None] == survival) / 2
    compared = event[:, None] & ((time[:, None] < time) | (time[:, None] == time) & ~event)
    case, control = event & (time <= at), time > at
    v = w * (case / before + control / np.prod(kept, where=ends <= at))
    pairs = [
        compared * np.outer(w, w),
        compared * np.outer(w * case / before**2, w),
        np.outer(v * case, v * control),
    ]
    design = sm.add_constant(logit(1 - survival))
    slope = (
        sm.GLM(case * 1.0, design, sm.families.Binomial(), var_weights=v).fit(tol=1e-13).params[1]
    )
    brier = v @ (control - survival) ** 2 / w.sum()
    return np.array([*(np.average(right, weights=one) for one in pairs), brier, slope])


def test_tied_scores_and_their_errors_match_their_definitions():
    found, w = fit(), np.ones(len(ROWS))
    survival = found.survival(3, ROWS, level=None)["estimate"].to_numpy().round(12)
    table = found.score(times=3)
    expected = by_definition(ROWS, survival, 3, w)
    assert table["estimate"].tolist() == pytest.approx(expected, abs=1e-8)
    moved = [by_definition(ROWS, survival, 3, w + 1e-5 * one) for one in np.eye(w.size)]
    jackknife = np.linalg.norm((moved - expected) / 1e-5, axis=0)
    assert errors(table)[[0, 2, 3, 4]] == pytest.approx(jackknife[[0, 2, 3, 4]], rel=1e-3)
    assert errors(table)[1] == pytest.approx(jackknife[1], rel=0.02)  # which takes G as known


def test_weights_are_copies_and_copies_in_a_cluster_add_nothing():
    rows = ROWS.assign(w=np.arange(len(ROWS)) % 3).reset_index(names="patient")
    copies = rows.loc[rows.index.repeat(rows["w"])]
    for weighted, copied in ({}, {}), ({"robust": True}, {"cluster": "patient"}):
        ours, theirs = fit(rows, weights="w", **weighted), fit(copies, **copied)
        pd.testing.assert_frame_equal(
            ours.score(times=[1, 3]), theirs.score(times=[1, 3]), atol=1e-5
        )


def test_new_rows_are_read_as_the_fit_read_its_own(tmp_path):
    rows = ROWS.assign(event=ROWS["event"].map({1: "relapse", 0: "well"}), part="os")
    rows = pd.concat([rows, rows.assign(part="pfs", time=1.0), rows[:2].assign(time=np.nan)])
    rows.to_csv(tmp_path / "new.csv", sep=";", decimal=",", index=False)
    found = fit(rows, event_value="relapse", where={"part": "os"})
    with pytest.warns(sc.CureWarning, match="leaves out 2 rows with a missing outcome"):
        table = reloaded(found, tmp_path).score(tmp_path / "new.csv", 3)
    pd.testing.assert_frame_equal(table, fit().score(times=3), atol=1e-6)


def test_with_a_life_table_the_survival_of_all_causes_is_scored():
    rows = life.patients(120).assign(time=ROWS["time"].to_numpy(), event=ROWS["event"].to_numpy())
    found = fit(rows, formula="x", background=life.life_table(), unit="years")
    survival = found.survival(3, rows, scale="all-cause", level=None)["estimate"].to_numpy()
    expected = by_definition(rows, survival.round(12), 3, np.ones(120))
    assert found.score(rows, 3)["estimate"].tolist() == pytest.approx(expected, abs=1e-7)


def test_equal_predictions_are_a_half_and_have_no_slope():
    table = fit(formula="1").validate([2], 10).set_index("measure")
    assert table.loc[["harrell", "uno", "auc"], "corrected"].tolist() == pytest.approx([0.5] * 3)
    assert np.isnan(table.loc["calibration_slope", "apparent"])


def test_noise_loses_its_concordance_whatever_the_order_of_the_rows():
    noise = pd.DataFrame(np.random.default_rng(1).normal(size=(200, 12))).add_prefix("v")
    rows = pd.concat([noise, trial()[:200].reset_index(drop=True)], axis=1)
    tables = [fit(one, formula=" + ".join(noise)).validate([3], 40) for one in (rows, rows[::-1])]
    pd.testing.assert_frame_equal(*tables, atol=1e-4)
    apparent, corrected = tables[0].loc[0, ["apparent", "corrected"]]
    assert corrected < apparent - 0.04 and tables[0]["corrected"].iloc[-1] < 0.7


def test_replicates_that_cannot_be_refitted_are_counted_aloud():
    rows = ROWS.assign(rare=np.arange(len(ROWS)) < 2)
    with pytest.warns(sc.CureWarning, match="of 30 replicates could not be refitted"):
        assert 15 < fit(rows, formula="x + rare").validate([3], 30).attrs["replicates"] < 30


def test_the_calibration_plot_has_each_groups_kaplan_meier_risk():
    found = fit(formula="x")
    points = found.plot_calibration(3).lines[1].get_xydata()
    expected = []
    for x, group in ROWS.groupby("x"):
        curve = sm.SurvfuncRight(group["time"], group["event"])
        predicted = found.survival(3, {"x": x}, level=None)["estimate"].item()
        expected.append([1 - predicted, 1 - curve.surv_prob[curve.surv_times <= 3][-1]])
    np.testing.assert_allclose(points, sorted(expected))


@pytest.mark.parametrize(
    ("arguments", "times", "words"),
    [
        ({}, ROWS["time"].max(), "nobody is followed beyond"),
        ({}, 0.1, "nobody has had the event"),
        ({}, None, "times must be"),
        ({}, [1, np.nan], "times must be"),
        ({"entry": "start"}, 2, "followed from time 0"),
        ({"background": "rate"}, 2, "predicts relative survival"),
    ],
)
def test_a_score_that_has_no_meaning_is_refused(arguments, times, words):
    found = fit(ROWS.assign(start=0.1, rate=0.001), **arguments)
    for ask in found.score, found.validate:
        with pytest.raises(ValueError, match=words):
            ask(times=times)


def test_one_new_centre_is_scored_by_its_own_patients():
    found = fit(ROWS.assign(centre=ROWS.index // 2), cluster="centre")
    pd.testing.assert_frame_equal(found.score(ROWS.assign(centre=1), 3), fit().score(times=3))
    with pytest.warns(sc.CureWarning, match="only 2 clusters"):
        found.score(ROWS.assign(centre=ROWS.index % 2), 3)


def test_new_rows_in_another_coding_are_warned_of():
    rows = ROWS.assign(event=ROWS["event"].map({1: "relapse", 0: "well"}), part="os")
    found = fit(rows, event_value="relapse", where={"part": "os"})
    with pytest.warns(sc.CureWarning, match="no row has part"):
        found.score(rows.assign(part="ovs"), 3)
    with pytest.warns(sc.CureWarning, match="relapsed, well for censored"):
        found.score(rows.assign(event=rows["event"].mask(rows.index < 9, "relapsed")), 3)
