"""Life tables in the layouts that agencies publish. The rates here follow a Gompertz law."""

import gzip
import itertools
import re

import life_helpers as life
import numpy as np
import openpyxl
import pandas as pd
import pytest
from cure_helpers import estimates, reloaded, said
from scipy.integrate import quad

import sqhopt_cure as sc

LEVELS = {"female": 2e-5, "male": 3e-5}
GROUPS = list(itertools.pairwise([0, 1, *range(5, 90, 5)]))


def survival(sex, age):
    return np.exp(-LEVELS[sex] * np.expm1(0.1 * age) / 0.1)


def qx(sex, first, end):
    return 1 - survival(sex, end) / survival(sex, first)


def mean_hazard(sex, first, end):
    return -np.log1p(-qx(sex, first, end)) / (end - first)


def expectancy(sex, age):
    return quad(lambda a: survival(sex, a), age, 130)[0] / survival(sex, age)


def written(rows, path):
    if path.suffix == ".xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append([None if cell == "" else cell for cell in row])
        book.save(path)
    else:
        pd.DataFrame(rows).to_csv(path, header=False, index=False)
    return path


def assert_rates(table, sexes, spans):
    assert table.rates.sexes == sexes
    for k, sex in enumerate(sexes):
        expected = [mean_hazard(sex, a, b) for a, b in spans for _ in range(a, b)]
        assert table.rates.hazards[k, : len(expected), 0] == pytest.approx(expected)


YEARS = [(age, age + 1) for age in range(100)]


@pytest.mark.parametrize("name", ["table.csv", "table.xlsx"])
@pytest.mark.parametrize("has_symbols", [True, False])
def test_the_cdcs_table_is_of_single_years(name, has_symbols, tmp_path):
    words = [
        "Age (years)",
        "Probability of dying between ages x and x + 1",
        "Number surviving",
        "Expectation of life",
    ]
    rows = [["Table 2. Life table for males: Utopia, 2020", "", "", ""], words]
    rows += [["", "qx", "lx", "ex"]] * has_symbols
    rows += [
        [f"{a}–{b}", qx("male", a, b), f"{1e5 * survival('male', a):,.0f}", 1.5] for a, b in YEARS
    ]
    rows += [["100 and over", 1, "120", 1.5], ["SOURCE: A statistical office, 2022.", "", "", ""]]
    table = sc.LifeTable(written(rows, tmp_path / name))
    assert_rates(table, ["male"], YEARS)
    assert (
        mean_hazard("male", 99, 100)
        < table.rates.hazards[0, 100, 0]
        < mean_hazard("male", 100, 101)
    )
    assert not table.notes


def test_such_a_table_is_read_from_a_frame_too():
    ages = [*(f"{a}-{b}" for a, b in YEARS), "100 and over", "SOURCE: an office"]
    frame = pd.DataFrame({"Age": ages, "q(x)": [*(qx("male", *span) for span in YEARS), 1, np.nan]})
    assert_rates(sc.LifeTable({"male": frame}), ["male"], YEARS)


@pytest.mark.parametrize("name", ["table.csv", "table.xlsx"])
@pytest.mark.parametrize("is_older_form", [False, True])
def test_the_onss_sexes_stand_side_by_side(name, is_older_form, tmp_path):
    def block(sex, a, b):
        return [mean_hazard(sex, a, b), qx(sex, a, b), 1e5 * survival(sex, a), 7.5]

    symbols = ["mx", "qx", "lx", "ex"]
    rows = [
        ["National life tables, Utopia, period expectation of life, 2020 to 2022"],
        ["This sheet has two tables, of males and females."],
        [],
    ]
    if is_older_form:
        rows += [["Age", "Males", "", "", "", "", "Females"], ["x", *symbols, "", *symbols]]
        rows += [[a, *block("male", a, b), "", *block("female", a, b)] for a, b in YEARS]
    else:
        rows += [["Males", "", "", "", "", "", "Females"], ["age", *symbols, "", "age", *symbols]]
        rows += [[a, *block("male", a, b), "", a, *block("female", a, b)] for a, b in YEARS]
    path = written(
        [[str(cell) if name.endswith("csv") else cell for cell in row] for row in rows],
        tmp_path / name,
    )
    assert_rates(sc.LifeTable(path, sex="sex"), ["female", "male"], YEARS)
    assert_rates(sc.LifeTable(sc.read(path), sex="sex"), ["female", "male"], YEARS)


