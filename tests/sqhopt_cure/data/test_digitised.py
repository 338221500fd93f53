"""Rows rebuilt from a published curve."""

import numpy as np
import pandas as pd
import pytest
from cure_helpers import estimates
from scipy import stats

import sqhopt_cure as sc

TICKS = np.arange(0, 10, 2.0)


def curve_of(rows):
    return stats.ecdf(stats.CensoredData.right_censored(rows["time"], rows["event"] == 0)).sf


def published(seed, n=250):
    """A trial; its steps as a digitiser gives them, in percent; and its numbers at risk."""
    truth = {"Intercept": 0.5, "gamma1": 0.7, "gamma2": 0.6}
    design = sc.Design(n, truth, sc.Censoring(rate=0.04, uniform=(5, 10)), model="mixture")
    rows, rng = sc.simulate(design, seed=seed), np.random.default_rng(seed)
    times = np.sort([0, *rows.loc[rows["event"] == 1, "time"], rows["time"].max()])
    heights = curve_of(rows).evaluate(times)
    points = np.column_stack([np.repeat(times, 2)[1:], 100 * np.repeat(heights, 2)[:-1]])
    points += rng.normal(size=points.shape) * [0.004, 0.15]
    at_risk = {"time": TICKS, "n": [(rows["time"] >= tick).sum() for tick in TICKS]}
    return rows, pd.DataFrame(rng.permutation(points), columns=["t", "percent"]), at_risk


@pytest.mark.parametrize("seed", range(6))
def test_a_simulated_trial_comes_back(seed):
    rows, points, at_risk = published(seed, n=[60, 250, 1000][seed % 3])
    rebuilt = sc.from_kaplan_meier(points, at_risk)
    assert [(rebuilt["time"] >= tick).sum() for tick in TICKS] == at_risk["n"]
    events = np.sort(rows.loc[rows["event"] == 1, "time"])
    treads = ((events[:-1] + events[1:]) / 2)[np.diff(events) > 0.02]
    distances = np.abs(curve_of(rebuilt).evaluate(treads) - curve_of(rows).evaluate(treads))
    assert distances.max() < max(0.015, 1.1 / len(rows))  # no curve is finer than one step
    ours, theirs = (estimates(sc.fit(one, model="mixture").cure_rate()) for one in (rebuilt, rows))
    assert ours == pytest.approx(theirs, abs=0.02)


def test_the_published_number_of_events_is_met_when_only_the_first_number_at_risk_is_known():
    rows, points, _ = published(1)
    rebuilt = sc.from_kaplan_meier(points, [(0, 250)], events=rows["event"].sum())
    assert (len(rebuilt), rebuilt["event"].sum()) == (250, rows["event"].sum())


def test_a_file_without_a_header_keeps_its_first_point(tmp_path):
    _, points, at_risk = published(1)
    points.to_csv(tmp_path / "points.csv", header=False, index=False)
    pd.DataFrame(at_risk).to_csv(tmp_path / "risk.csv", header=False, index=False)
    from_files = sc.from_kaplan_meier(tmp_path / "points.csv", tmp_path / "risk.csv")
    pd.testing.assert_frame_equal(from_files, sc.from_kaplan_meier(points, at_risk))


def test_a_column_that_is_headed_as_time_may_come_second_and_remarks_are_passed_over():
    _, points, at_risk = published(1)
    moved = points[["percent", "t"]].assign(remarks="figure 2")
    assert sc.from_kaplan_meier(moved, at_risk).equals(sc.from_kaplan_meier(points, at_risk))


def test_a_coarse_curves_deaths_are_spread_and_not_taken_for_censoring():
    months = [0, 12, 24, 36]
    at_risk = {"t": months, "n": [200, 100, 50, 25]}
    rows = sc.from_kaplan_meier({"t": months, "s": [1, 0.5, 0.25, 0.125]}, at_risk)
    assert rows["event"].sum() == 175
    assert 175 / rows["time"].sum() == pytest.approx(np.log(2) / 12, rel=0.01)
    with pytest.warns(sc.CureWarning, match="same unit"):
        sc.from_kaplan_meier({"t": months, "s": [1, 0.5, 0.25, 0.125]}, at_risk | {"t": range(4)})


