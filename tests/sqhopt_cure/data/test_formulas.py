"""A formula gives the design that a statistician computes by hand."""

import numpy as np
import pandas as pd
import pytest
import scipy.interpolate
from cure_helpers import estimates, trial
from hypothesis import given, settings
from hypothesis import strategies as st

import sqhopt_cure as sc
from sqhopt_cure.data.outcomes import Roles
from sqhopt_cure.data.validation import to_sample
from sqhopt_cure.io.table import Table
from sqhopt_cure.model.predictors import requests

RNG = np.random.default_rng(0)
GRADES = ["low", "mid", "high"]
ROWS = trial().assign(
    wbc=RNG.integers(3000, 400_000, 240),
    years=RNG.integers(20, 90, 240).astype(np.int8),
    male=RNG.integers(0, 2, 240),
    smokes=RNG.random(240) < 0.5,
    grade=pd.Categorical(RNG.choice(GRADES, 240), GRADES, ordered=True),
)
AWKWARD = ["ph.ecog", "tumour size (mm)", "class", "âge^2", "x.1"]
ROWS = ROWS.assign(
    **{name: RNG.integers(1, 30, 240) for name in AWKWARD}, stage=RNG.integers(1, 4, 240)
)


def design(formula):
    sample = to_sample(
        Table(ROWS), Roles(time="time", event="event"), requests({"formula": formula})
    )
    return pd.DataFrame(
        dict(zip(sample.layouts["formula"].names, sample.columns["formula"], strict=True))
    )


def floats(name):
    return ROWS[name].to_numpy(dtype=float)


def dummies(name, reference):
    return [
        (ROWS[name] == level).to_numpy(float) for level in sorted(set(ROWS[name]) - {reference})
    ]


def natural_spline(x, df):
    """The curves through each knot but the first, with R's knots."""
    knots = np.quantile(x, np.linspace(0, 1, df + 1))
    return list(scipy.interpolate.CubicSpline(knots, np.eye(df + 1), bc_type="natural")(x).T[1:])


def b_spline(x, df):
    knots = np.quantile(x, np.linspace(0, 1, df - 1))
    padded = np.r_[[x.min()] * 3, knots, [x.max()] * 3]
    return list(scipy.interpolate.BSpline.design_matrix(x, padded, 3).toarray().T[1:])


def of_a_number(name):
    """Ways to write a factor of this column, each with its columns and whether they are exact."""
    x, cut = floats(name), int(np.median(floats(name)))
    q = name if name.replace(".", "").isalnum() else f"`{name}`"
    exact = {
        q: x,
        f"I({q}^2)": x**2,
        f"I({q}**4)": x**4,
        f"I(2 * ({q} + 1)^3 - {q})": 2 * (x + 1) ** 3 - x,
        f"I(-{q}^2 + {q}^-1)": 1 / x - x**2,
        f"I({q} * {q} * {q} * {q})": x**4,
        f"sqrt({q})": np.sqrt(x),
        f"log({q}, base=2)": np.log2(x),
        f"np.log({q} + .5)": np.log(x + 0.5),
        f"I({q} %% 7L)": x % 7,
        f"pmin({q}, {cut})": np.minimum(x, cut),
        f"ifelse({q} > {cut}, {q}, 0)": x * (x > cut),
        f"scale({q})": (x - x.mean()) / x.std(ddof=1),
        f"scale({q}, center=5, scale=FALSE)": x - 5,
        f"I({q} > {cut})": 1.0 * (x > cut),
        f"I({q} > {cut} | {q} %% 2 == 0 & {q} < {cut})": 1.0
        * ((x > cut) | ((x % 2 == 0) & (x < cut))),
        f"I(({q} > {cut}) + ({q} %% 2 == 0))": 1.0 * (x > cut) + (x % 2 == 0),
    }
    spanning = {
        f"poly({q}, 2)": [x, x**2],
        f"ns({q}, df=3)": natural_spline(x, 3),
        f"splines::ns({q}, 2)": natural_spline(x, 2),
        f"bs({q}, df=4)": b_spline(x, 4),
    }
    return [(text, [column], True) for text, column in exact.items()] + [
        (text, columns, False) for text, columns in spanning.items()
    ]