def who_rows(years):
    labels = ["&lt;1 year", *(f"{a}-{b - 1} years" for a, b in GROUPS[1:]), "85+ years"]
    sexes = ["male", "male", "female"] * len(years)
    rows = [
        ["", "", *np.repeat(years, 3).tolist()],
        ["Indicator", "Age Group", *["Both sexes", "Male", "Female"] * len(years)],
    ]
    measures = {
        "nMx - age-specific death rate between ages x and x+n": (mean_hazard, 0.2),
        "nqx - probability of dying between ages x and x+n": (qx, 1),
        "lx - number of people left alive at age x": (lambda sex, a, b: 1e5 * survival(sex, a), 9),
        "ex - expectation of life at age x": (lambda sex, a, b: 50.0, 5),
    }
    for name, (measure, last) in measures.items():
        rows += [
            [name, label, *(measure(sex, *span) for sex in sexes)]
            for label, span in zip(labels, GROUPS, strict=False)
        ]
        rows.append([name, labels[-1], *[last] * len(sexes)])
    return rows


def test_the_whos_measures_are_stacked_in_rows(tmp_path):
    table = sc.LifeTable(written(who_rows([2019]), tmp_path / "who.csv"), sex="sex")
    assert_rates(table, ["female", "male"], GROUPS)
    assert table.rates.hazards[:, 85:].ravel().tolist() == [0.2, 0.2]
    frame = pd.read_csv(tmp_path / "who.csv", skiprows=1)
    assert_rates(sc.LifeTable(frame, sex="sex"), ["female", "male"], GROUPS)
    long = frame.melt(["Indicator", "Age Group"], var_name="Dim1", value_name="Value")
    assert_rates(sc.LifeTable(long, sex="sex"), ["female", "male"], GROUPS)
    several = sc.LifeTable(
        written(who_rows([2019, 2015]), tmp_path / "who.csv"), sex="sex", date="d"
    )
    assert repr(several) == "LifeTable(ages 0 to 85, female, male, years 2015 to 2019)"


def test_an_open_last_age_gets_extrapolated_rates_and_a_note():
    ages = [*(f"{a}-{b - 1}" for a, b in GROUPS), "85+"]
    table = sc.LifeTable({"age": ages, "qx": [*(qx("female", *span) for span in GROUPS), 1]})
    with pytest.warns(sc.CureWarning, match="85 and over, has no rate.*extrapolated"):
        fit = life.fit(background=table)
    row = {"x": 0, "age": 85}
    left = estimates(fit.life_years(np.inf, row)) + estimates(fit.life_years_lost(row))
    assert left == pytest.approx(expectancy("female", 85), rel=0.06)


@pytest.mark.parametrize("void", ["0.000000", "."])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_one_void_cell_of_the_databases_rates_is_filled_in_alone(void, pack, tmp_path):
    wide = life.table_rows().pivot(index=["year", "age"], columns="sex", values="hazard")
    cells = wide.map("{:.12f}".format)
    cells.loc[(2001, 91), "M"] = cells.loc[(2002, 105), "F"] = void
    lines = [f"{year} {age} {f} {m} 0.1" for (year, age), f, m in cells.itertuples()]
    text = "Utopia, Death rates (period 1x1)\n\n  Year  Age  Female  Male  Total\n" + "\n".join(
        lines
    )
    (tmp_path / "Mx_1x1.txt").write_bytes(pack(text.encode()))
    table = sc.LifeTable(tmp_path / "Mx_1x1.txt", **life.COLUMNS)
    ratios = table.rates.hazards / life.life_table().rates.hazards
    assert np.argwhere(np.abs(ratios - 1) > 1e-6).tolist() == [[0, 105, 2], [1, 91, 1]]
    assert ratios[1, 91, 1] == pytest.approx(1, abs=0.01)
    assert life.rate("F", 104, 2002) < table.rates.hazards[0, 105, 2] < life.rate("F", 105, 2002)
    assert "2 void cells of the life table" in life.fit(background=table).summary()