def test_points_below_zero_end_the_curve():
    rebuilt = sc.from_kaplan_meier([(-0.01, 1.002), (1, 0.5), (2, -0.004)], [(0, 4)])
    assert rebuilt.to_dict("list") == {"time": [1, 1, 2, 2], "event": [1] * 4}


def test_numbers_at_risk_of_another_arm_are_doubted():
    _, points, _ = published(1)
    with pytest.warns(sc.CureWarning, match="same arm"):
        sc.from_kaplan_meier(points, {"time": TICKS, "n": [250, 240, 230, 200, 150]})


@pytest.mark.parametrize(
    ("points", "at_risk", "message"),
    [
        ([(0, 0), (1, 0.3), (2, 0.6)], [(0, 10)], "cumulative incidence"),
        ([(0, 1), (1, 0.5)], [(1, 10)], "begin with time 0"),
        ([(0, 1), (1, 0.5)], [(0, 10), (1, 12)], "never rise"),
        ([(0, 1), (1, np.nan)], [(0, 10)], "blank"),
        ([(0, 1, 1), (1, 0.5, 0.4)], [(0, 10)], "two columns"),
        ([(0, 300), (1, 200)], [(0, 10)], "must be survival"),
    ],
)
def test_what_is_no_survival_curve_is_refused(points, at_risk, message):
    with pytest.raises(sc.DataError, match=message):
        sc.from_kaplan_meier(points, at_risk)


def rebuilt_from(rows, times, heights, ticks):
    at_risk = {"time": ticks, "n": [(rows["time"] >= tick).sum() for tick in ticks]}
    return sc.from_kaplan_meier(np.column_stack([times, heights]), at_risk)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("ticks", [range(0, 73, 12), range(0, 49, 12)])
def test_one_late_death_on_a_plateau_stays_one(seed, ticks):
    rng = np.random.default_rng(seed)
    time = np.where(rng.random(200) < 0.4, np.inf, 8 * rng.weibull(1.3, 200))
    limit = rng.uniform(24, 72, 200)
    late = np.argsort(np.where(np.isinf(time), -limit, 0))[3 + 2 * seed]
    time[late] = limit[late]
    rows = pd.DataFrame({"time": np.minimum(time, limit), "event": 1 * (time <= limit)})
    times = np.array([0, *np.sort(time[time <= limit]), rows["time"].max()])
    rebuilt = rebuilt_from(rows, times, curve_of(rows).evaluate(times), ticks)
    assert rebuilt.query("event == 1 and time > 36")["time"].tolist() == sorted(
        rows.query("event == 1 and time > 36")["time"]
    )


@pytest.mark.parametrize("slip", [-0.05, 0.05])
def test_a_step_that_is_clicked_beside_a_number_at_risk_stays_there(slip):
    rng = np.random.default_rng(0)
    time = np.where(rng.random(200) < 0.3, np.inf, 2 * np.ceil(rng.exponential(3, 200)))
    limit = rng.uniform(7, 40, 200)
    rows = pd.DataFrame({"time": np.minimum(time, limit), "event": 1 * (time <= limit)})
    times = np.array([0, *np.unique(time[time <= limit]), rows["time"].max()])
    heights, clicked = curve_of(rows).evaluate(times), np.maximum(times + slip, 0)
    corners = np.repeat(clicked, 2)[1:], np.repeat(heights, 2)[:-1]
    rebuilt, treads = rebuilt_from(rows, *corners, range(0, 37, 6)), np.arange(1.0, 30, 2)
    expected = curve_of(rows).evaluate(treads)
    assert curve_of(rebuilt).evaluate(treads) == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize("top", [0.036, 3.6])
def test_a_cumulative_incidence_that_stays_low_is_refused_as_rising(top):
    points = np.column_stack([np.linspace(0, 60, 40), np.linspace(0, top, 40)])
    with pytest.raises(sc.DataError, match="rises"):
        sc.from_kaplan_meier(points, {"time": [0, 30], "n": [3000, 2500]})
