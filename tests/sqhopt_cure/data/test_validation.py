"""Columns mean what they say, or a message names the cause and the row."""

import datetime
import io

import numpy as np
import pandas as pd
import pytest
from clean_trial import CLEAN, CSV, assert_clean, fit
from cure_helpers import said

import sqhopt_cure as sc


@pytest.mark.parametrize(
    "words",
    [
        (True, False),
        ("TRUE", "false"),
        ("Yes", "NO "),
        ("DEAD", "alive"),
        ("Event", "Censored"),
        ("1.0", "0"),
    ],
)
def test_plain_event_codings_need_no_help(words):
    result = fit(CLEAN.assign(event=np.where(CLEAN["event"], *words)))
    assert_clean(result)
    assert f"{result.n_events} events (event = {words[0]})" in result.summary()


@pytest.mark.filterwarnings("ignore:the name of column .* censoring:sqhopt_cure.CureWarning")
def test_other_codings_are_listed_and_never_guessed():
    events = CLEAN["event"].sum()
    with pytest.raises(
        sc.DataError, match=rf"1 \({240 - events} rows\), 2 \({events} rows\).*event_value"
    ):
        fit(CLEAN.assign(event=CLEAN["event"] + 1))
    three = CLEAN.assign(event=CLEAN["event"] * (1 + CLEAN.index % 2))
    assert_clean(fit(three, event_value=["1", 2]))
    assert_clean(fit(three, event_value="1,2"))
    with pytest.raises(sc.DataError, match="no value 3"):
        fit(three, event_value=3)
    named = fit(CLEAN.rename(columns={"event": "CNSR"}), event="CNSR")
    assert_clean(named)
    assert said(named, "marks censoring")


@pytest.mark.filterwarnings("ignore:column 'time' holds durations:sqhopt_cure.CureWarning")
def test_durations_and_dates_are_times():
    days = CLEAN.assign(time=CLEAN["time"].round() + 1)
    start = pd.Timestamp("2001-01-01") + pd.to_timedelta(CLEAN.index * 3, "D")
    spans = pd.to_timedelta(days["time"], "D")
    expected, dated = fit(days).loglik, days.assign(start=start, time=start + spans)
    assert fit(days.assign(time=spans)).loglik == pytest.approx(expected)
    assert fit(days.assign(time=spans * 7), unit="weeks").loglik == pytest.approx(expected)
    assert fit(dated, origin="start", unit="days").loglik == pytest.approx(expected)
    for style in ("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d%b%Y"):
        text = io.StringIO(dated.to_csv(date_format=style))
        assert fit(text, origin="start", unit="days").loglik == pytest.approx(expected)
    doubtful = days.assign(start="01/02/2001", time="03/04/2002")
    for data, options, message in [
        (dated, {}, "holds dates"),
        (dated, {"origin": "start"}, "state the unit"),
        (doubtful, {"origin": "start", "unit": "days"}, "ambiguous"),
        (
            dated.assign(start=datetime.date(2001, 9, 1)),
            {"origin": "start", "unit": "days"},
            "before the start date.*rows? \\d",
        ),
    ]:
        with pytest.raises(sc.DataError, match=message):
            fit(data, **options)


def with_cell(column, value, row=7):
    data = CLEAN.astype(object)
    data.loc[row, ["event", column]] = 1, value
    return data


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (with_cell("time", -1), {}, "'time' is negative in row 7"),
        (with_cell("time", np.inf), {}, "'time' is infinite in row 7"),
        (with_cell("time", 0), {}, "event at time 0 in row 7"),
        (with_cell("time", "lost"), {}, "row 7: 'lost'"),
        (with_cell("age", "<0.1"), {}, "'age' must hold numbers.*row 7: '<0.1'"),
        (with_cell("age", "inf"), {}, "'age' is not finite in row 7"),
        (with_cell("age", 0), {"formula": "log(age)"}, r"'log\(age\)' is not finite in row 7"),
        (
            CLEAN.assign(upper=CLEAN["time"] - 1),
            {"time2": "upper"},
            "'upper' is before 'time' in rows 0",
        ),
        (CLEAN.assign(entry=CLEAN["time"] + 1), {"entry": "entry"}, "'entry' is after"),
        (CLEAN.assign(w=-1), {"weights": "w"}, "'w' is negative"),
        (CLEAN.assign(age=5), {}, "'age' is constant"),
        (CLEAN.assign(site="A"), {}, "'site' is constant"),
        (
            CLEAN.assign(months=CLEAN["age"] * 12 + 3),
            {"formula": "age + site + months"},
            "'months' is collinear with 'age':",
        ),
        (CLEAN.assign(event=0), {}, "no events"),
        (CLEAN[:0], {}, "no rows"),
        (CLEAN.assign(age=None), {}, "no rows are left"),
        (CLEAN[:6], {}, "more parameters"),
        (CLEAN, {"formula": "age +"}, "cannot read the formula"),
        (CLEAN, {"formula": "time ~ age"}, "right-hand side"),
        (CLEAN, {"formula": "nothing(age)"}, "cannot evaluate"),
        (
            pd.concat([CLEAN] * 30).assign(site=[f"P{k}" for k in range(7200)]),
            {},
            "'site' has 7,200 levels",
        ),
    ],
)
def test_bad_values_are_refused_with_their_place(data, options, message):
    with pytest.raises(sc.DataError, match=message):
        fit(data, **options)


@pytest.mark.parametrize("blank", ["", "NA", "n/a", ".", "NULL"])
@pytest.mark.filterwarnings("ignore:.* dropped for missing values:sqhopt_cure.CureWarning")
def test_missing_values_drop_the_row_with_a_count(blank):
    result = fit(io.StringIO(CSV + f"5,1,{blank},A\n{blank},1,{blank},A\n5,{blank},50,{blank}\n"))
    assert_clean(result)
    assert said(
        result,
        "3 rows were dropped for missing values: 1 in 'time', 1 in 'event', 2 in 'age', 1 in "
        "'site'",
    )
    assert "3 rows were dropped" in result.summary()


def test_a_row_censored_at_time_0_is_kept_and_adds_nothing():
    result = fit(io.StringIO(CSV + "0,0,50,A\n"))
    assert (result.n, result.loglik) == (241, pytest.approx(fit(CLEAN).loglik))


@pytest.mark.filterwarnings("ignore:column .* differ only in case:sqhopt_cure.CureWarning")
def test_spellings_of_one_level_are_merged_and_reported():
    result = fit(
        CLEAN.assign(site=CLEAN["site"].where(CLEAN.index % 9 > 0, CLEAN["site"].str.lower() + " "))
    )
    assert_clean(result)
    assert said(result, "differ only in case or padding")


def test_names_may_hold_spaces_dots_and_accents():
    renamed = CLEAN.rename(columns={"age": "âge (ans)", "site": "site.id", "time": "Time to event"})
    for formula in (
        "`âge (ans)` + site.id",
        "âge (ans) + C(`site.id`)",
        "center(`Âge (ans)`) + site.id",
    ):
        assert_clean(fit(renamed, time="time to event", formula=formula))
