"""Damage to a file gives no traceback, and no other numbers without a word."""

import copy
import io
import json
import math
from pathlib import Path

import numpy as np
import pytest
from clean_trial import CLEAN
from cure_helpers import trial

import sqhopt_cure as sc
from sqhopt_cure.data.outcomes import Roles
from sqhopt_cure.data.validation import to_sample
from sqhopt_cure.io.reader import as_table
from sqhopt_cure.model.predictors import requests

# None of these, put anywhere, makes another valid number, as a digit, a sign or a point would.
STRAYS = [
    b",",
    b";",
    b'"',
    b"\n",
    b"\r",
    b"\t",
    b" ",
    b"\0",
    b"#",
    b"x",
    b"\xff",
    b"'",
    b"|",
    b"\\",
]
CONTENT = CLEAN[["age", "time", "event"]].head(40).to_csv(index=False).encode()


def rows_of(content):
    table = as_table(io.BytesIO(content), "time")
    sample = to_sample(table, Roles(time="time", event="event"), requests({"formula": "age"}))
    words = [*sample.notes, *sample.info.reading]
    return np.column_stack([sample.time, sample.kind, *sample.columns["formula"]]), words


def mutated(rng):
    at = rng.integers(len(CONTENT))
    kind = rng.integers(3)
    if kind == 0:
        return CONTENT[:at] + STRAYS[rng.integers(len(STRAYS))] + CONTENT[at:]
    if kind == 1:
        at = rng.choice([k for k, byte in enumerate(CONTENT) if byte in b",\n"])
        return CONTENT[:at] + [b"", *STRAYS][rng.integers(len(STRAYS) + 1)] + CONTENT[at + 1 :]
    return CONTENT[:at].rstrip(b"\n01")  # a cut at a row's end leaves a shorter, valid file


def test_a_mutated_csv_gives_the_same_rows_a_remark_or_a_refusal():
    rng, (expected, _) = np.random.default_rng(0), rows_of(CONTENT)
    refused = 0
    for _ in range(1000):
        content = mutated(rng)
        try:
            found, words = rows_of(content)
        except sc.DataError:
            refused += 1
            continue
        assert words or np.array_equal(found, expected), content
    assert 300 < refused < 1000


def places(value, path=()):
    if isinstance(value, (dict, list)):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield (*path, key)
            yield from places(value[key], (*path, key))


def damaged_copies(record, count):
    rng, paths = np.random.default_rng(0), list(places(record))
    replacements = [None, math.inf, math.nan, -1, 0, 0.5, 10**400, "x", [], {}, True]
    for _ in range(count):
        *above, last = paths[rng.integers(len(paths))]
        holder = damaged = copy.deepcopy(record)
        for key in above:
            holder = holder[key]
        if rng.random() < 0.3:
            del holder[last]
        else:
            holder[last] = replacements[rng.integers(len(replacements))]
        yield damaged


@pytest.fixture(scope="module")
def record(tmp_path_factory):
    path = tmp_path_factory.mktemp("fit") / "fit.json"
    formula = "x * site + cr(age, df=2, constraints='center')"
    sc.fit(trial(), formula=formula, latency="center(z)", model="mixture").save(path)
    return json.loads(path.read_text())


def numbers(record, folder):
    (folder / "fit.json").write_text(json.dumps(record))
    fit = sc.load(folder / "fit.json")
    return fit.survival([1], trial()[:9]).to_dict(), fit.n, fit.n_events, fit.bic


def test_a_mutated_fit_gives_the_same_numbers_or_is_refused(record, tmp_path):
    expected, refused = numbers(record, tmp_path), 0
    for damaged in damaged_copies(record, 400):
        try:
            assert numbers(damaged, tmp_path) == expected
        except sc.DataError:
            refused += 1
    assert refused > 300


def without_checksum(record):
    return {key: copy.deepcopy(value) for key, value in record.items() if key != "checksum"}


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.filterwarnings("ignore:the interval of .* is doubtful:sqhopt_cure.CureWarning")
@pytest.mark.filterwarnings("ignore:column .* is missing in row:sqhopt_cure.CureWarning")
def test_a_mutated_fit_without_a_checksum_gives_no_traceback(record, tmp_path):
    assert numbers(without_checksum(record), tmp_path) == numbers(record, tmp_path)
    refused = 0
    for damaged in damaged_copies(without_checksum(record), 400):
        try:
            numbers(damaged, tmp_path)
        except sc.DataError:
            refused += 1
    assert refused > 200


def test_a_deleted_factor_or_an_infinite_count_is_refused_without_a_checksum(record, tmp_path):
    older = json.loads((Path(__file__).parent / "results/fixtures/format1.json").read_text())
    for whole in (without_checksum(record), older):
        copies = [whole | {"n": math.inf}]
        for *above, last in places(whole):
            if len(above) == 4 and above[2] == "terms":
                copies.append(copy.deepcopy(whole))
                del copies[-1]["layouts"][above[1]]["terms"][above[3]][last]
        assert len(copies) > 2
        for damaged in copies:
            with pytest.raises(sc.DataError, match="is damaged"):
                numbers(damaged, tmp_path)
