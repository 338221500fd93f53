"""Sections of tables and sentences, as text for terminals and as HTML for notebooks."""

from __future__ import annotations

import html
import math
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

WIDTH = 100
LEAST_DECIMALS, MOST_DECIMALS, LARGEST_PLAIN = 3, 6, 1e6
_RESULTS = ("estimate", "std. error", "lower", "upper", "cure rate", "difference", "statistic")


class Table(NamedTuple):
    """Plain cells: a DataFrame would take longer to make than the numbers in it."""

    headings: Sequence[str]
    rows: Sequence[Sequence[Any]]

    def columns(self) -> Iterator[tuple[str, list[Any], bool]]:
        """Each one's heading and cells, and whether those are p-values.

        A covariate may be called p too, but never comes last.
        """
        for k, heading in enumerate(self.headings):
            yield heading, [row[k] for row in self.rows], heading == "p" == self.headings[-1]


Section: TypeAlias = tuple[str, Table | list[str]]


def number(value: Any) -> str:
    if isinstance(value, (float, np.floating)):
        return f"{value:.5g}"
    return str(value)


def _p_value(value: float) -> str:
    if math.isnan(value):
        return ""
    return "<0.0001" if value < 1e-4 else f"{value:.4f}"


def _table_lines(table: Table) -> list[str]:
    """A column without a heading holds words, and is aligned on the left."""
    columns = []
    for heading, values, holds_p in table.columns():
        cells = [str(heading), *map(_p_value if holds_p else number, values)]
        align = str.rjust if str(heading).strip() else str.ljust
        width = max(map(len, cells))
        columns.append([align(cell, width) for cell in cells])
    return ["  ".join(line).rstrip() for line in zip(*columns, strict=True)]


def _text_lines(sentences: list[str]) -> list[str]:
    lines = []
    for sentence in sentences:
        if len(sentence) <= WIDTH and sentence.isprintable():  # wrapping is slow
            lines.append(sentence)
        else:
            lines += textwrap.wrap(sentence, WIDTH, subsequent_indent="  ", break_on_hyphens=False)
    return lines


def _decimals(values: list[float]) -> int:
    """Enough for three digits of a column's typical value."""
    sizes = [abs(value) for value in values if 0 < abs(value) < LARGEST_PLAIN]
    if not sizes:
        return LEAST_DECIMALS
    return int(np.clip(2 - np.floor(np.log10(np.median(sizes))), LEAST_DECIMALS, MOST_DECIMALS))


def _aligned(value: Any, decimals: int) -> str:
    if not isinstance(value, (float, np.floating)):
        return str(value)
    value = float(value)
    if value != 0 and not 0.5 * 10.0**-decimals <= abs(value) < LARGEST_PLAIN:
        return f"{value:.2g}"
    return f"{value:.{decimals}f}"


def _html_table(table: Table) -> str:
    """The numbers of a table share their decimals, so that the points align on the right."""
    results = [cell for name, cells, _ in table.columns() if name in _RESULTS for cell in cells]
    decimals = _decimals([value for value in results if isinstance(value, float)])
    columns = []
    for heading, values, holds_p in table.columns():
        if holds_p:
            cells = [_p_value(value) for value in values]
        elif heading in _RESULTS:
            cells = [_aligned(value, decimals) for value in values]
        else:
            cells = [number(value) for value in values]
        side = "right" if str(heading).strip() and heading != "group" else "left"
        tagged = [("th", str(heading)), *(("td", cell) for cell in cells)]
        columns.append(
            [
                f'<{tag} style="text-align:{side}">{html.escape(text)}</{tag}>'
                for tag, text in tagged
            ]
        )
    lines = "".join(f"<tr>{''.join(line)}</tr>" for line in zip(*columns, strict=True))
    return f"<table>{lines}</table>"


def to_html(sections: list[Section]) -> str:
    parts = []
    for title, body in sections:
        parts.append(f"<h3>{html.escape(title)}</h3>")
        if isinstance(body, Table):
            parts.append(_html_table(body))
        else:
            parts += [f"<p>{html.escape(text)}</p>" for text in body]
    # The classes keep a notebook from reading dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


class Summary(str):
    """Text that shows itself as tables in a notebook."""

    sections: list[Section]

    @classmethod
    def of(cls, sections: list[Section]) -> Summary:
        blocks = []
        for title, body in sections:
            lines = _table_lines(body) if isinstance(body, Table) else _text_lines(body)
            blocks.append("\n".join([title, *(f"  {line}" for line in lines)]))
        summary = cls("\n\n".join(blocks))
        summary.sections = sections
        return summary

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return to_html(self.sections)
