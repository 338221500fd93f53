"""Levels and dates in the types that other libraries and programs give them."""

import numpy as np
import pandas as pd
import polars as pl
import pyreadstat
import pytest
from click.testing import CliRunner
from cure_helpers import estimates, reloaded, trial

import sqhopt_cure as sc
from sqhopt_cure.cli import main
from sqhopt_cure.io.writing import to_csv


@pytest.mark.parametrize("levels", [["control", "treated"], ["treated", "control"]])
def test_a_polars_enum_has_its_stated_order_whichever_comes_first(levels):
    rows = trial().sort_values("x", ascending=False)
    arm = pl.Series(np.array(levels)[rows["x"]].tolist(), dtype=pl.Enum(levels))
    frame = pl.DataFrame(
        {"time": rows["time"].tolist(), "event": rows["event"].tolist(), "arm": arm}
    )
    fit, expected = sc.fit(frame, formula="arm"), sc.fit(rows, formula="x")
    assert fit.params[f"arm[T.{levels[1]}]"] == pytest.approx(expected.params["x"], abs=1e-4)


def test_digits_that_may_be_codes_are_warned_of():
    rows = trial().assign(centre=[f"0{k % 4 + 1}" for k in range(240)])
    with pytest.warns(sc.CureWarning, match=r"'01', which was taken for numbers.*C\(centre\)"):
        sc.fit(rows, formula="centre", model="mixture")
    assert sc.fit(rows, formula="C(centre)", model="mixture").params.size == 6


def test_a_factor_from_cut_is_saved_and_predicts(tmp_path):
    rows = trial().assign(band=lambda d: pd.cut(d["age"], [0, 50, 60, 100]))
    fit = sc.fit(rows, formula="band", model="mixture")
    assert list(fit.params.index[1:3]) == ["band[T.(50, 60]]", "band[T.(60, 100]]"]
    loaded = reloaded(fit, tmp_path)
    for newdata in (rows, rows.astype({"band": str})):
        assert estimates(loaded.cure_rate(newdata)) == pytest.approx(estimates(fit.cure_rate()))


def dated():
    rows = trial().assign(time=lambda d: np.ceil(d["time"] * 365))
    start = pd.Timestamp("2015-01-10") + pd.to_timedelta(np.arange(240), "D")
    return rows.assign(start=start, end=start + pd.to_timedelta(rows["time"], "D"))


def assert_same_fit(source):
    fit = sc.fit(source, "end", origin="start", unit="days", model="mixture")
    assert fit.loglik == pytest.approx(sc.fit(dated(), model="mixture").loglik)


@pytest.mark.parametrize("kind", [int, float, str])
def test_dates_may_be_numbers_such_as_20150110(kind):
    rows = dated()
    assert_same_fit(
        rows.assign(**{n: rows[n].dt.strftime("%Y%m%d").astype(kind) for n in ("start", "end")})
    )


def test_arrows_dates_are_dates():
    pytest.importorskip("pyarrow")
    import life_helpers as life

    assert_same_fit(dated().astype(dict.fromkeys(["start", "end"], "date32[pyarrow]")))
    days = pd.to_datetime(life.trial()["year"].astype(int).astype(str) + "-07-02")
    ours, theirs = (
        life.fit(life.trial().assign(year=d)) for d in (days.astype("date32[pyarrow]"), days)
    )
    assert ours.loglik == theirs.loglik


@pytest.mark.parametrize(
    ("style", "a_day"), [("%tdDD/NN/CCYY", 1), ("%dM_d,_CY", 1), ("%tcDD/NN/CCYY", 86_400_000)]
)
def test_statas_dates_are_dates_however_they_are_displayed(style, a_day, tmp_path):
    rows = dated()[["start", "end", "event"]]
    for name in ("start", "end"):
        rows[name] = 1.0 * a_day * (rows[name] - pd.Timestamp("1960-01-01")).dt.days
    formats = dict.fromkeys(["start", "end"], style)
    pyreadstat.write_dta(rows, str(tmp_path / "trial.dta"), variable_format=formats)
    assert_same_fit(tmp_path / "trial.dta")


def test_we_read_what_we_write(tmp_path):
    texts = pd.DataFrame({"=name": ["+", "-", "=1+1", "'+", "'tis", "@x"], "n": range(6)})
    (tmp_path / "texts.csv").write_text(to_csv(texts))
    assert sc.read(tmp_path / "texts.csv").frame["=name"].tolist() == texts["=name"].tolist()

    rows = trial().assign(marker=lambda d: np.where(d["x"], "+", "-"))
    sc.fit(rows, formula="marker", model="mixture").save(tmp_path / "fit.json")
    (tmp_path / "rows.csv").write_text(to_csv(rows))
    result = CliRunner().invoke(
        main, ["predict", str(tmp_path / "fit.json"), str(tmp_path / "rows.csv")]
    )
    assert result.exit_code == 0, result.output
