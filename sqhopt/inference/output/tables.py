"""An estimate as text, as HTML for notebooks, and as a DataFrame."""

from __future__ import annotations

import html
import math
from typing import Any, NamedTuple

import numpy as np

from .records import Limits

FLAGGED = "background:#fde7c7;color:#000"
FAILED = "background:#f8c9c4;color:#000"
PASSED = "background:#d5efd0;color:#000"


class Sheet(NamedTuple):
    """What a table shows. `stderr` and `limits` are None if they have not been computed."""

    names: tuple[str, ...]
    params: np.ndarray
    ranges: np.ndarray
    loglik: float
    converged: bool
    stderr: np.ndarray | None
    notes: list[str]
    limits: Limits | None = None
    title: str = ""  # of the limits
    log_prior: float | None = None

    @property
    def heights(self) -> str:
        prior = "" if self.log_prior is None else f", log prior {self.log_prior:.6f}"
        return f"log-likelihood {self.loglik:.6f}{prior}"


def _error(sheet: Sheet, k: int) -> str:
    if sheet.ranges[k, 0] == sheet.ranges[k, 1]:
        return "fixed"
    if sheet.stderr is None:
        return "not computed"
    if math.isnan(sheet.stderr[k]):
        return "on a bound"
    return f"{sheet.stderr[k]:.5g}"


def _interval(sheet: Sheet, k: int) -> tuple[str, str]:
    """And what is odd about it."""
    limits, (low, high) = sheet.limits, sheet.ranges[k]
    if limits is None or low == high:
        return "", ""
    text = f"[{limits[k, 0]:.5g}, {limits[k, 1]:.5g}]"
    if not limits.verified[k].all():
        is_widened = np.all(limits.verified[k] | (limits[k] == (low, high)))
        return text, "not verified, and so widened" if is_widened else "not verified: on a wall"
    if np.isinf(limits[k]).any():
        return text, "reaches infinity"
    if np.any(limits[k] == (low, high)):
        return text, "reaches a bound"
    return text, ""


def as_text(sheet: Sheet) -> str:
    width = max(9, *map(len, sheet.names))
    lines = [
        sheet.heights,
        f"{'':{width}} {'estimate':>12} {'std. error':>12}  {sheet.title}".rstrip(),
    ]
    for k, name in enumerate(sheet.names):
        line = f"{name:{width}} {sheet.params[k]:12.6g} {_error(sheet, k):>12}"
        lines.append("  ".join([line, *_interval(sheet, k)]).rstrip())
    return "\n".join(lines + [f"Note: {note}." for note in sheet.notes])


def _cell(text: str, style: str = "", tag: str = "td") -> str:
    return f'<{tag} style="text-align:right;{style}">{html.escape(text)}</{tag}>'


def as_html(sheet: Sheet) -> str:
    verdict, style = ("converged", PASSED) if sheet.converged else ("not converged", FAILED)
    titles = ["", "estimate", "std. error"]
    if sheet.limits is not None:
        titles.append(sheet.title)
    rows = ["".join(_cell(title, tag="th") for title in titles)]
    for k, name in enumerate(sheet.names):
        has_error = sheet.stderr is not None and math.isfinite(sheet.stderr[k])
        cells = [
            _cell(str(name), tag="th"),
            _cell(f"{sheet.params[k]:.6g}"),
            _cell(_error(sheet, k), "" if has_error else FLAGGED),
        ]
        if sheet.limits is not None:
            text, oddity = _interval(sheet, k)
            cells.append(_cell(f"{text} {oddity}".strip(), FLAGGED if oddity else ""))
        rows.append("".join(cells))
    notes = [f'<p style="{FLAGGED}">Note: {html.escape(note)}.</p>' for note in sheet.notes]
    return (
        f'<div><p><span style="{style}">{verdict}</span>, {sheet.heights}</p>'
        f"<table>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>{''.join(notes)}</div>"
    )


def by_parameter(names: tuple[str, ...], columns: dict[str, Any]) -> Any:
    import pandas as pd  # here, so that `import sqhopt` stays quick

    return pd.DataFrame(columns, index=pd.Index(names, name="parameter"))


def as_frame(names: tuple[str, ...], params: Any, stderr: Any, limits: Limits) -> Any:
    columns = {"estimate": params, "stderr": stderr, "lower": limits[:, 0], "upper": limits[:, 1]}
    return by_parameter(names, columns)
