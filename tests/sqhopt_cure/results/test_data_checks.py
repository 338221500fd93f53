"""Warnings about the rows, and labels that tell the truth."""

import numpy as np
import pandas as pd
import pytest
from cure_helpers import said, trial

import sqhopt_cure as sc


@pytest.mark.filterwarnings("ignore:a rival maximum:sqhopt_cure.CureWarning")
def test_entry_that_leaves_the_early_times_unseen_is_warned_of():
    rng = np.random.default_rng(0)
    age = np.where(rng.random(900) < 0.35, np.inf, 60 * rng.weibull(4, 900))
    entry = rng.uniform(35, 70, 900)
    data = {"time": np.minimum(age, entry + 30), "event": age < entry + 30, "entry": entry}
    data = {name: values[age > entry] for name, values in data.items()}
    with pytest.warns(sc.CureWarning, match="nobody is at risk before"):
        fit = sc.fit(data, entry="entry", model="mixture", baseline="piecewise")
    assert said(fit, f"nobody is at risk before {data['entry'].min():g}")
    some_late = trial().assign(entry=lambda d: d["time"] / 2 * (d.index % 2))
    assert not said(sc.fit(some_late, entry="entry"), "nobody is at risk")


def test_a_background_in_the_wrong_unit_is_warned_of():
    data = trial().assign(time=lambda d: 12 * d["time"], yearly=0.03, monthly=0.03 / 12)
    expected = f"implies roughly {0.03 * data['time'].sum():,.0f} deaths"
    with pytest.warns(sc.CureWarning, match="the background hazard in 'yearly'"):
        assert said(sc.fit(data, background="yearly", model="mixture"), expected)
    assert not said(sc.fit(data, background="monthly", model="mixture"), "implies")


def test_weights_that_are_not_counts_are_warned_of():
    data = trial().assign(w=lambda d: 16 + d["z"] ** 2, copies=2)
    with pytest.warns(sc.CureWarning, match="not whole numbers"):
        assert said(sc.fit(data, weights="w"), "not whole numbers")
    assert not said(sc.fit(data, weights="w", robust=True), "not whole numbers")
    assert not said(sc.fit(data, weights="copies"), "not whole numbers")


@pytest.mark.parametrize("formula", ["x + sex", "x + I(sex**2)"])
@pytest.mark.filterwarnings("ignore:the group .* has no events:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:not converged.*no finite maximum:sqhopt_cure.CureWarning")
def test_a_group_without_events_names_its_own_term_alone(formula):
    data = trial().assign(sex=lambda d: d["z"], event=lambda d: d["event"] * (1 - d["x"]))
    assert said(sc.fit(data, formula=formula, model="mixture"), "the data bound x on one side")


def test_knots_lie_on_the_visits():
    data = sc.simulate(sc.BinaryDesign(400, 400), seed=0)
    upper = np.ceil(data["time"]).where(data["event"] == 1)
    visits = data.assign(time=np.floor(data["time"]), upper=upper)
    fit = sc.fit(visits, time2="upper", model="mixture", baseline="piecewise")
    assert fit.knots.size > 2
    assert fit.knots.tolist() == fit.knots.round().tolist()
    assert np.isfinite(fit.stderr).all()


def test_relative_survival_is_called_so():
    fit = sc.fit(trial().assign(other=0.01), background="other", model="mixture")
    assert (
        set(fit.survival([1, 2])["scale"]) == set(fit.average("cure_rate")["scale"]) == {"relative"}
    )
    assert "relative survival" in fit.summary()
    assert "scale" not in sc.fit(trial()).survival(1)


@pytest.mark.parametrize(
    ("baseline", "words"), [("weibull", "stretches time"), ("spline", "multiplies the hazard")]
)
def test_the_summary_says_what_a_latency_coefficient_does(baseline, words):
    assert words in sc.fit(trial(), latency="x", model="mixture", baseline=baseline).summary()


def test_a_small_negative_binomial_fit_is_warned_of_its_remote_supremum():
    with pytest.warns(sc.CureWarning, match="negative binomial"):
        assert said(sc.fit(trial()[:40], model="negbin"), "dispersion runs to infinity")
    assert not said(
        sc.fit(trial()[:40], model="negbin", fixed={"dispersion": 1}), "runs to infinity"
    )
    assert not said(sc.fit(trial(), model="negbin"), "runs to infinity")


@pytest.mark.filterwarnings("ignore:not converged.*no finite maximum:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:many events are tied:sqhopt_cure.CureWarning")
def test_a_cox_mixture_warns_of_rows_censored_at_the_last_event():
    data = trial().assign(time=lambda rows: np.ceil(rows["time"].clip(upper=4) * 4))
    data.loc[data["time"].idxmax(), "event"] = 1
    cox = {"model": "mixture", "baseline": "cox"}
    with pytest.warns(sc.CureWarning, match="rows are censored at"):
        assert said(sc.fit(data, **cox), "censored at 16, the time of the last event")
    later = data.assign(time=data["time"] + 0.01 * (1 - data["event"]))
    assert not said(sc.fit(later, **cox), "time of the last event")


def test_a_cox_baseline_warns_of_the_bias_from_heavy_ties():
    data = {"time": [1] * 30 + [2] * 20 + [3] * 10 + [9] * 40, "event": [1] * 60 + [0] * 40}
    with pytest.warns(sc.CureWarning, match="many events are tied"):
        fit = sc.fit(data, model="promotion", baseline="cox")
    assert fit.cure_rate()["estimate"][0] - 0.4 == pytest.approx(0.056, abs=1e-3)
    assert said(fit, "about 0.05 too high")
    assert not said(sc.fit(trial(), model="promotion", baseline="cox"), "tied")


def test_a_cox_baseline_warns_of_a_gap_with_nobody_at_risk():
    data = trial()
    early = data[:120].assign(start=0.0, event=data["event"] * (data["time"] < 0.4))
    early["time"] = early["time"].clip(upper=0.4)
    late = data[120:].query("time > 1.5").assign(start=1.5)
    with pytest.warns(sc.CureWarning, match="nobody is at risk from"):
        fit = sc.fit(pd.concat([early, late]), entry="start", model="promotion", baseline="cox")
    assert said(fit, "nobody is at risk from 0.4 to 1.5")


def test_an_arm_that_is_one_cluster_is_warned_of():
    data = trial().assign(centre=lambda rows: np.where(rows["x"] == 1, -1, rows.index))
    with pytest.warns(sc.CureWarning, match="only 1 of the clusters"):
        fit = sc.fit(data, formula="x", model="mixture", cluster="centre")
    assert said(fit, "x = 1 lies in only 1 of the clusters")