def test_a_sex_that_the_table_cannot_use_is_refused_or_warned_of():
    male, female = ([qx(sex, *span) for span in YEARS] for sex in ("male", "female"))
    with pytest.raises(sc.DataError, match="several columns of qx"):
        sc.LifeTable({"age": range(100), "qx": male, "qx.1": female}, sex="sex")
    named = sc.LifeTable({"age": range(100), "qx_male": male, "qx_female": female}, sex="sex")
    assert_rates(named, ["female", "male"], YEARS)
    with pytest.warns(sc.CureWarning, match="the life table has no sexes"):
        fit = life.fit(background=sc.LifeTable({"age": range(100), "qx": female}, sex="sex"))
    assert said(fit, "'sex' is not used")


def test_the_summary_says_what_was_read(tmp_path):
    rows = [(sex, a, qx(sex, a, a + 1)) for sex in LEVELS for a in range(111)]
    table = sc.LifeTable(pd.DataFrame(rows, columns=["sex", "age", "qx"]), sex="sex", smr=1.2)
    text = " ".join(str(reloaded(life.fit(background=table), tmp_path).summary()).split())
    age = int(life.trial()["age"].median())
    found = re.search(
        rf"ages 0 to 110, female, male; life expectancy at the median age, {age}: "
        r"(\S+) years \(female\), (\S+) years \(male\)",
        text,
    )
    expected = [expectancy(sex, age) for sex in LEVELS]
    assert list(map(float, found.groups())) == pytest.approx(expected, abs=0.06)


def test_a_date_may_be_a_number_such_as_20150110():
    dates = pd.to_datetime(life.trial()["year"].astype(int).astype(str) + "-07-02")
    numbers = dates.dt.strftime("%Y%m%d").astype(int)
    ours, theirs = (life.fit(life.trial().assign(year=one)) for one in (numbers, dates))
    assert ours.loglik == theirs.loglik


def test_a_measure_may_stand_above_the_sexes(tmp_path):
    rows = [["", "qx", ""], ["age", "Male", "Female"]]
    rows += [[a, qx("male", a, b), qx("female", a, b)] for a, b in YEARS]
    table = sc.LifeTable(written(rows, tmp_path / "table.csv"), sex="sex")
    assert_rates(table, ["female", "male"], YEARS)


@pytest.mark.parametrize(
    "names",
    [
        ["Indicator", "Period", "Dim1", "Dim2 type", "Dim2", "FactValueNumeric", "Value"],
        [
            "GHO (DISPLAY)",
            "YEAR (DISPLAY)",
            "SEX (DISPLAY)",
            "Type",
            "AGEGROUP (DISPLAY)",
            "Numeric",
            "Value",
        ],
    ],
)
def test_the_whos_long_exports_are_read(names):
    wide = pd.DataFrame(
        who_rows([2019])[2:], columns=["measure", "age", "Both sexes", "Male", "Female"]
    )
    rows = [
        [measure, 2019, sex, "Age Group", age, value, f"{value:.2f}"]
        for measure, age, sex, value in wide.melt(["measure", "age"]).to_numpy()
    ]
    assert_rates(
        sc.LifeTable(pd.DataFrame(rows, columns=names), sex="sex"), ["female", "male"], GROUPS
    )