def exactly(*columns_by_text):
    return [(text, columns, True) for text, columns in columns_by_text]


WAYS = {name: of_a_number(name) for name in ["wbc", "years", "age", *AWKWARD]} | {
    "site": exactly(
        ("site", dummies("site", "A")),
        ("relevel(site, ref='B')", dummies("site", "B")),
        ('relevel(as.factor(site), "C")', dummies("site", "C")),
        ("C(site, contr.treatment('B'))", dummies("site", "B")),
        ("factor(site, levels=c('C', 'A', 'B'))", dummies("site", "C")),
        ("I(site %in% c('A', 'C'))", [1.0 * (ROWS["site"] != "B")]),
    ),
    "stage": exactly(
        ("factor(stage)", dummies("stage", 1)),
        ("as.factor(stage)", dummies("stage", 1)),
        ("I(stage %in% 2:3)", [1.0 * (ROWS["stage"] > 1)]),
        ("I(stage == '3')", [1.0 * (ROWS["stage"] == 3)]),
        ("relevel(factor(stage), ref='3')", dummies("stage", 3)),
        ("relevel(factor(stage + 10), ref=2)", dummies("stage", 2)),
    ),
    "grade": exactly(
        ('I(grade > "low")', [1.0 * (ROWS["grade"] != "low")]),
        ('I("high" > grade)', [1.0 * (ROWS["grade"] != "high")]),
    ),
    "male": exactly(("I(~male)", [1 - floats("male")]), ("I(!male)", [1 - floats("male")])),
    "smokes": exactly(("I(~smokes)", [1 - floats("smokes")]), ("C(smokes)", [floats("smokes")])),
}


@st.composite
def formulas(draw):
    """A text, its columns by hand in formulaic's order, and whether they are exact or a span."""
    names = draw(st.lists(st.sampled_from(list(WAYS)), min_size=1, max_size=3, unique=True))
    texts, blocks, exact = zip(*(draw(st.sampled_from(WAYS[name])) for name in names), strict=True)
    columns = [np.ones(240), *(np.asarray(column) for block in blocks for column in block)]
    if len(texts) == 1 or draw(st.booleans()):
        return " + ".join(texts), np.column_stack(columns), all(exact)
    columns += [np.asarray(a) * np.asarray(b) for b in blocks[1] for a in blocks[0]]
    pair = draw(st.sampled_from(["{0} * {1}", "({0} + {1})^2", "{0} + {1} + {0}:{1}"]))
    return " + ".join([pair.format(*texts), *texts[2:]]), np.column_stack(columns), all(exact)


def assert_same_span(ours, theirs):
    ours, theirs = (matrix / np.abs(matrix).max(axis=0) for matrix in (ours, theirs))
    assert ours.shape == theirs.shape
    assert np.abs(theirs - ours @ np.linalg.lstsq(ours, theirs, rcond=None)[0]).max() < 1e-7


@settings(max_examples=250)
@given(formulas())
def test_a_formula_gives_the_design_that_is_computed_by_hand(case):
    text, expected, exact = case
    found = design(text).to_numpy()
    if exact:
        np.testing.assert_allclose(found, expected, rtol=1e-12, atol=1e-12)
    else:
        assert_same_span(found, expected)


