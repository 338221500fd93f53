"""An effect that wanes, other life tables, and whole curves, against scipy's integrals."""

import json
import warnings
from pathlib import Path

import life_helpers as life
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from cure_helpers import design, estimates, model_at, reloaded, trial
from matplotlib.figure import Figure
from scipy import integrate, optimize, special, stats

import sqhopt_cure as sc
from sqhopt_cure.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::sqhopt_cure.CureWarning")
ARMS = {"x": 1}, {"x": 0}
GROUP = pd.DataFrame({"z": [-1.0, 0.2, 1.5], "x": 0})


def model(gamma1):
    params = {
        "Intercept": 0.6,
        "x": -0.9,
        "z": 0.7,
        "latency:x": 0.4,
        "gamma1": gamma1,
        "gamma2": 0.4,
    }
    return model_at(
        "mixture", "weibull", params, trial(), formula="x + z", latency="x", unit="years"
    )


def curves(t, x, gamma1):
    """Each row's survival and hazard."""
    uncured = special.expit(0.6 - 0.9 * x + 0.7 * GROUP["z"].to_numpy())
    cumulative = (0.4 * t * np.exp(-0.4 * x)) ** (1 / gamma1)
    survival = 1 - uncured * -np.expm1(-cumulative)
    return survival, uncured * np.exp(-cumulative) * cumulative / (gamma1 * t) / survival


def waned_hazard(t, period, gamma1):
    w = 0.0 if t >= period[1] else 1.0 if t <= period[0] else (period[1] - t) / np.diff(period)[0]
    return curves(t, 1, gamma1)[1] ** w * curves(t, 0, gamma1)[1] ** (1 - w)


def waned_survival(period, gamma1):
    """By solving the differential equation in log time."""
    solved = integrate.solve_ivp(
        lambda u, _: np.exp(u) * waned_hazard(np.exp(u), period, gamma1),
        (-60, 12), np.zeros(3), rtol=1e-10, atol=1e-12, dense_output=True, max_step=0.05,
    )  # fmt: skip
    return lambda t: np.exp(-solved.sol(np.log(t)))


@pytest.mark.parametrize(
    ("period", "gamma1"), [((1, 4), 0.7), ((0, 3), 2.5), ((2, 2), 1.0), ((2, 3), 0.1)]
)
def test_waning_matches_a_separate_integration(period, gamma1):
    fit, rows = model(gamma1), waned_survival(period, gamma1)

    def found(name, at=None, **options):
        return estimates(
            fit.contrast(name, *ARMS, GROUP, at=at, waning=period, level=None, **options)
        )

    def treated(t):
        return rows(t).mean()

    def control(t):
        return curves(t, 0, gamma1)[0].mean()

    def gain(discount):
        def worth(t):
            return (treated(t) - control(t)) / (1 + discount) ** t

        return integrate.quad(worth, 0, 30, points=period, epsabs=1e-8, limit=200)[0]

    times = [0.5, 2.5, 3.5, 9.0]
    assert found("survival", times) == pytest.approx(
        [treated(t) - control(t) for t in times], abs=1e-6
    )
    assert found("cure_rate") == pytest.approx([treated(1e5) - control(1e5)], abs=1e-6)
    assert found("restricted_mean", 30) == pytest.approx([gain(0)], abs=1e-5)
    assert found("life_years", 30, discount=0.035) == pytest.approx([gain(0.035)], rel=1e-5)
    hazards = [
        np.average(waned_hazard(2.5, period, gamma1), weights=rows(2.5)),
        np.average(curves(2.5, 0, gamma1)[1], weights=curves(2.5, 0, gamma1)[0]),
    ]
    assert found("hazard", 2.5, kind="ratio") == pytest.approx([hazards[0] / hazards[1]], rel=1e-6)
    first, second = (
        optimize.brentq(lambda t, s=s: s(t) - 0.85, 1e-3, 99) for s in (treated, control)
    )
    assert found("quantile", 0.15) == pytest.approx([first - second], abs=1e-5)
    first, second = (
        optimize.brentq(lambda t, s=s: s(1e5) / s(t) - 0.9, 1e-3, 999) for s in (treated, control)
    )
    assert found("time_to_cure", 0.9) == pytest.approx([first - second], abs=1e-4)


