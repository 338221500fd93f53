"""Tiny risk sets, heavy ties and events at time 0."""

import numpy as np
import pandas as pd
import pytest
from cure_helpers import estimates, said, trial
from scipy import optimize, stats
from scipy.special import expit
from statsmodels.duration.hazard_regression import PHReg

import sqhopt_cure as sc


def late_entries(seed, n=600):
    """With one death on the first day, when nobody else is at risk."""
    rng = np.random.default_rng(seed)
    time = np.where(rng.random(n) < 0.38, np.inf, 2 * rng.weibull(1.3, n))
    entry, limit = rng.uniform(0, 1.5, n), rng.uniform(6, 10, n)
    rows = pd.DataFrame({"entry": entry, "time": np.minimum(time, limit), "event": time <= limit})
    first = pd.DataFrame({"entry": [0.0], "time": [1e-3], "event": [True]})
    return pd.concat([first, rows.query("time > entry > 0.002")], ignore_index=True)


@pytest.mark.parametrize("seed", range(4))
def test_one_early_death_among_late_entries_does_not_hide_the_maximum(seed):
    rows = late_entries(seed)

    def loss(x):
        cure, law = expit(x[0]), stats.weibull_min(np.exp(x[1]), scale=np.exp(x[2]))
        own = np.where(
            rows["event"],
            (1 - cure) * law.pdf(rows["time"]),
            cure + (1 - cure) * law.sf(rows["time"]),
        )
        return -np.log(own / (cure + (1 - cure) * law.sf(rows["entry"]))).sum()

    expected = optimize.minimize(loss, [-0.5, 0.2, 0.7])
    fit = sc.fit(rows, entry="entry", model="mixture")
    assert fit.loglik == pytest.approx(-expected.fun, abs=1e-5)
    assert estimates(fit.cure_rate()) == pytest.approx(expit(expected.x[0]), abs=1e-3)


@pytest.mark.parametrize("model", ["mixture", "promotion"])
@pytest.mark.filterwarnings("ignore:nobody is at risk:sqhopt_cure.CureWarning")
def test_a_cox_baseline_names_the_tiny_risk_set_and_not_ties(model):
    rows = late_entries(0)
    with pytest.warns(sc.CureWarning, match=r"tiny at the event at 0.001: only 1 at risk"):
        fit = sc.fit(rows, entry="entry", model=model, baseline="cox")
    assert not said(fit, "tied")
    assert not said(sc.fit(rows[1:], entry="entry", model=model, baseline="cox"), "risk set")


def test_a_cox_mixture_of_yearly_times_says_how_far_its_curve_is_off():
    rng = np.random.default_rng(0)
    time = np.where(rng.random(2000) < 0.3, np.inf, np.ceil(2 * rng.weibull(1.3, 2000)))
    rows = pd.DataFrame({"time": np.minimum(time, 12.5), "event": time < 12.5})
    with pytest.warns(sc.CureWarning, match="many events are tied") as caught:
        fit = sc.fit(rows, model="mixture", baseline="cox")
    excess = max(estimates(fit.survival(t, level=None))[0] - np.mean(time > t) for t in range(1, 6))
    stated = float(str(caught[0].message).partition("up to ")[2].split()[0])
    assert stated == pytest.approx(excess, abs=0.015)


@pytest.mark.parametrize("zero_time", [None, 0.5])
def test_under_a_cox_baseline_events_at_time_zero_simply_come_first(zero_time):
    rows = trial()
    rows.loc[rows.query("event == 1")["time"].nsmallest(6).index, "time"] = 0.0
    rows.loc[rows.query("event == 0").index[0], "time"] = 0.0
    fit = sc.fit(rows, formula="x + z", model="promotion", baseline="cox", zero_time=zero_time)
    peer = PHReg(rows["time"] + 1, rows[["x", "z"]], rows["event"], ties="breslow").fit()
    assert fit.params[["x", "z"]].tolist() == pytest.approx(peer.params, abs=1e-5)
    early = fit.average("survival", at=1e-6, level=None)
    assert estimates(early) == pytest.approx(1 - 6 / 240, abs=2e-3)
    assert fit.follow_up().sufficient
    assert "6 events at time 0" in fit.summary()
