"""The summary of a fit, as text for terminals and as HTML for notebooks and the report."""

from __future__ import annotations

import html
import math
import textwrap
import warnings
from typing import Any

import numpy as np
import pandas as pd

from .diagnostics import Diagnostics
from .intervals import Intervals

WIDTH = 100
QUICK_CELLS = 3_000_000  # rows times parameters: beyond, profiles would take minutes
Section = tuple[str, pd.DataFrame | list[str]]


def _number(value: Any) -> str:
    return f"{value:.5g}" if isinstance(value, (float, np.floating)) else str(value)


class Summary(str):
    """Text that shows itself as tables in a notebook."""

    sections: list[Section]

    @classmethod
    def of(cls, sections: list[Section]) -> Summary:
        blocks = []
        for title, body in sections:
            if isinstance(body, pd.DataFrame):
                cells = [
                    list(map(str, body.columns)),
                    *([_number(v) for v in row] for row in body.to_numpy(dtype=object)),
                ]
                widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
                sides = [str.ljust if name in ("", " ") else str.rjust for name in body.columns]
                lines = [
                    "  ".join(f(c, w) for f, c, w in zip(sides, row, widths, strict=True)).rstrip()
                    for row in cells
                ]
            else:
                lines = [
                    line
                    for text in body
                    for line in textwrap.wrap(
                        text, WIDTH, subsequent_indent="  ", break_on_hyphens=False
                    )
                ]
            blocks.append("\n".join([title, *(f"  {line}" for line in lines)]))
        summary = cls("\n\n".join(blocks))
        summary.sections = sections
        return summary

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        parts = []
        for title, body in self.sections:
            parts.append(f"<h3>{html.escape(title)}</h3>")
            if isinstance(body, pd.DataFrame):
                parts.append(
                    body.astype(object).map(_number).to_html(index=False, border=0, escape=True)
                )
            else:
                parts += [f"<p>{html.escape(text)}</p>" for text in body]
        # The classes keep a notebook from reading dollar signs as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


class Summaries(Intervals, Diagnostics):
    def _overview(self) -> list[str]:
        about = self._about
        coding = f" ({about['event']} = {about['event_value']})" if "event" in about else ""
        lines = [f"{self.n} rows, {self.n_events} events{coding}; time in {about['time']}"]
        roles = {
            "time2": "upper end",
            "entry": "entry",
            "weights": "weights",
            "background": "background hazard",
            "origin": "origin",
        }
        lines += [f"{label}: {about[role]}" for role, label in roles.items() if role in about]
        parts = zip(("cure rate", "latency", "destructive"), self._layouts, strict=True)
        lines += [f"{part}: {layout.text}" for part, layout in parts if layout.names]
        if self.knots.size:
            lines.append(f"knots: {', '.join(map(_number, self.knots))}")
        criteria = (
            "sampling weights: no AIC" if self.robust else f"AIC {self.aic:.2f}, BIC {self.bic:.2f}"
        )
        state = "converged" if self.converged else f"NOT converged ({self._peak.status.name})"
        return [*lines, f"log-likelihood {self.loglik:.5f}, {criteria}; {state}"]

    def _parameter_table(self, limits: pd.DataFrame) -> pd.DataFrame:
        rows, bounds, stderr = [], self._scaling.model.bounds, self.stderr
        for k, (name, value) in enumerate(self.params.items()):
            lower, upper = limits.loc[name]
            error = (
                "on bound"
                if math.isnan(stderr[name])
                else "unknown"
                if math.isinf(stderr[name])
                else stderr[name]
            )
            note = (
                "reaches infinity"
                if math.isinf(upper - lower)
                else "reaches a bound" * bool(lower == bounds[k, 0] or upper == bounds[k, 1])
            )
            rows.append(
                (name, value, "fixed", "", "", "")
                if k in self._fixed
                else (name, value, error, lower, upper, note)
            )
        if self.baseline == "weibull":
            for label, name in (("Weibull shape", "gamma1"), ("Weibull scale", "gamma2")):
                with np.errstate(divide="ignore"):
                    value, upper, lower = 1 / np.array([self.params[name], *limits.loc[name]])
                rows.append((label, value, "", lower, upper, f"1/{name}"))
        return pd.DataFrame(rows, columns=["", "estimate", "std. error", "lower", "upper", " "])

    def _alpha_lines(self, limits: pd.DataFrame, level: float) -> list[str]:
        tests = self.alpha_tests()
        lines = [
            f"alpha = {row.alpha:g} ({name} model): likelihood ratio {row.statistic:.3f}, p = "
            f"{row.pvalue:.3g}"
            for name, row in tests.iterrows()
        ]
        if tuple(limits.loc["alpha"]) == (0, 1):
            lines.append(
                f"The data cannot tell alpha: its {level:.0%} interval is all of [0, 1], so the "
                "mixture and promotion-time models both fit. Report cure rates rather than "
                "coefficients."
            )
        return lines

    def summary(self, level: float = 0.95, method: str | None = None) -> Summary:
        """Estimates with intervals, typical cure rates, tests of α, follow-up and warnings.

        `method` is as for `conf_int`. By default it is "wald" where profiles are out of reach: for
        a saved fit, a run that stopped short, or millions of cells.
        """
        at_top = self.converged or bool(self.diverging)
        reachable = self._solution is not None and not self.robust and at_top
        method = method or (
            "profile" if reachable and self.n * self.n_free <= QUICK_CELLS else "wald"
        )
        profiled = method == "profile"
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            limits = self.conf_int(level, method)
            kind = "profile" if profiled else "robust Wald" if self.robust else "Wald"
            sections: list[Section] = [
                (f"Cure model: {self.model}, with a {self.baseline} baseline", self._overview()),
                (
                    f"Parameters, with {level * 100:g}% {kind} intervals (a larger coefficient "
                    "means fewer cured)",
                    self._parameter_table(limits),
                ),
                (
                    f"Cure rates, with {level * 100:g}% intervals",
                    self.cure_rate(pd.DataFrame(self._typical), level=level),
                ),
            ]
            if (
                profiled
                and at_top
                and self.model == "bct"
                and self._peak.x.size - 1 not in self._fixed
            ):
                sections.append(("Tests of alpha", self._alpha_lines(limits, level)))
            sections.append(("Follow-up", [self._verdict("profile" if profiled else "delta")]))
        notes = [
            *self.warnings,
            *(str(w.message) for w in caught if issubclass(w.category, UserWarning)),
        ]
        if self.converged and (unknown := self._unidentified()):
            notes.append(
                f"the information matrix is singular: the data do not identify {', '.join(unknown)}"
            )
        if not (profiled or self.robust):
            notes.append(
                "Wald intervals of the coefficients can be too short; profile intervals need the "
                "rows and a converged fit"
            )
        if notes:
            sections.append(("Warnings", [f"- {note}" for note in dict.fromkeys(notes)]))
        return Summary.of(sections)

    def _verdict(self, method: str) -> str:
        return (
            self._about["follow_up"] if self._solution is None else self._follow_up(method).verdict
        )
