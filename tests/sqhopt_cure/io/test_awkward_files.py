"""Files that could be misread in silence, or take all the memory."""

import datetime
import gzip
import io
import struct
import tarfile
import tracemalloc
import zipfile
import zlib

import openpyxl
import pandas as pd
import pyreadstat
import pytest
from clean_trial import CLEAN, CSV, assert_clean, fit

import sqhopt_cure as sc
from sqhopt_cure.data.covariates import read_covariate
from sqhopt_cure.io import workbook

WHOLE = CLEAN[["time", "event", "age"]].round().astype(int).set_axis(range(1, 241))


@pytest.mark.parametrize("first", ["id", "lfd"])
@pytest.mark.parametrize("prefix", ["", "P"])
@pytest.mark.parametrize("digits", [1, 2])
def test_an_unquoted_decimal_comma_is_not_taken_for_row_names(first, prefix, digits):
    lines = [
        f"{prefix}{k + 1},{time:.{digits}f},{event}\n".replace(".", ",")
        for k, (time, event) in enumerate(zip(CLEAN["time"] / 7, CLEAN["event"], strict=True))
    ]
    with pytest.raises(sc.DataError, match="decimal commas"):
        sc.read(io.StringIO(f"{first},time,event\n" + "".join(lines)))


@pytest.mark.parametrize("rows", [CLEAN, WHOLE], ids=["decimals", "whole numbers"])
@pytest.mark.parametrize("quoting", [0, 2])
def test_rs_row_names_are_read_and_told(rows, quoting):
    text = rows.rename(index=str).to_csv(index_label=False, quoting=quoting)
    result = fit(io.StringIO(text), formula="age")
    assert result.loglik == pytest.approx(fit(rows, formula="age").loglik)
    assert "row names" in result.summary()


def test_a_semicolon_in_a_label_of_every_row_is_no_delimiter():
    text = CLEAN.assign(site=CLEAN["site"] + "; one").to_csv(index=False)
    assert_clean(fit(sc.read(io.StringIO(text))))


def test_a_header_may_itself_begin_with_a_hash():
    assert_clean(fit(sc.read(io.StringIO("# a trial\n" + CLEAN.to_csv(index_label="#")))))


def test_a_decimal_comma_and_an_encoding_are_told():
    content = CLEAN.to_csv(index=False, sep=";", decimal=",").encode("cp1252")
    first = CLEAN["time"][0]
    summary = fit(io.BytesIO(content)).summary()
    assert f"'{first}' in 'time' as {first:g}".replace(".", ",", 1) in summary
    assert "Windows-1252" in summary
    assert "read:" not in fit(io.StringIO(CSV)).summary()


def book_of(rows):
    book = openpyxl.Workbook()
    book.active.title = "Data"
    for row in [list(rows), *rows.to_numpy().tolist()]:
        book.active.append(row)
    return book


def saved(book):
    stream = io.BytesIO()
    book.save(stream)
    return io.BytesIO(stream.getvalue())


def test_a_hidden_sheet_is_read_only_by_name():
    book = book_of(CLEAN.rename(columns={"time": "days"}))
    hidden = book.create_sheet("Old", 0)
    hidden.sheet_state = "hidden"
    for row in (["time", "event"], [1, 1]):
        hidden.append(row)
    with pytest.raises(sc.DataError, match=r"no column 'time'.*'days'"):
        fit(saved(book))
    assert "the sheet 'Data'" in fit(saved(book), time="days").summary()
    assert sc.read(saved(book), sheet="Old").names == ["time", "event"]


@pytest.mark.parametrize(
    ("cell", "content", "message"),
    [
        ("D9", "#REF!", r"'site' has a spreadsheet's error in row 8 \(line 9\): '#REF!'"),
        ("A9", "=1+1", r"'time' has formulas whose values .* row 8 \(line 9\)"),
    ],
)
def test_a_broken_cell_is_named_if_its_column_is_used(cell, content, message):
    book = book_of(CLEAN)
    book.active["E1"], book.active["E9"] = "other", content
    assert_clean(fit(saved(book)))
    book.active[cell] = content
    with pytest.raises(sc.DataError, match=message):
        fit(saved(book))


def peak_megabytes(action):
    tracemalloc.start()
    try:
        action()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def test_a_far_cell_with_only_a_format_costs_nothing():
    book = book_of(CLEAN)
    book.active["XFD50000"].number_format = "0.00"
    content = saved(book).getvalue()
    assert_clean(fit(io.BytesIO(content)))
    assert peak_megabytes(lambda: sc.read(io.BytesIO(content))) < 20


