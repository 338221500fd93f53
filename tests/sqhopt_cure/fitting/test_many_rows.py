"""Repeated rows and wide factors take short cuts, which must not change the numbers."""

import numpy as np
import pandas as pd
import pytest
from cure_helpers import estimates, solution_of, trial
from scipy import stats

import sqhopt_cure as sc

MODEL = {"formula": "x + z", "model": "mixture"}


def registry():
    """Every kind of row, with late entry, and how often each is repeated."""
    rng, data = np.random.default_rng(0), trial()
    is_interval = (data["event"] == 1) & (data.index % 3 == 0)
    data["end"] = (data["time"] + 0.5 * is_interval).where(data["event"] == 1)
    data["start"] = data["time"] / 2 * (data.index % 4 == 0)
    data = data.drop(columns="event").assign(copies=rng.integers(100, 200, len(data)))
    return data, data.loc[rng.permutation(data.index.repeat(data["copies"]))]


def test_repeated_rows_are_merged_and_give_the_weighted_fit():
    few, many = registry()
    merged = sc.fit(many, time2="end", entry="start", **MODEL)
    weighted = sc.fit(few, time2="end", entry="start", weights="copies", **MODEL)
    assert solution_of(merged).problem.kernel.ends == solution_of(weighted).problem.kernel.ends
    assert merged.loglik == pytest.approx(weighted.loglik, abs=1e-6)
    assert merged.params.to_numpy() == pytest.approx(weighted.params.to_numpy(), abs=1e-5)
    assert merged.stderr.to_numpy() == pytest.approx(weighted.stderr.to_numpy(), rel=1e-4)
    assert merged.anova()["statistic"].to_numpy() == pytest.approx(weighted.anova()["statistic"])


def test_merged_rows_keep_their_own_scores_in_a_sandwich():
    few, many = (data.reset_index(names="kind") for data in registry())
    merged = sc.fit(many, time2="end", cluster="kind", **MODEL)
    weighted = sc.fit(few, time2="end", weights="copies", cluster="kind", **MODEL)
    assert merged.stderr.to_numpy() == pytest.approx(weighted.stderr.to_numpy(), rel=1e-4)


@pytest.mark.parametrize("levels", [20, 70])
def test_a_wide_factor_gives_each_levels_binomial_estimate_and_error(levels):
    """With follow-up far beyond the last event, the censored are the cured."""
    rng, centre = np.random.default_rng(1), np.arange(60 * levels) % levels
    event = rng.random(centre.size) < np.linspace(0.3, 0.7, levels)[centre]
    time = np.where(event, rng.weibull(2, centre.size), 50.0)
    data = pd.DataFrame({"time": time, "event": event, "centre": centre})
    fit = sc.fit(data, formula="C(centre)", model="mixture")
    share = data.groupby("centre")["event"].mean().to_numpy()
    assert fit.converged
    found = fit.cure_rate({"centre": range(levels)}, level=None)
    assert estimates(found) == pytest.approx(1 - share, abs=1e-5)
    variances = 1 / (60 * share * (1 - share))
    expected = np.sqrt(variances[0] + variances[1:])
    assert fit.stderr.to_numpy()[1:levels] == pytest.approx(expected, rel=1e-3)


@pytest.mark.filterwarnings("ignore:the .* baseline fits much better:sqhopt_cure.CureWarning")
def test_only_rivals_far_behind_are_left_short_of_their_maxima():
    rng = np.random.default_rng(2)
    x = rng.normal(size=40_000)
    time = np.where(rng.random(x.size) < 0.4 + 0.1 * (x > 0), np.inf, rng.lognormal(size=x.size))
    end = rng.uniform(4, 12, x.size)
    data = pd.DataFrame({"time": np.minimum(time, end), "event": time < end, "x": x})
    fit = sc.fit(data, formula="x", model="mixture", baseline="loglogistic")
    rivals = solution_of(fit).rivals.with_cure
    whole = [sc.fit(data, formula="x", model="mixture", baseline=one.name).aic for one in rivals]
    is_close = np.array(whole) < fit.aic + 50
    shortfalls = np.array([one.aic for one in rivals]) - whole
    assert is_close.sum() >= 2
    assert shortfalls[is_close] == pytest.approx(0, abs=1e-3)
    assert shortfalls[~is_close].max() > 1
    assert "the lognormal baseline fits much better" in fit.follow_up().verdict.lower()


@pytest.mark.filterwarnings("ignore:not converged.*no finite maximum:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:the group centre = 7 has no events:sqhopt_cure.CureWarning")
def test_a_wide_factor_with_a_level_without_events_reaches_the_supremum():
    """Box-Cox holds the mixture, whose supremum is the binomials' and the event times' own."""
    rng, centre = np.random.default_rng(1), np.arange(30 * 62) % 62
    event = (rng.random(centre.size) < 0.5) & (centre != 7)
    time = np.where(event, rng.weibull(2, centre.size), 50.0)
    data = pd.DataFrame({"time": time, "event": event, "centre": centre})
    share = data.groupby("centre")["event"].transform("mean")
    law = stats.weibull_min(*stats.weibull_min.fit(time[event], floc=0))
    supremum = np.log(np.where(event, share, 1 - share)).sum() + law.logpdf(time[event]).sum()
    mixture, box_cox = (sc.fit(data, formula="C(centre)", model=m) for m in ("mixture", "bct"))
    assert mixture.loglik == pytest.approx(supremum, abs=1e-4)
    assert box_cox.loglik > supremum - 1e-4
    assert mixture.diverging == box_cox.diverging == ["C(centre)[T.7]"]
