"""A file as its user saved it gives the clean file's fit, or a message that names the cause."""

import datetime
import gzip
import io

import openpyxl
import pandas as pd
import polars as pl
import pyreadstat
import pytest
from clean_trial import CLEAN, CSV, assert_clean, fit
from hypothesis import given, settings
from hypothesis import strategies as st

import sqhopt_cure as sc
from sqhopt_cure.data.outcomes import Roles
from sqhopt_cure.data.validation import to_sample
from sqhopt_cure.io.reader import as_table
from sqhopt_cure.model.predictors import requests


def grouped(mark, thousands, sep):
    spelt = (
        CLEAN["time"]
        .map("{:,.1f}".format)
        .str.translate(str.maketrans({",": thousands, ".": mark}))
    )
    return CLEAN.assign(time=spelt).to_csv(index=False, sep=sep, decimal=mark)


FILES = {
    "tab": CSV.replace(",", "\t"),
    "semicolon": CSV.replace(",", ";"),
    "decimal comma": CLEAN.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal comma": CLEAN.to_csv(index=False, decimal=","),
    "thousands comma": grouped(".", ",", ","),
    "thousands point": grouped(",", ".", ";"),
    "thousands space": grouped(",", "\u00a0", "\t"),
    "bom": CSV.encode("utf-8-sig"),
    "utf-16": CSV.encode("utf-16"),
    "utf-16 without a mark": CSV.encode("utf-16-be"),
    "windows": CSV.replace("\n", "\r\n").encode("cp1252"),
    "old mac": CSV.replace("\n", "\r"),
    "titles": "Trial 7, final, locked, v2\nExported,2020\n,,,\n\n" + CSV,
    "excel hint": "sep=;\n" + CSV.replace(",", ";"),
    "blank rows": CSV.replace("\n", "\n\n,,,\n"),
    "index": CLEAN.to_csv(),
    "r row names": CLEAN.to_csv(index_label=False, sep=" ", quoting=2),
    "r with decimal commas": CLEAN.rename(index=str)
    .to_csv(index_label=False, sep=" ", decimal=",")
    .replace("time event age site", '"time" "event" "age" "site"'),
    "padding": CSV.replace(",", " ,  "),
    "padded quotes": CLEAN.to_csv(index=False, quoting=1).replace(",", " , "),
    "trailing delimiter": CSV.replace("\n", ",\n"),
    "footer": CSV + "\nSource: the registry\n",
    "header case": CSV.replace("time,event,age", " TIME,Event ,Age"),
    "gzip": gzip.compress(CSV.encode()),
}


@pytest.mark.parametrize("form", FILES)
@pytest.mark.filterwarnings("ignore:line .* was taken for a note:sqhopt_cure.CureWarning")
def test_each_form_of_text_file_gives_the_clean_fit(form, tmp_path):
    content, path = FILES[form], tmp_path / "trial.txt"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    assert_clean(fit(path))
    assert_clean(fit(sc.read(path)))


def test_arguments_override_each_guess():
    content = "a:b\n" + CLEAN.to_csv(index=False, sep=":", decimal=",")
    assert_clean(
        fit(
            sc.read(
                io.BytesIO(content.encode("cp850")),
                sep=":",
                decimal=",",
                encoding="cp850",
                skip_rows=1,
            )
        )
    )


def test_a_mark_before_three_digits_is_decided_by_the_file_or_refused():
    text = "time;event;age\n" + "".join(f"1.{k:03};1;5{k}{{}}\n" for k in range(1, 9))
    assert (
        to_sample(
            as_table(io.StringIO(text.replace("{}", ",5"))),
            Roles(time="time", event="event"),
            requests({}),
        ).time[0]
        == 1001
    )
    with pytest.raises(sc.DataError, match="state the decimal mark"):
        sc.fit(io.StringIO(text.replace("{}", "")))


