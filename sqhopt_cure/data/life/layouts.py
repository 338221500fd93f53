"""Find the ages, sexes, years and rates in a life table, however its publisher has laid it out.

One rule serves all. The rows of data are those that have an age. What a number means is said by
the headings above its column, where a title or a banner holds for the columns to its right, or by
a cell of its row: in a column of sexes, of years, or of the names of measures.
"""

from __future__ import annotations

import html
import itertools
import math
import re
from typing import Any, NamedTuple

import attrs
import numpy as np
import pandas as pd

from ...errors import DataError
from ...io.mortality import VOID_FROM
from ...io.table import Table, fold
from ..numbers import cell_key, distinct, is_missing, parse, read_numbers, shown

MOST_AGE, MOST_YEAR, FIRST_YEAR = 150, 3000, 1500
GLANCE, FEW_NAMES = 200, 20  # rows in which to look for the ages; values of a column of names
BOTH = "both sexes"
SEXES = {
    "male": ("m", "male", "males", "man", "men"),
    "female": ("f", "female", "females", "woman", "women"),
    BOTH: (BOTH, "both", "total", "persons"),
}
_SEX_WORD = re.compile(r"(?<![a-z])(?:(?:fe)?males?|(?:wo)?men|both sexes)(?![a-z])")
_AGE_HEADING = re.compile(r"(?:ages?|x)(?:[ _]?(?:group|interval|years?))?(?: ?\(.*\))?(?:\.\d+)?")
_MEASURE = re.compile(r"(?:n?(?P<letter>[qm]) ?\(?x(?:, ?n)?\)?|hazard)(?:\.\d+| [-–:] .*)?")
_VALUES = ("factvaluenumeric", "numeric", "value")  # headings, the plainest numbers first
_IN_WORDS = {"qx": "probability of dying", "mx": "death rate"}
_SPAN = re.compile(
    r"(?:(?:<|under|less than) ?(?P<below>\d+)|(?P<first>\d+)(?:\.0*)?"
    r"(?: ?(?:[-–—]|to) ?(?P<last>\d+))?)(?: ?(?:years?|yrs?))?"
    r"(?: ?(?:\+|plus|(?:and|or|&) (?:over|older|above|more)))?(?: ?(?:years?|yrs?))?"
)


def sex_key(cell: Any) -> str:
    """The same for all spellings of a sex."""
    key = shown(cell_key(cell))
    return next((sex for sex, spellings in SEXES.items() if key in spellings), key)


def _span(cell: Any) -> tuple[int, int] | None:
    """The first and the last of 60, 60-64, 110+, <1 year or 100 and over."""
    match = _SPAN.fullmatch(fold(html.unescape(shown(cell))))
    if match is None:
        return None
    if match["below"]:
        return 0, int(match["below"]) - 1
    return int(match["first"]), int(match["last"] or match["first"])


def _spans(table: Table, column: int, what: str, most: int) -> list[range]:
    """Each row's whole ages or years. In 0-1, 1-2, 2-3 a range ends before its last number."""
    codes, cells = distinct(table.frame[column])
    spans = []
    for k, cell in enumerate(cells):
        span = _span(cell)
        if span is None or not span[0] <= span[1] <= most:
            raise DataError(
                f"the life table's {what} is {shown(cell)!r} in {table.where(codes == k)}; it must "
                f"be a whole number up to {most}, or a range such as 60-64"
            )
        spans.append(span)
    firsts = {first for first, _ in spans}
    ends = [last for first, last in spans if first < last < max(firsts) + 1]
    are_open = bool(ends) and firsts.issuperset(ends)
    ranges = [range(first, max(last + 1 - are_open, first + 1)) for first, last in spans]
    return [ranges[code] for code in codes]


def _measure(cell: Any) -> str | None:
    """The one that a heading or a cell names: qx, nqx, q(x), or such words."""
    text = _SEX_WORD.sub("", fold(cell)).strip(" _,:")
    if match := _MEASURE.fullmatch(text):
        return f"{match['letter']}x" if match["letter"] else "hazard"
    return next((name for name, words in _IN_WORDS.items() if text.startswith(words)), None)


def _sex_named(cell: Any) -> str | None:
    """By a heading or a title, unless it names several."""
    if sex_key(cell) in SEXES and len(shown(cell)) > 1:
        return sex_key(cell)
    named = {sex_key(word) for word in _SEX_WORD.findall(fold(cell))}
    return named.pop() if len(named) == 1 else None