def test_with_a_life_table_it_is_the_excess_hazard_that_wanes():
    fit, row = life.fitted(), life.patients(1).iloc[0].to_dict()
    treated, control = (life.Person(row | arm, fit.params) for arm in ARMS)

    def excess(t, _):
        w = np.clip((6 - t) / 5, 0, 1)
        first, second = (one.density(t) / one.relative(t) for one in (treated, control))
        return [first**w * second ** (1 - w)]

    lost = integrate.solve_ivp(
        excess, (1e-12, 40), [0.0], rtol=1e-10, atol=1e-12, dense_output=True
    )

    def difference(t):
        waned = np.exp(-lost.sol(t.ravel())[0]).reshape(t.shape)
        return control.expected(t) * (waned - control.relative(t))

    found = fit.contrast("life_years", *ARMS, row, at=40, waning=(1, 6))
    assert found["estimate"][0] == pytest.approx(control.integral(difference, 0, 40), abs=1e-4)


@pytest.mark.parametrize("arguments", [{}, {"formula": "x + age", "strata": "x"}])
def test_waning_at_once_leaves_no_gain_and_after_the_horizon_all_of_it(arguments, tmp_path):
    fit, columns = life.fit(**arguments), ["estimate", "lower", "upper"]
    rows = life.trial()
    together = sc.ensemble([fit, life.fit(**arguments, baseline="lognormal")], weights=[2, 1])
    for source in fit, together, reloaded(fit, tmp_path):
        none, late, whole = (
            source.contrast("life_years", *ARMS, rows, at=30, waning=period)[columns].to_numpy()
            for period in [(0, 0), (30, 35), None]
        )
        assert none == pytest.approx(np.zeros((1, 3)), abs=1e-8)
        assert late == pytest.approx(whole, rel=1e-4)


def test_the_interval_and_the_draws_of_a_waned_gain_agree_and_the_waned_arm_is_at_hand():
    fit, asked = life.fitted(), {"at": 40, "discount": 0.035, "waning": (1, 3)}
    limits = [
        fit.contrast("life_years", *ARMS, method=method, **asked)[["lower", "upper"]].to_numpy()[0]
        for method in ("delta", "profile")
    ]
    draws = fit.draws(1000, seed=1)
    gains = draws.contrast("life_years", *ARMS, **asked).to_numpy()
    for other in limits[1], np.quantile(gains, [0.025, 0.975]):
        assert other == pytest.approx(limits[0], abs=0.06 * np.diff(limits[0])[0])
    arm = draws.average("life_years", ARMS[0], towards=ARMS[1], **asked).to_numpy()
    control = draws.average("life_years", ARMS[1], at=40, discount=0.035).to_numpy()
    assert arm - control == pytest.approx(gains)


def test_an_ensembles_waned_quantile_is_read_from_its_mean_curves():
    fits = [sc.fit(trial(), formula="x", model=name) for name in ("mixture", "none")]
    together = sc.ensemble(fits, weights=[0.7, 0.3])

    def time_of(setting, **options):
        def excess(t):
            own = [
                estimates(one.average("survival", setting, at=t, level=None, **options))
                for one in fits
            ]
            return np.dot([0.7, 0.3], own)[0] - 0.7

        return optimize.brentq(excess, 0.01, 20)

    expected = time_of(ARMS[0], waning=(0.2, 1), towards=ARMS[1]) - time_of(ARMS[1])
    found = together.contrast("quantile", *ARMS, at=0.3, waning=(0.2, 1), level=None)
    assert estimates(found) == pytest.approx([expected], abs=1e-6)


