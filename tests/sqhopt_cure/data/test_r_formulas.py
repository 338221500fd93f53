"""R's precedence and spline bases. The figures for the colon trial are R's, from coxph."""

import numpy as np
import pytest
from cure_helpers import colon, estimates, reloaded, said, trial

import sqhopt_cure as sc
from sqhopt_cure.data.formulas.parsing import Request
from sqhopt_cure.data.validation import to_layouts
from sqhopt_cure.io.reader import as_table

pytestmark = pytest.mark.filterwarnings("ignore:no plateau:sqhopt_cure.CureWarning")


def cox(formula):
    return sc.fit(colon(1), "time", "status", formula=formula, model="promotion", baseline="cox")


A, B = np.arange(-7.0, 13), np.arange(20.0) % 3 + 2


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("b * a %% 4", B * (A % 4)),
        ("(b * a) %% 4", (B * A) % 4),
        ("a %% 4 * b", (A % 4) * B),
        ("10 * a %/% 3 %% 2", 10 * (A // 3 % 2)),
        ("100 / b %% 5 / 2", 100 / (B % 5) / 2),
        ("-a %% 4", -A % 4),
        ("a %% b^2", A % B**2),
        ("b^2 %% 5", B**2 % 5),
        ("a + b %in% c(3, 4)", A + (B > 2)),
        ("a * b %in% 3:4", A * (B > 2)),
        ("(a + b) %in% c(3, 4)", np.isin(A + B, [3, 4])),
        ("b %in% c(3, 4) + a", A + (B > 2)),
        ("!b %in% 3:4", B == 2),
        ("a %in% c(1:3, 7)", np.isin(A, [1, 2, 3, 7])),
        ("a %in% c(c(1, 2), 2 * 2:3)", np.isin(A, [1, 2, 4, 6])),
        ("a %in% -1:1", np.abs(A) <= 1),
        ("b %in% 3 == (a > 0)", (B == 3) == (A > 0)),
    ],
)
def test_special_operators_bind_as_in_r(text, expected):
    rows = {"a": A, "b": B}
    layout = to_layouts(as_table(rows), {"cure": Request(f"I({text})", False)})["cure"]
    assert layout.build(rows, A.size)[0] == pytest.approx(1.0 * expected)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [("I((age > 60) + node4 + extent %in% c(3, 4))", 0.4521), ("I(10 * age %/% 10)", -0.004229)],
)
def test_coefficients_are_rs(formula, expected):
    assert cox(formula).params.iloc[1] == pytest.approx(expected, rel=2e-4)


@pytest.mark.parametrize(
    ("formula", "gain"),
    [("ns(age, df=3) + ns(age, df=3):rx", 15.749), ("bs(age, knots=c(65, 50))", 2.908)],
)
def test_splines_gain_what_rs_do(formula, gain, tmp_path):
    fit = cox(formula)
    assert fit.loglik - cox("1").loglik == pytest.approx(gain, abs=1e-3)
    loaded = reloaded(fit, tmp_path).cure_rate(colon(1)[:5], level=None)
    assert estimates(loaded) == pytest.approx(estimates(fit.cure_rate(level=None))[:5])


def test_a_column_that_tied_knots_cost_is_told_of():
    with pytest.warns(sc.CureWarning) as caught:
        fit = cox("ns(nodes, df=7)")
    assert "tied knots were merged, which leaves 6 columns of 7" in str(caught[0].message)
    assert fit.params.size == 1 + 6


@pytest.mark.parametrize(
    ("term", "width"), [("ns(u, df=3)", 3), ("ns(u, df=2)", 2), ("bs(u, df=5)", 5)]
)
def test_a_knot_on_the_boundary_is_moved_inside(term, width, tmp_path):
    rows = trial().assign(u=lambda d: np.maximum(d["z"] - np.quantile(d["z"], 0.55), 0))
    with pytest.warns(sc.CureWarning, match="a knot fell on that boundary, and was moved inside"):
        fit = sc.fit(rows, formula=term, model="mixture")
    assert fit.params.size == 3 + width
    if term == "ns(u, df=3)":
        assert said(fit, f"to {np.quantile(rows['u'], 2 / 3) / 8:g}")
    loaded = reloaded(fit, tmp_path).cure_rate(rows, level=None)
    assert estimates(loaded) == pytest.approx(estimates(fit.cure_rate(level=None)))
