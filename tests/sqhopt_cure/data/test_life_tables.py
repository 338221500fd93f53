"""Reading a life table, and matching rows to it."""

import math

import life_helpers as life
import numpy as np
import pandas as pd
import pytest
from cure_helpers import said

import sqhopt_cure as sc

ROWS = life.table_rows()


def loglik(source, data=None, **columns):
    table = sc.LifeTable(source, **life.COLUMNS | columns)
    return life.fit(data, background=table, fixed=life.TRUTH).loglik


def usual():
    return loglik(ROWS)


def ages_in_words(rows):
    return rows["age"].astype(str).replace(str(life.LAST_AGE), f"{life.LAST_AGE}+")


def test_qx_any_order_and_any_spelling_of_the_sexes_give_the_same_fit(tmp_path):
    rows = ROWS.assign(qx=-np.expm1(-ROWS["hazard"]), age=ages_in_words(ROWS))
    rows["sex"] = rows["sex"].map({"F": "Women", "M": "male"})
    rows = rows.drop(columns="hazard").sample(frac=1, random_state=1).rename(columns=str.title)
    rows.to_csv(tmp_path / "table.csv", index=False)
    assert loglik(tmp_path / "table.csv") == pytest.approx(usual())


def database_file(path, sex, title):
    rows = ROWS[ROWS["sex"] == sex].sort_values(["year", "age"])
    lines = [
        f"Utopia, Life tables (period 1x1), {title}\tLast modified: 01 Jan 2020",
        "",
        "  Year          Age         mx       qx    ax      lx      dx      Lx       Tx     ex",
    ]
    for year, age, hazard in zip(rows["year"], ages_in_words(rows), rows["hazard"], strict=True):
        qx = 1.0 if age.endswith("+") else -math.expm1(-hazard)
        lines.append(f"  {year}  {age:>10}  {hazard:.12f}  {qx:.12f}  0.50  1  1  1  1  1.0")
    path.write_text("\n".join(lines) + "\n")
    return path


def test_the_human_mortality_databases_files_are_read_as_downloaded(tmp_path):
    women = database_file(tmp_path / "fltper_1x1.txt", "F", "Females")
    men = database_file(tmp_path / "mltper_1x1.txt", "M", "Males")
    assert loglik([women, men]) == pytest.approx(usual())
    assert loglik({"female": women, "male": men}) == pytest.approx(usual())
    with pytest.raises(sc.DataError, match=r"sex 'M'.*only 'female'"):
        loglik(women)
    with pytest.raises(sc.DataError, match="says that it is of female"):
        loglik({"male": women, "female": men})
    men.write_text(men.read_text().replace("period", "cohort"))
    with pytest.raises(sc.DataError, match="no period life table"):
        loglik(men)


def test_the_databases_death_rates_hold_both_sexes(tmp_path):
    wide = ROWS.pivot(index=["year", "age"], columns="sex", values="hazard").reset_index()
    lines = [f"{y} {a} {f:.12f} {m:.12f} 0.1" for y, a, f, m in wide.itertuples(index=False)]
    top = "Utopia, Death rates (period 1x1)\n\n  Year  Age  Female  Male  Total\n"
    (tmp_path / "Mx_1x1.txt").write_text(top + "\n".join(lines))
    assert loglik(tmp_path / "Mx_1x1.txt") == pytest.approx(usual())


def test_dates_are_the_calendar_years_that_they_fall_in():
    data = life.trial()
    dates = pd.to_datetime(data["year"].astype(int).astype(str) + "-07-02")
    passed = (dates.dt.day_of_year - 1) / (365 + dates.dt.is_leap_year)
    expected = loglik(ROWS, data.assign(year=dates.dt.year + passed))
    assert loglik(ROWS, data.assign(year=dates)) == pytest.approx(expected)
    assert loglik(ROWS, data.assign(year=dates.astype(str))) == pytest.approx(expected)


def test_smr_multiplies_every_hazard():
    assert loglik(ROWS, smr=1.2) == pytest.approx(loglik(ROWS.assign(hazard=1.2 * ROWS["hazard"])))


def test_a_range_of_ages_stands_for_each_of_them():
    firsts = ROWS[ROWS["age"] % 5 == 0]
    ranges = firsts.assign(age=[f"{age}-{age + 4}" for age in firsts["age"]])
    spelt_out = pd.concat([firsts.assign(age=firsts["age"] + k) for k in range(5)])
    assert loglik(ranges) == pytest.approx(loglik(spelt_out))
    abridged = ranges.assign(qx=-np.expm1(-5 * ranges["hazard"])).drop(columns="hazard")
    assert loglik(abridged) == pytest.approx(loglik(spelt_out))


def test_a_table_that_stops_short_of_old_age_is_warned_of():
    with pytest.warns(sc.CureWarning, match="the life table ends"):
        assert said(
            life.fit(background=sc.LifeTable(ROWS.query("age <= 75"), **life.COLUMNS)), "age 75"
        )
    assert not said(life.fitted(), "life table")


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (ROWS.query("not (age == 70 and year == 2003)"), "gap: no row for age 70.*year 2003"),
        (ROWS.query("age >= 50"), "begins at age 50"),
        (ROWS.query("year >= 2004"), "begins in 2004"),
        (pd.concat([ROWS, ROWS[:1]]), "several rows for age 0"),
        (ROWS.assign(hazard=ROWS["hazard"] / 365.25), "doubtful.*a day"),
        (ROWS.assign(hazard=ROWS["hazard"] * 1000), "doubtful.*many people"),
        (ROWS.assign(hazard=-ROWS["hazard"]), "missing or impossible"),
        (ROWS.drop(columns="hazard"), "needs a column hazard"),
        (ROWS.assign(age=ROWS["age"] + 0.5), "whole number"),
        (ROWS[:0], "needs rows"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_faulty_table_is_refused_with_its_fault(rows, message):
    with pytest.raises(sc.DataError, match=message):
        loglik(rows)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: {"sex": d["sex"].map({"F": 2, "M": 1})}, "has the sex '[12]'"),
        (lambda d: {"age": d["age"] - 65}, "not centred"),
        (lambda d: {"age": d["age"] * 365.25}, "ages in years"),
        (lambda d: {"year": d["year"] - 2000}, "dates or calendar years"),
        (lambda d: {"time": d["time"] * 12}, "unit of 'time' is doubtful"),
    ],
)
def test_rows_that_cannot_be_matched_are_refused(change, message):
    data = life.trial()
    with pytest.raises(sc.DataError, match=message):
        life.fit(data.assign(**change(data)))


def test_what_the_table_goes_by_must_be_named():
    with pytest.raises(sc.DataError, match="goes by sex"):
        sc.LifeTable(ROWS, date="year")
    with pytest.raises(sc.DataError, match="goes by year"):
        sc.LifeTable(ROWS, sex="sex")
    with pytest.raises(sc.DataError, match="state the unit"):
        life.fit(unit=None)


def test_years_that_are_called_days_are_doubted():
    with pytest.warns(sc.CureWarning):
        assert said(life.fit(unit="days"), "check unit")


def test_a_row_without_an_age_is_dropped_with_a_warning():
    data = life.trial()
    data.loc[3, "age"] = np.nan
    with pytest.warns(sc.CureWarning, match="age"):
        fit = life.fit(data)
    assert fit.loglik == pytest.approx(life.fit(data.drop(index=3)).loglik)