def test_a_workbook_needs_its_sheet_only_when_in_doubt(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "trial.xlsx"
    book.active.append(["Read me"])
    sheet = book.create_sheet("Data")
    for row in [["A title"], [], list(CLEAN), *CLEAN.to_numpy().tolist()]:
        sheet.append(row)
    book.save(path)
    assert_clean(fit(path))
    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(sc.DataError, match="choose one with sheet"):
        fit(path)
    assert_clean(fit(sc.read(path, sheet="data")))


@pytest.mark.parametrize("kind", ["sav", "dta", "xport"])
def test_statistical_files_are_read_with_their_labels(kind, tmp_path):
    path, coded = (
        tmp_path / "trial",
        CLEAN.assign(site=pd.factorize(CLEAN["site"])[0] + 1, event=2 - CLEAN["event"]),
    )
    if kind == "xport":
        pyreadstat.write_xport(coded, str(path))
        assert_clean(fit(path, formula="age + C(site)", event_value=1))
        return
    labels = {"site": {1: "north", 2: "east", 3: "south"}, "event": {1: "Dead", 2: "Alive"}}
    getattr(pyreadstat, f"write_{kind}")(coded, str(path), variable_value_labels=labels)
    assert_clean(fit(path))
    assert "site[T.south]" in fit(path, event_value="dead").params


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"time,event,age,site\n", "no rows"),
        (CSV.split("\n", 1)[1].encode(), "no column 'time'"),
        (CSV[:-12].encode(), "line 241: . cells under a header of 4"),
        (CSV.replace(",A\n", ',"A\n', 1).encode(), "quotation mark"),
        (
            CSV.replace(",A\n", ',"A\n', 1).replace(",None\n", ',None"\n', 9).encode(),
            "quotation mark",
        ),
        (CSV.replace("age", "time").encode(), "2 columns are called 'time'"),
        (CSV.replace("age", "ages").encode(), "did you mean 'ages'"),
        (gzip.compress(CSV.encode(), mtime=0)[:99], "damaged gzip"),
        (b"PK\x03\x04 and no more", "no readable xlsx"),
        (b"\x89PNG\0\0\0\x0d" + bytes(range(256)), "not text"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_broken_file_is_refused_with_its_cause(content, message):
    with pytest.raises(sc.DataError, match=message):
        fit(io.BytesIO(content))


def test_frames_of_any_kind_work_and_are_left_alone():
    typed = (
        CLEAN.convert_dtypes()
        .astype({"event": "boolean", "site": "category"})
        .set_index(CLEAN.index.astype(str) + "x")
    )
    before, columns = typed.copy(), CLEAN.to_dict("list")
    for data in (
        typed,
        columns,
        pl.DataFrame(columns),
        CLEAN.set_index(["site", "age"], drop=False),
    ):
        assert_clean(fit(data))
    assert typed.equals(before)
    assert fit(typed).cure_rate().index.equals(typed.index)


@settings(max_examples=300)
@given(
    rows=st.lists(
        st.tuples(
            st.integers(1, 10**8),
            st.booleans(),
            st.sampled_from(["a b", "Émile", "x;y", "p,q", 'say "hi"', "None"]),
        ),
        min_size=4,
        max_size=30,
    ),
    sep=st.sampled_from(",;\t"),
    marks=st.sampled_from([(".", ""), (",", ""), (".", ","), (",", "."), (",", " ")]),
    words=st.sampled_from([("1", "0"), ("yes", "no"), ("Dead", "ALIVE"), ("TRUE", "FALSE")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from(["", "A title", "Trial, phase 3; locked"]),
    index=st.booleans(),
)
def test_random_tables_in_random_dialects_read_back(
    rows, sep, marks, words, encoding, end, title, index
):
    rows = [*rows, (150, True, "z")]
    spelling = str.maketrans({".": marks[0], ",": marks[1]})
    cells = [
        (f"{t / 100:,.2f}".translate(spelling), words[not event], arm) for t, event, arm in rows
    ]
    text = pd.DataFrame(cells, columns=["time", "event", "arm"]).to_csv(
        sep=sep, index=index, lineterminator=end
    )
    table = as_table(io.BytesIO((title + end + text).encode(encoding)), "time")
    sample = to_sample(table, Roles(time="time", event="event"), requests({"formula": "arm"}))
    assert list(zip(sample.time, sample.observed, sample.covariates["arm"], strict=True)) == [
        (t / 100, e, a) for t, e, a in rows
    ]


@pytest.mark.filterwarnings("ignore:column 'time' holds durations:sqhopt_cure.CureWarning")
def test_a_workbooks_durations_are_days(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "trial.xlsx"
    book.active.append(list(CLEAN))
    for days, *others in CLEAN.to_numpy().tolist():
        book.active.append([datetime.timedelta(days=days), *others])
    book.save(path)
    assert_clean(fit(path))


def test_a_statistical_file_that_is_cut_short_is_refused(tmp_path):
    path = tmp_path / "trial.sav"
    pyreadstat.write_sav(CLEAN, str(path))
    path.write_bytes(path.read_bytes()[:300])
    with pytest.raises(sc.DataError, match="cannot be read as a sav file"):
        fit(path)