def test_a_sheet_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(workbook, "MAX_CELLS", 500)
    with pytest.raises(sc.DataError, match="limit of 500 cells"):
        sc.read(saved(book_of(CLEAN)))


def zipped(**files):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name.replace("_", "."), content)
    return io.BytesIO(stream.getvalue())


def test_an_archive_of_one_table_is_read():
    result = fit(zipped(trial_csv=CSV, README_txt="About the trial", __MACOSX=""))
    assert_clean(result)
    assert "'trial.csv' of the archive" in result.summary()
    assert_clean(fit(zipped(trial_xlsx=saved(book_of(CLEAN)).getvalue())))
    stream, member = io.BytesIO(), tarfile.TarInfo("clinical.tsv")
    member.size = len(CSV.encode())
    with tarfile.open(fileobj=stream, mode="w:gz") as archive:
        archive.addfile(member, io.BytesIO(CSV.encode()))
    assert_clean(fit(io.BytesIO(stream.getvalue())))
    with pytest.raises(sc.DataError, match=r"'a.csv', 'b.csv', not of one table"):
        sc.read(zipped(a_csv=CSV, b_csv=CSV))


def test_a_small_file_that_expands_to_gigabytes_is_refused_unexpanded():
    bomb = gzip.compress(b"0" * 10_000_000) * 300

    def refuse():
        with pytest.raises(sc.DataError, match="past the limit"):
            sc.read(io.BytesIO(bomb))

    assert len(zlib.decompress(bomb, 31)) * 300 == 3e9
    assert peak_megabytes(refuse) < 20
    with pytest.raises(sc.DataError, match="past the limit"):
        sc.read(zipped(trial_csv=b"0" * 60_000_000))


@pytest.mark.parametrize(
    ("kind", "options"),
    [("xport", {"file_format_version": 5}), ("xport", {}), ("sav", {}), ("dta", {})],
)
def test_a_statistical_file_that_lost_its_end_is_refused(kind, options, tmp_path):
    path = tmp_path / "trial"
    getattr(pyreadstat, f"write_{kind}")(CLEAN, str(path), **options)
    content = path.read_bytes()
    assert_clean(fit(path))
    for length in (len(content) // 2, len(content) // 160 * 80, len(content) - 200):
        with pytest.raises(sc.DataError, match=r"cut short|cannot be read"):
            sc.read(io.BytesIO(content[:length]))


def test_a_header_that_claims_half_a_billion_rows_is_refused(tmp_path):
    pyreadstat.write_sav(CLEAN, str(tmp_path / "trial.sav"))
    content = bytearray((tmp_path / "trial.sav").read_bytes())
    content[80:84] = struct.pack("<i", 500_000_000)
    with pytest.raises(sc.DataError, match="past the limit"):
        sc.read(io.BytesIO(content))


def test_a_date_that_no_calendar_holds_spoils_only_its_own_cell(tmp_path):
    rows = pd.DataFrame({"seen": [6.3e12, 86400.0]})
    pyreadstat.write_sav(rows, str(tmp_path / "a.sav"), variable_format={"seen": "DATETIME20"})
    assert sc.read(tmp_path / "a.sav").frame["seen"][1] == datetime.datetime(1582, 10, 15)


def levels(table, name):
    return list(read_covariate(table, name, factor=False, notes=[]))


def test_files_of_other_programs_read_as_their_makers_read_them(shared):
    files = shared / "files"
    table = sc.read(files / "pyreadstat/test_data_win.sas7bdat")
    for name, expected in pd.read_csv(files / "pyreadstat/sas_formatted.csv").items():
        assert levels(table, name) == expected.tolist()
    table = sc.read(files / "haven/hadley.sas7bdat")
    assert levels(table, "workshop") == ["R", "SAS"] * 4
    assert levels(table, "gender")[2:5:2] == ["Female", "Male"]
    assert levels(sc.read(files / "haven/labelled-str.sav"), "gender") == ["Male", "Female"]
    dates = sc.read(files / "haven/datetime.sav").frame
    assert dates["date"].tolist() == [datetime.date(2014, 9, 22), datetime.date(2014, 9, 23)]
    assert dates["date.posix"][1].replace(microsecond=0) == datetime.datetime(
        2014, 9, 23, 15, 59, 20
    )