def test_the_plot_of_the_hazard_ratio_reaches_one_when_the_effect_is_gone():
    ax = life.fitted().plot_hazard_ratio(*ARMS, waning=(1, 3), until=6, ax=Figure().subplots())
    (times, waned), (_, whole) = (line.get_data() for line in ax.lines[:2])
    times, waned, whole = map(np.asarray, (times, waned, whole))
    assert waned == pytest.approx(whole ** np.clip((3 - times) / 2, 0, 1))
    assert ax.get_ylabel() == "excess hazard ratio"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"waning": 5}, "two finite times"),
        ({"waning": (5, 2)}, "two finite times"),
        ({"waning": (1, np.inf)}, "two finite times"),
        ({"waning": (1, 2), "uncured": True}, "leave uncured out"),
        ({"smr": 2}, "pass scale='all-cause'"),
        ({"smr": -1, "scale": "all-cause"}, "positive number"),
    ],
)
def test_a_scenario_without_meaning_is_refused(options, words):
    with pytest.raises(ValueError, match=words):
        life.fitted().contrast("survival", *ARMS, at=3, **options)


def test_a_cox_fit_has_no_waning_and_a_fit_of_all_causes_no_second_background():
    with pytest.raises(ValueError, match="baseline='spline'"):
        sc.fit(trial(), formula="x", baseline="cox").contrast("cure_rate", *ARMS, waning=(1, 2))
    with pytest.raises(ValueError, match="count them twice"):
        life.fit(background=None).life_years(9, background=life.life_table())


def test_another_smr_or_life_table_changes_only_the_deaths_of_other_causes(tmp_path):
    fit, rows = life.fitted(), life.trial()
    people = [life.Person(row, fit.params) for _, row in rows.iterrows()]
    doubled = np.mean([one.expected(20) ** 2 * one.relative(20) for one in people])
    table = sc.LifeTable(life.table_rows(), smr=2, **life.COLUMNS)
    for source, newdata in (fit, None), (reloaded(fit, tmp_path), rows):
        for options in {"smr": 2}, {"background": table}:
            found = source.average("survival", None, newdata, at=20, scale="all-cause", **options)
            assert estimates(found) == pytest.approx([doubled])
    flat = sc.LifeTable({"age": ["0-110"], "hazard": [0.03]})
    found = fit.survival(20, scale="all-cause", background=flat, smr=0.5, level=None)
    assert estimates(found) == pytest.approx([np.exp(-0.3) * one.relative(20) for one in people])


@pytest.mark.parametrize("model", ["mixture", "none"])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("survival", {}),
        ("survival", {"uncured": True}),
        ("survival", {"scale": "all-cause", "given": 0.001}),
        ("hazard", {"scale": "all-cause"}),
    ],
)
def test_a_whole_curve_of_a_group_has_the_digits_of_its_single_points(model, name, options):
    fit, times = life.fit(formula="x + age", model=model), [0.001, 0.002, 0.4, 3, 3, 25, 90]
    whole = fit.average(name, ARMS[0], at=times, level=None, **options)
    each = [fit.average(name, ARMS[0], at=t, level=None, **options) for t in times]
    assert estimates(whole) == pytest.approx(estimates(pd.concat(each)), rel=1e-8, abs=0)


def test_stated_weights_replace_the_aic_even_where_there_is_none():
    fits = {
        name: sc.fit(trial(), formula="x", baseline=name, robust=True) for name in ("cox", "gamma")
    }
    together = sc.ensemble(fits, weights={"gamma": 1, "cox": 3})
    own = [estimates(one.survival(2, {"x": 1})) for one in fits.values()]
    assert estimates(together.survival(2, {"x": 1})) == pytest.approx(0.75 * own[0] + 0.25 * own[1])
    assert "0.75" in repr(together)
    for weights in [1], [1, -1], [0, 0], {"cox": 1, "weibull": 1}, "ab":
        with pytest.raises(ValueError, match="weights must"):
            sc.ensemble(fits, weights=weights)