def _year_named(cell: Any) -> int | None:
    year = parse(cell, ".")
    return int(year) if year and FIRST_YEAR < year < MOST_YEAR and not year % 1 else None


class Heading(NamedTuple):
    """What stands above a column: its own cells, and the titles and banners that reach it."""

    own: list[Any]
    banners: list[Any]

    def is_one_of(self, *names: str) -> bool:
        return any(fold(cell) in names for cell in self.own)

    def first(self, meaning: Any, with_banners: bool = True) -> Any:
        """What the nearest cell that says anything means."""
        cells = [*self.own, *self.banners] if with_banners else self.own
        return next(filter(None, map(meaning, cells)), None)


def _headings(rows: list[list[Any]], width: int) -> list[Heading]:
    headings = [Heading([], []) for _ in range(width)]
    for count, row in enumerate(reversed(rows)):
        banner = None
        for heading, cell in itertools.zip_longest(headings, row[:width]):
            if not (is_missing(cell) or str(cell).startswith("Unnamed: ")):
                banner = cell
                heading.own.append(cell)
            elif banner is not None and count:
                heading.banners.append(banner)
    return headings


def _age_column(rows: list[list[Any]], width: int) -> int | None:
    """The first that is headed so and holds ages; or else the first that holds ages in words."""
    headed, holding, in_words = [], [], []
    for column in range(width):
        cells = [row[column] for row in rows if column < len(row)]
        above = itertools.takewhile(lambda cell: _span(cell) is None, cells)
        ages = [cell for cell in cells if (_span(cell) or (math.inf,))[0] <= MOST_AGE]
        if any(_AGE_HEADING.fullmatch(fold(cell)) for cell in above):
            headed.append(column)
            holding += [column] if ages else []
        if sum(parse(cell, ".") is None for cell in ages) > len(rows) / 2:
            in_words.append(column)
    return next(iter(holding + in_words + headed), None)


def _split(table: Table) -> tuple[Table, list[Heading], int]:
    """The rows of data with numbered columns, those columns' headings, and that of the ages."""
    width, body = len(table.names), table.frame.to_numpy(dtype=object).tolist()
    top = [*table.above, table.names]
    age = _age_column([*top, *body[:GLANCE]], width)
    if not body or age is None:
        raise DataError("the life table needs rows, and a column age with the completed years")
    first, end = 0, len(body)
    while first < end - 1 and not any(_is_number(cell) for cell in body[first][age:]):
        first += 1  # a further line of headings
    while end > first + 1 and _is_note(body[end - 1], age):
        end -= 1
    numbered = attrs.evolve(table, frame=table.frame.set_axis(range(width), axis=1))
    return numbered.take(np.arange(first, end)), _headings([*top, *body[:first]], width), age


def _is_note(row: list[Any], age: int) -> bool:
    return sum(not is_missing(cell) for cell in row) < 2 and _span(row[age]) is None


def _is_number(cell: Any) -> bool:
    is_parsed = any(parse(cell, mark) is not None for mark in ".,")
    return is_parsed and not is_missing(cell) and _year_named(cell) is None


def _column_of(data: Table, meaning: Any) -> int | None:
    """The first column of text in which that finds something, and its values are few."""
    for column in data.names:
        if data.frame[column].dtype.kind == "O":
            cells = distinct(data.frame[column])[1]
            if len(cells) <= FEW_NAMES and any(map(meaning, cells)):
                return int(str(column))
    return None


def _each(data: Table, column: int, meaning: Any) -> list[Any]:
    codes, cells = distinct(data.frame[column])
    return np.array([meaning(cell) for cell in cells], dtype=object)[codes].tolist()


def _row_labels(data: Table, headings: list[Heading], age: int) -> dict[str, Any]:
    """What each row's own cells say, by "age", and perhaps "sex", "year" and "measure"."""
    labels: dict[str, Any] = {"age": _spans(data, age, "age", MOST_AGE)}
    sex = next((k for k, one in enumerate(headings) if one.is_one_of("sex")), None)
    if sex is None:
        sex = _column_of(data, lambda cell: fold(cell) in ("male", "males", "female", "females"))
    if sex is not None:
        if any(_each(data, sex, is_missing)):
            raise DataError("the life table's sex is blank in some rows; fill it in")
        labels["sex"] = _each(data, sex, sex_key)
    for name in ("period", "year (display)", "year"):
        for k in (k for k, one in enumerate(headings) if one.is_one_of(name)):
            if name == "year" or all(_each(data, k, _span)):
                labels["year"] = _spans(data, k, "year", MOST_YEAR)
    is_stacked = not any(one.first(_measure, with_banners=False) for one in headings)
    if is_stacked and (measure := _column_of(data, _measure)) is not None:
        labels["measure"] = _each(data, measure, _measure)
    return labels


