"""Each kind of export gives the fit of the tidy rows that it was written from."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from clean_trial import CLEAN, CSV, assert_clean, fit
from cure_helpers import estimates, said

import sqhopt_cure as sc

EXAMPLES = Path(__file__).parents[3] / "examples"
EXPORTS = EXAMPLES / "exports"
TIDY = pd.read_csv(EXAMPLES / "simulated_trial.csv").head(120)
TIDY = TIDY.assign(days=np.ceil(TIDY["years"] * 365.25))
ADTTE = {"time": "AVAL", "event": "CNSR", "event_value": 0, "formula": "TRTP"}
GDC = {"time": "demographic.days_to_death", "event": "demographic.vital_status", "formula": "1"}


def assert_tidy(result, formula, days_in_unit=1.0):
    times = TIDY.assign(time=TIDY["days"] / days_in_unit)
    expected = fit(times, event="relapsed", formula=formula)
    assert (result.n, result.n_events) == (120, TIDY["relapsed"].sum())
    assert result.loglik == pytest.approx(expected.loglik, abs=1e-3)


@pytest.mark.filterwarnings("ignore:.* dropped for missing values:sqhopt_cure.CureWarning")
def test_cbioportal_has_comments_coded_statuses_and_markers():
    table = sc.read(EXPORTS / "data_clinical_patient.txt")
    assert table.names[0] == "PATIENT_ID"
    for event_value in (None, 1, "deceased", "1:DECEASED"):
        result = fit(
            table, time="OS_MONTHS", event="OS_STATUS", formula="ARM", event_value=event_value
        )
        assert_tidy(result, "arm", 30.4375)
    summary = " ".join(result.summary().split())
    assert "censored: OS_STATUS = 0:LIVING" in summary
    assert "4 lines above it skipped" in summary
    assert "'[Not Available]' (1 in 'OS_MONTHS')" in summary


@pytest.mark.filterwarnings("ignore:column .* repeats a subject:sqhopt_cure.CureWarning")
def test_gdc_has_two_columns_of_times_and_two_rows_a_case():
    options = GDC | {"last_contact": "diagnoses.days_to_last_follow_up"}
    path = EXPORTS / "clinical.tsv"
    assert_tidy(fit(path, **options, subject="cases.submitter_id"), "1")
    one_kind = fit(path, **options, where={"treatments.treatment_type": "Radiation Therapy, NOS"})
    assert_tidy(one_kind, "1")
    assert not said(one_kind, "repeats a subject")
    assert said(fit(path, **options), "'cases.submitter_id' repeats a subject")


@pytest.mark.filterwarnings("ignore:.* dropped for missing values:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:the dropped rows are all the censored:sqhopt_cure.CureWarning")
def test_dropping_all_the_living_is_said_and_not_taken_for_a_lack_of_cure():
    result = fit(EXPORTS / "clinical.tsv", **GDC, subject="cases.submitter_id")
    assert said(result, "the dropped rows are all the censored ones")
    assert said(result, "last_contact")
    assert "no evidence" not in str(result.summary())


@pytest.mark.filterwarnings("ignore:.* dropped for missing values:sqhopt_cure.CureWarning")
def test_seers_deaths_at_0_happened_by_zero_time():
    path, event = EXPORTS / "case_listing.csv", "Vital status recode (study cutoff used)"
    options = {"time": "Survival months", "event": event, "formula": "Age recode"}
    with pytest.raises(sc.DataError, match="zero_time"):
        fit(path, **options)
    rows = pd.read_csv(path, na_values="Unknown").dropna()
    time = rows["Survival months"]
    rows["upper"] = time.where(time > 0, 1).where(rows[event] == "Dead")
    expected = fit(rows, **options | {"event": None}, time2="upper")
    result = fit(path, **options, zero_time=1)
    assert (result.n, result.loglik) == (121, pytest.approx(expected.loglik))
    assert "as having happened by 1" in result.summary()


def test_with_a_background_hazard_an_event_at_0_is_put_halfway():
    rows = CLEAN.assign(rate=1e-5)
    first = rows.index == rows["event"].idxmax()
    result = fit(rows.assign(time=rows["time"].mask(first, 0)), background="rate", zero_time=30)
    expected = fit(rows.assign(time=rows["time"].mask(first, 15)), background="rate")
    assert result.loglik == pytest.approx(expected.loglik)
    assert "at 15, half of zero_time" in result.summary()


def test_redcap_spreads_a_record_over_rows():
    options = {"time": "end_date", "origin": "enrol_date", "unit": "days", "event": "relapse"}
    result = fit(EXPORTS / "redcap.csv", **options, subject="record_id", formula="C(arm)")
    assert_tidy(result, "arm")
    assert "C(arm)[T.2]" in result.params


@pytest.mark.filterwarnings("ignore:column 'PARAMCD' has the values:sqhopt_cure.CureWarning")
def test_adtte_needs_its_endpoint_chosen(tmp_path):
    xpt = tmp_path / "adtte.xpt"
    pyreadstat.write_xport(pd.read_csv(EXPORTS / "adtte.csv"), str(xpt), file_format_version=5)
    for path in (EXPORTS / "adtte.csv", xpt):
        result = fit(path, **ADTTE, where={"paramcd": "RFS"})
        assert_tidy(result, "arm")
        assert "censored: CNSR = 1, 2" in result.summary()
        assert not said(result, "where")
        assert said(fit(path, **ADTTE), "several endpoints were pooled; choose one with where")
    with pytest.raises(sc.DataError, match=r"no value 'PFS' for where; its values are 'OS', 'RFS'"):
        fit(xpt, **ADTTE, where={"PARAMCD": "PFS"})
    with pytest.raises(sc.DataError, match=r"several values of 'AVAL'.*where"):
        fit(xpt, **ADTTE, subject="USUBJID")


def test_a_row_keeps_its_place_in_messages_after_where():
    text = "kind,time,event\na,1,1\nb,2,1\nb,-3,0\n"
    with pytest.raises(sc.DataError, match=r"row 3 \(line 4\)"):
        sc.fit(io.StringIO(text), where={"kind": "b"})


def test_pieces_of_follow_up_are_no_repeated_subjects():
    early = CLEAN.assign(id=CLEAN.index, entry=0.0, time=CLEAN["time"] / 2, event=0)
    late = CLEAN.assign(id=CLEAN.index, entry=CLEAN["time"] / 2)
    assert not said(fit(pd.concat([early, late]), entry="entry"), "repeats")


@pytest.mark.parametrize("marker", ["[Not Available]", "--", "'--", "Unknown"])
@pytest.mark.parametrize("event_value", [None, 1])
@pytest.mark.filterwarnings("ignore:.* dropped for missing values:sqhopt_cure.CureWarning")
def test_a_registrys_markers_are_missing_times_statuses_and_measurements(marker, event_value):
    text = CSV + f"{marker},1,50,A\n5,{marker},50,A\n5,1,{marker},A\n"
    result = fit(io.StringIO(text), event_value=event_value)
    assert_clean(result)
    assert said(result, "1 in 'time', 1 in 'event', 1 in 'age'")
    assert f"{marker!r} (1 in 'event')" in result.summary()


def test_unknown_stays_a_level_of_a_category():
    rows = CLEAN.replace({"site": {"None": "Unknown"}})
    assert_clean(fit(rows))
    coded = rows.replace({"site": {"A": "1", "Bâle": "2"}})
    assert_clean(fit(coded, formula="age + C(site)"))


@pytest.mark.filterwarnings("ignore:.* dropped for missing values:sqhopt_cure.CureWarning")
def test_more_spellings_of_missing_apply_to_any_source_and_to_new_rows():
    text = CSV + "-9,1,50,A\n5,-9,50,A\n5,1,-9.0,A\n5,1,50,?\n"
    missing = ["-9", "?"]
    frame = pd.read_csv(io.StringIO(text), keep_default_na=False)
    before = frame.copy()
    assert_clean(fit(sc.read(io.StringIO(text), missing=missing)))
    result = fit(frame, missing=missing)
    assert_clean(result)
    assert frame.equals(before)
    with pytest.warns(sc.CureWarning, match="no prediction"):
        rates = estimates(result.cure_rate({"age": [50, -9], "site": "A"}))
    assert np.isnan(rates).tolist() == [False, True]


def test_a_blank_lower_end_is_left_censoring():
    upper = CLEAN["time"].where(CLEAN["event"] == 1)
    early = upper < upper.median()
    expected = fit(CLEAN.assign(time=CLEAN["time"].mask(early, 0), upper=upper), time2="upper")
    result = fit(CLEAN.assign(time=CLEAN["time"].mask(early), upper=upper), time2="upper")
    assert (result.n, result.loglik) == (240, pytest.approx(expected.loglik))
    assert f"{early.sum()} rows with no 'time' as left-censored" in result.summary()


@pytest.mark.filterwarnings("ignore:.* dropped for missing values:sqhopt_cure.CureWarning")
def test_missing_matches_dates_single_precision_and_categories():
    start = pd.Timestamp("2001-01-01")
    rows = CLEAN.assign(start=start, time=start + pd.to_timedelta(CLEAN["time"], "D"))
    rows["site"] = pd.factorize(rows["site"])[0]
    more = rows[:3].assign(
        time=[pd.Timestamp("2099-01-01"), *rows["time"][1:3]], age=[50, 99.9, 50], site=[0, 0, -9]
    )
    rows = pd.concat([rows, more]).astype({"age": "float32", "site": "category"})
    result = fit(rows, origin="start", unit="days", missing=["2099-01-01", "99.9", -9])
    assert (result.n, result.loglik) == (240, pytest.approx(fit(CLEAN).loglik, abs=1e-4))


@pytest.mark.filterwarnings("ignore:too few events:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:not converged.*no finite maximum:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:there is no evidence of a cured:sqhopt_cure.CureWarning")
def test_an_unknown_upper_end_and_the_order_of_dates_are_told():
    text = "start,seen,found\n" + "".join(
        f"01/01/2001,{day}/02/2001,{'Unknown' if day % 3 else f'{day}/0{3 + day % 5}/2001'}\n"
        for day in range(10, 28)
    )
    result = sc.fit(
        io.StringIO(text), "seen", time2="found", origin="start", unit="days", model="mixture"
    )
    summary = " ".join(result.summary(method="wald").split())
    assert "12 rows with no 'found' as right-censored" in summary
    assert "as day/month" in summary


@pytest.mark.filterwarnings("ignore:column 'time' holds durations:sqhopt_cure.CureWarning")
def test_zero_time_may_be_a_duration():
    days = CLEAN["time"].mask(CLEAN.index == CLEAN["event"].idxmax(), 0)
    spans = CLEAN.assign(time=pd.to_timedelta(days, "D"))
    expected = fit(CLEAN.assign(time=days), zero_time=2).loglik
    assert fit(spans, zero_time=pd.Timedelta(days=2)).loglik == pytest.approx(expected)
    with pytest.raises(ValueError, match="positive number or a duration"):
        fit(spans, zero_time="1")