def test_an_ensembles_hazard_plot_draws_its_own_prediction():
    together = sc.ensemble([life.fitted(), life.fit(model="none")], weights=[0.6, 0.4])
    ax = together.plot_hazard(until=30, ax=Figure().subplots())
    times, mean = next(line for line in ax.lines if line.get_label().startswith("x")).get_data()
    control = life.trial().query("x == 0")
    expected = together.average("hazard", None, control, at=times, scale="all-cause", level=None)
    assert mean == pytest.approx(estimates(expected))


def test_the_report_of_a_fit_with_a_life_table_has_its_life_years(tmp_path):
    fit = life.fitted()
    fit.report(tmp_path / "report.html", discount=0.03, waning=(2, 5))
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    gain = fit.contrast("life_years", *ARMS, at=np.inf, discount=0.03, waning=(2, 5))
    assert all(f">{value:.3f}<" in page for value in gain[["estimate", "lower", "upper"]].iloc[0])
    assert "Not drawn" not in page
    with pytest.raises(ValueError, match="need a finite horizon"):
        life.fit(background=None).report(tmp_path / "other.html", discount=0.03)


@pytest.mark.filterwarnings("ignore::sqhopt_cure.CureWarning")
def test_the_command_and_the_report_wane_towards_the_reference_level(tmp_path):
    rows = trial().assign(arm=lambda d: np.where(d["x"] == 1, "drug", "placebo"))
    fit = sc.fit(rows, formula="relevel(arm, ref='placebo')", model="mixture")
    saved, file, page = (str(tmp_path / name) for name in ("fit.json", "t.csv", "r.html"))
    fit.save(saved)
    rows.to_csv(file, index=False)
    flags = ["--by=arm", "--times=6", "--waning=1,3", "--json"]
    result = CliRunner().invoke(main, ["predict", saved, file, *flags])
    gain = fit.contrast("survival", {"arm": "drug"}, {"arm": "placebo"}, at=6, waning=(1, 3))
    last = json.loads(result.stdout)["predictions"][-1]
    assert last["arm"] == "drug minus placebo"
    assert last["estimate"] == pytest.approx(gain["estimate"].item())
    fit.report(page, horizon=10, waning=(1, 3))
    assert "to 3 towards arm: placebo" in Path(page).read_text("utf-8").replace(" = ", ": ")
    two = sc.fit(rows.assign(sex=rows["z"] > 0), formula="sex + arm", model="mixture")
    with pytest.raises(ValueError, match="whose effect wanes: that of sex or arm"):
        two.report(page, horizon=10, waning=(1, 3))


def test_a_life_table_that_ends_early_is_warned_of_in_a_prediction_too():
    rows = life.patients(400)
    rows = rows.assign(**sc.simulate(design("mixture", n=400), seed=1)[["time", "event"]])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fit = sc.fit(rows, model="mixture", background=life.life_table(), unit="years")
    short = sc.LifeTable(life.table_rows().query("age <= 70"), **life.COLUMNS)
    with pytest.warns(sc.CureWarning, match="ends at age 70"):
        fit.average("life_years", at=50, background=short, level=None)


@pytest.mark.filterwarnings("ignore::sqhopt_cure.CureWarning")
def test_an_ensemble_weighs_its_fits_by_the_outside_patients_too(tmp_path):
    rows = trial().assign(
        event=lambda d: d["event"] * (d["time"] < 1), time=lambda d: d["time"].clip(upper=1)
    )
    prior = sc.Prior("survival", stats.beta(14, 26), at=30)
    fits = [sc.fit(rows, model=model, prior=prior) for model in ("mixture", "none")]
    survivals = np.array([one.survival(30, level=None)["estimate"].item() for one in fits])
    outside = 14 * np.log(survivals) + 26 * np.log1p(-survivals)
    weights = np.exp([one.loglik - one.n_free for one in fits] + outside)
    for each in fits, [reloaded(one, tmp_path) for one in fits]:
        assert sc.ensemble(each).weights.tolist() == pytest.approx(weights / weights.sum(), 1e-4)
    with pytest.raises(ValueError, match="different priors"):
        sc.ensemble([fits[0], sc.fit(rows)])