@settings(max_examples=40)
@given(formulas())
def test_a_formula_predicts_the_same_for_new_rows_and_after_saving(tmp_path_factory, case):
    path = tmp_path_factory.mktemp("fit") / "fit.json"
    found = design(case[0])
    slopes = dict(0.2 / found.abs().max())  # fixed, since no search is being tested
    fit = sc.fit(ROWS, formula=case[0], model="mixture", fixed=slopes)
    fit.save(path)
    expected = 1 / (1 + np.exp(found.to_numpy()[5:9] @ list(slopes.values())))
    for one in (fit, sc.load(path)):
        assert estimates(one.cure_rate(ROWS[5:9])) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    ("formula", "names"),
    [
        ("I(age**2) + C(stage)", ["I(age ** 2)", "C(stage)[T.2]", "C(stage)[T.3]"]),
        ("C(years // 50) + C(ph.ecog > 9)", ["C(years // 50)[T.1]", "C(ph.ecog > 9)[T.True]"]),
        ("poly(age, 2):smokes", ["poly(age, 2)[1]:smokes", "poly(age, 2)[2]:smokes"]),
        ("relevel(site, 'B')", ["relevel(site, 'B')[T.A]", "relevel(site, 'B')[T.C]"]),
    ],
)
def test_columns_are_named_after_their_terms(formula, names):
    assert list(design(formula))[1:] == names


def test_python_that_is_not_on_the_list_follows_the_same_arithmetic():
    found = design("np.cbrt(wbc^4) + wbc.clip(0, 9000)").to_numpy()
    assert found[:, 1] == pytest.approx(floats("wbc") ** (4 / 3))
    assert found[:, 2] == pytest.approx(np.minimum(floats("wbc"), 9000))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("age + age^2", r"I\(age\^2\)"),
        ("log(age)**2", r"I\(age\^2\)"),
        ("age / 10", r"inside I\(\)"),
        ("(age > wbc)", r"inside I\(\)"),
        ("rcs(age, 4)", r"ns\(x, df=3\)"),
        ("cut(age, c(0, 50, 99))", r"C\(\(x > 50\)"),
        ("strata(site)", "with strata="),
        ("I(age - mean(age))", r"center\(x\)"),
        ("I(age - age.mean())", "depends on other rows"),
        ("Surv(time, event) ~ age", "time and event"),
        ("I(site > 'A')", "have no order.*%in%"),
        ("I(grade > 'top')", "no level 'top'"),
        ("I(site * 2)", "is text, not a number"),
        ("relevel(site, ref='Z')", "no level 'Z'; its levels are 'A', 'B', 'C'"),
        ("C(site, ref='B')", "relevel"),
        ("factor(site, levels=c('A', 'B'))", "leave out 'C'"),
        ("I(grade == 3 | age > 60)", "no level 3; its levels are 'low'"),
        ("I(stage == 'late' | age > 60)", "holds numbers"),
        ("ns(age, df=1)", "straight line"),
        ("C(ph.ecg)", "did you mean 'ph.ecog'"),
        ("poly(age, 10**6)", "limit of 100"),
        ("bs(age, 10^9)", "limit of 100"),
        ("(age+wbc+years+male+smokes+stage+x+z+d+class)**9", "limit of 2,000 terms"),
        ("*".join(f"I(age + {k})" for k in range(40)), "limit of 2,000 terms"),
        ("poly(age, 50):poly(wbc, 50)", "limit of 500 columns"),
        ("I(" * 300 + "age" + ")" * 300, "nested"),
    ],
    ids=lambda text: text[:30],
)
def test_what_is_not_ours_gets_our_spelling_or_a_limit(formula, message):
    with pytest.raises(sc.DataError, match=message):
        design(formula)


def test_a_test_for_a_level_that_no_row_has_is_warned_of():
    with pytest.warns(sc.CureWarning, match="'site' has no level"):
        fit = sc.fit(ROWS, formula="I(site %in% c('a', 'typo'))", model="mixture")
    assert "'site' has no level 'typo'; its levels are 'A', 'B', 'C'" in fit.warnings
    expected = sc.fit(ROWS, formula="I(site == 'A')", model="mixture")
    assert fit.loglik == pytest.approx(expected.loglik)
