"""Write the first rows of simulated_trial.csv in the shapes of five kinds of export.

Usage: python examples/make_exports.py
"""

from pathlib import Path

import numpy as np
import pandas as pd

HERE = Path(__file__).parent
ROWS = 120

trial = pd.read_csv(HERE / "simulated_trial.csv").head(ROWS)
days = np.ceil(trial["years"] * 365.25).astype(int)
months = days / 30.4375
died = trial["relapsed"] == 1
patients = [f"SIM-{k:03}" for k in range(1, ROWS + 1)]


def cbioportal():
    """Four lines of descriptions lie above the header, and a status carries its code."""
    above = [
        ["#Patient", "Arm", "Age", "Overall Survival Status", "Overall Survival (Months)"],
        ["#Identifier", "Simulated arm", "Age at diagnosis", "Vital status", "Months of follow-up"],
        ["#STRING", "STRING", "NUMBER", "STRING", "NUMBER"],
        ["#1", "1", "1", "1", "1"],
    ]
    columns = {
        "PATIENT_ID": patients,
        "ARM": trial["arm"],
        "AGE": trial["age"],
        "OS_STATUS": np.where(died, "1:DECEASED", "0:LIVING"),
        "OS_MONTHS": months.round(4),
    }
    head = "".join("\t".join(line) + "\n" for line in above)
    unknown = f"SIM-{ROWS + 1}\tcontrol\t61\t[Not Available]\t[Not Available]\n"
    return head + pd.DataFrame(columns).to_csv(sep="\t", index=False) + unknown


def gdc():
    """The dead and the living have their times in two columns, and a case has a row a treatment."""
    cases = pd.DataFrame(
        {
            "cases.submitter_id": patients,
            "demographic.age_at_index": trial["age"],
            "demographic.days_to_death": days.astype(str).where(died, "'--"),
            "demographic.vital_status": np.where(died, "Dead", "Alive"),
            "diagnoses.days_to_last_follow_up": days.astype(str).where(~died, "'--"),
        }
    )
    kinds = {"treatments.treatment_type": ["Pharmaceutical Therapy, NOS", "Radiation Therapy, NOS"]}
    return cases.merge(pd.DataFrame(kinds), how="cross").to_csv(sep="\t", index=False)


def seer():
    """A case listing with labels. Months are completed months, so early deaths are at 0."""
    columns = {
        "Patient ID": [f"{k:08}" for k in range(1, ROWS + 1)],
        "Age recode": np.where(trial["age"] < 55, "00-54 years", "55+ years"),
        "Survival months": [f"{int(month):04}" for month in months],
        "Vital status recode (study cutoff used)": np.where(died, "Dead", "Alive"),
    }
    others = ['"00000121","55+ years","0000","Dead"', '"00000122","55+ years","Unknown","Dead"']
    return pd.DataFrame(columns).to_csv(index=False, quoting=1) + "\n".join(others) + "\n"


def redcap():
    """A longitudinal project has a row for each of a record's events, and blanks in the others."""
    start = pd.Timestamp("2010-01-04") + pd.to_timedelta(trial.index * 7, "D")
    record = {"record_id": trial.index + 1}
    enrolment = {"arm": 1 + (trial["arm"] == "treated"), "enrol_date": start}
    outcome = {"relapse": trial["relapsed"], "end_date": start + pd.to_timedelta(days, "D")}
    rows = [
        pd.DataFrame(record | {"redcap_event_name": name} | fields).astype(str)
        for name, fields in (("enrolment_arm_1", enrolment), ("follow_up_arm_1", outcome))
    ]
    return pd.concat(rows).sort_index(kind="stable").to_csv(index=False)


def adtte():
    """A row for each subject and endpoint. CNSR is 0 for an event, and else a reason."""
    subjects = {"USUBJID": patients, "TRTP": trial["arm"]}
    reason = 1 + (trial.index % 7 == 0)
    relapse = {"PARAMCD": "RFS", "AVAL": days, "CNSR": np.where(died, 0, reason)}
    death = {"PARAMCD": "OS", "AVAL": days + 200 * died, "CNSR": np.where(died, 0, reason)}
    rows = [pd.DataFrame(subjects | endpoint) for endpoint in (relapse, death)]
    return pd.concat(rows).sort_index(kind="stable").to_csv(index=False)


FILES = {
    "data_clinical_patient.txt": cbioportal,
    "clinical.tsv": gdc,
    "case_listing.csv": seer,
    "redcap.csv": redcap,
    "adtte.csv": adtte,
}
(HERE / "exports").mkdir(exist_ok=True)
for name, make in FILES.items():
    (HERE / "exports" / name).write_text(make(), encoding="utf-8", newline="")
