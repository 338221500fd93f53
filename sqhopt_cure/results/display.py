"""Sections of tables and sentences, as text for terminals and as HTML for notebooks."""

from __future__ import annotations

import html
import textwrap
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

WIDTH = 100
Section: TypeAlias = tuple[str, pd.DataFrame | list[str]]


def number(value: Any) -> str:
    if isinstance(value, (float, np.floating)):
        return f"{value:.5g}"
    return str(value)


def _table_lines(table: pd.DataFrame) -> list[str]:
    """A column without a heading holds words, and is aligned on the left."""
    columns = []
    for heading, values in table.items():
        cells = [str(heading), *map(number, values.astype(object))]
        align = str.rjust if str(heading).strip() else str.ljust
        width = max(map(len, cells))
        columns.append([align(cell, width) for cell in cells])
    return ["  ".join(line).rstrip() for line in zip(*columns, strict=True)]


def _text_lines(sentences: list[str]) -> list[str]:
    lines = []
    for sentence in sentences:
        lines += textwrap.wrap(sentence, WIDTH, subsequent_indent="  ", break_on_hyphens=False)
    return lines


def to_html(sections: list[Section]) -> str:
    parts = []
    for title, body in sections:
        parts.append(f"<h3>{html.escape(title)}</h3>")
        if isinstance(body, pd.DataFrame):
            cells = body.astype(object).map(number)
            parts.append(cells.to_html(index=False, border=0, escape=True))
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
            lines = _table_lines(body) if isinstance(body, pd.DataFrame) else _text_lines(body)
            blocks.append("\n".join([title, *(f"  {line}" for line in lines)]))
        summary = cls("\n\n".join(blocks))
        summary.sections = sections
        return summary

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return to_html(self.sections)