def _measure_of_column(heading: Heading, is_stacked: bool, any_is_named: bool) -> str | None:
    """None for a column that holds no rates; "" where each row names its own."""
    if any_is_named:
        is_subheading = all(sex_key(cell) in SEXES or _year_named(cell) for cell in heading.own)
        return heading.first(_measure, with_banners=bool(heading.own) and is_subheading)
    if not (heading.is_one_of(*_VALUES) or any(sex_key(cell) in SEXES for cell in heading.own)):
        return None
    if is_stacked:
        return ""
    titles = " ".join(map(fold, heading.banners))
    return next((name for name, words in _IN_WORDS.items() if words in titles), None)


def _until_the_next(years: list[int | None]) -> dict[int | None, range]:
    known = sorted({year for year in years if year is not None})
    ends = [*known[1:], *(year + 1 for year in known[-1:])]
    return {None: range(-1, 0)} | {a: range(a, b) for a, b in zip(known, ends, strict=True)}


def _rates(data: Table, column: int, name: str, measures: np.ndarray, ages: Any) -> np.ndarray:
    """A column's numbers. They may be blank only at the highest ages, for want of people."""
    alone = attrs.evolve(data, frame=data.frame[[column]].set_axis([name], axis=1))
    values = read_numbers(alone, name, notes=[])
    is_void = np.isnan(values) & np.array([span.start >= VOID_FROM for span in ages], dtype=bool)
    bad = ~(((values >= 0) & (values <= np.where(measures == "qx", 1, 1e300))) | is_void)
    if bad.any():
        raise DataError(
            f"the life table's {name} is missing or impossible in {data.where(bad, values)}; it "
            "must be for one person and one year, and no percentage or rate per thousand"
        )
    return values


def read_entries(table: Table) -> pd.DataFrame:
    """A line for each rate in the table.

    Its columns are ``measure``, ``value``, ``sex`` ("" if there is none), and ``age`` and ``year``
    as ranges. A table without years has the year -1.
    """
    data, headings, age = _split(table)
    labels, count = _row_labels(data, headings, age), len(data.frame)
    any_is_named = any(one.first(_measure, with_banners=False) for one in headings)
    years = _until_the_next([one.first(_year_named) for one in headings])
    has_hazard = any(one.first(_measure, with_banners=False) == "hazard" for one in headings)
    used = ("hazard",) if has_hazard else ("qx", "mx")
    values = [k for name in _VALUES for k, one in enumerate(headings) if one.is_one_of(name)]
    parts, seen = [], set()
    for column, heading in enumerate(headings):
        measure = _measure_of_column(heading, "measure" in labels, any_is_named)
        if measure is None or column in (age, *values[1:]) or (measure and measure not in used):
            continue
        sex, year = heading.first(_sex_named) or "", heading.first(_year_named)
        if (measure, sex, year) in seen:
            raise DataError(
                f"the life table has several columns of {measure or 'rates'}, and no heading says "
                "of which sex or year each is; give the file itself, with its Males and Females "
                "above them, or name them as in qx_male and qx_female"
            )
        seen.add((measure, sex, year))
        own = {"measure": measure, "sex": sex, "year": [years[year]] * count}
        part = pd.DataFrame(own | labels).dropna(subset="measure")
        rows, name = data.take(part.index.to_numpy()), shown(heading.own[0])
        rates = _rates(rows, column, name, part["measure"].to_numpy(), part["age"])
        parts.append(part.assign(value=rates))
    if not parts:
        raise DataError(
            "the life table needs a column hazard (deaths a person-year) or qx (the probability of "
            f"dying within the year); it has {', '.join(map(repr, table.names))}"
        )
    entries = pd.concat(parts, ignore_index=True)
    if (entries["sex"] != BOTH).any():
        entries = entries[entries["sex"] != BOTH]
    return entries.replace({"sex": {BOTH: ""}})
