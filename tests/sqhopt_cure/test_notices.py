"""Every warning points at the user's own line, and a fit's warnings have codes."""

import warnings

import matplotlib.figure
import numpy as np
import pandas as pd
import pytest

import sqhopt
import sqhopt_cure as sc
from sqhopt_cure.notices import Code
from sqhopt_cure.results.fit import notices_of

TRIAL = sc.simulate(sc.BinaryDesign(), seed=1)
GAPPED = TRIAL.assign(x=TRIAL["x"].mask(TRIAL.index == 0))
SMALL = sc.simulate(sc.BinaryDesign(15, 15), seed=0)


def quiet_fit(data=TRIAL, **arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sc.CureWarning)
        return sc.fit(data, **{"formula": "x", "model": "mixture", **arguments})


def axes():
    return matplotlib.figure.Figure().subplots()


def stopped_short():
    return quiet_fit(settings=sqhopt.Settings(max_iterations=1))


def with_many_levels():
    return quiet_fit(TRIAL.assign(site=[f"s{k % 20}" for k in range(len(TRIAL))]))


CALLS = {
    "fit": ("dropped", lambda: sc.fit(GAPPED, formula="x", model="mixture")),
    "select": (
        "dropped",
        lambda: sc.select(GAPPED, formula="x", models="mixture", baselines="weibull"),
    ),
    "prediction": ("no prediction", lambda: quiet_fit().cure_rate({"x": [1, np.nan]})),
    "average": ("in years", lambda: quiet_fit().average("life_years", at=5)),
    "contrast": (
        "is NaN",
        lambda: quiet_fit().contrast("quantile", {"x": 0}, {"x": 1}, at=1, level=None),
    ),
    "draws": ("far from normal", lambda: quiet_fit(SMALL, latency="x").draws(5, seed=1)),
    "prediction of draws": (
        "in years",
        lambda: quiet_fit().draws(2, seed=1).life_years(5, {"x": 1}),
    ),
    "plot": ("largest", lambda: with_many_levels().plot_survival("site", level=None, ax=axes())),
    "anova": ("its maximum", lambda: stopped_short().anova("profile")),
    "durations": ("in days", lambda: quiet_fit().survival(pd.Timedelta(days=3), {"x": 1})),
}


@pytest.mark.parametrize("name", CALLS)
def test_a_warning_points_at_the_users_line(name):
    words, call = CALLS[name]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    ours = [one for one in caught if one.category is sc.CureWarning]
    assert any(words in str(one.message) for one in ours)
    lines = {line for *_, line in call.__code__.co_lines()}
    assert all(one.filename == __file__ and one.lineno in lines for one in ours)


def test_a_warning_from_reading_dates_points_at_the_users_line():
    start = pd.Timestamp("2001-01-13")
    ends = start + pd.to_timedelta(np.ceil(365 * TRIAL["time"]), unit="D")
    dated = TRIAL.assign(start=start, time=ends.dt.strftime("%Y-%m-%d").mask(TRIAL.index == 0))
    with pytest.warns(sc.CureWarning, match="dropped") as caught:
        sc.fit(dated, origin="start", unit="years", model="mixture")
    assert {one.filename for one in caught} == {__file__}


def test_a_fits_warnings_are_the_texts_of_its_notices():
    fit = quiet_fit(GAPPED, settings=sqhopt.Settings(max_iterations=1))
    assert [notice.code for notice in notices_of(fit)] == [Code.DATA, Code.NOT_CONVERGED]
    assert fit.warnings == [notice.text for notice in notices_of(fit)]
    assert {type(text) for text in fit.warnings} == {str}
