"""The tables of the published study, beside the start alone and the converged fit."""

from __future__ import annotations

import hashlib
import json
import zlib
from collections.abc import Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import Any, NamedTuple

import attrs
import pandas as pd

import sqhopt

from ..io.writing import plain, write_text
from .designs import Design
from .methods import NAMED_METHODS, Method
from .published_designs import BinaryDesign, ContinuousDesign
from .study import study

_GROUPS = {150: (75, 75), 200: (120, 80), 300: (180, 120)}
_PAIRS = ((0.40, 0.20), (0.65, 0.35))
_PARAMETERS = ("beta0", "beta1", "gamma1", "gamma2", "alpha")
_COLUMNS = {"sqh": "published", "ncg": "published-ncg", "start": "start", "converged": "sqh"}
_TOTALS = {
    "seconds": "cpu_seconds",
    "shortfall": "shortfall_median",
    "not_converged": "not_converged",
}


class Setting(NamedTuple):
    n: int
    p01: float | None  # None for the continuous design
    p00: float | None
    alpha: float

    def design(self) -> Design:
        if self.p01 is None or self.p00 is None:
            return ContinuousDesign(self.n, self.alpha)
        return BinaryDesign(*_GROUPS[self.n], self.p01, self.p00, self.alpha)


class Table(NamedTuple):
    title: str
    settings: list[Setting]
    quantities: tuple[str, ...] = _PARAMETERS
    varied: tuple[tuple[str, float], ...] = ()  # constants of the scheme, one at a time


def _binary(sizes: Sequence[int], alphas: Sequence[float]) -> list[Setting]:
    return [Setting(n, *pair, alpha) for alpha in alphas for n in sizes for pair in _PAIRS]


_BOTH = (0.5, 0.75)
_CONSTANTS = {
    "step_up": (1.1, 10, 100, 1000),
    "rho": (0.1, 10, 100, 1000),
    "epsilon": (1, 10, 40, 100, 1000),
}
TABLES = {
    "1": Table("Parameters, binary covariate, alpha = 0.5", _binary((150, 200, 300), [0.5])),
    "2": Table("Parameters, binary covariate, alpha = 0.75", _binary((150, 200, 300), [0.75])),
    "3": Table("Parameters, mixture and promotion-time truths", _binary([200], (1.0, 0.0))),
    "4": Table(
        "Parameters, continuous covariate",
        [Setting(n, None, None, a) for a in _BOTH for n in (150, 300)],
    ),
    "5": Table("Survival at t = 2", _binary([200], _BOTH), ("survival_t2_x1", "survival_t2_x0")),
    "6": Table("Cure rates", _binary((200, 300), _BOTH), ("cure_x1", "cure_x0")),
    "7": Table(
        "CPU seconds, and the median shortfall in log-likelihood", _binary((200, 300), _BOTH), ()
    ),
    "8": Table(
        "Sensitivity to zeta (step_down)",
        _binary([200], _BOTH),
        varied=tuple(("step_down", z) for z in (0.1, 0.5, 0.9)),
    ),
    "sensitivity": Table(
        "Sensitivity to lambda (step_up), rho and epsilon",
        _binary([200], [0.5])[:1],
        varied=tuple((name, value) for name, values in _CONSTANTS.items() for value in values),
    ),
}


def _varied_methods(table: Table) -> dict[str, Method]:
    """The published scheme with one constant changed, by that change."""
    methods = {}
    for constant, value in table.varied:
        settings = sqhopt.Settings.published(**{constant: value})
        methods[f"{constant}={value}"] = attrs.evolve(NAMED_METHODS["published"], settings=settings)
    return methods


def _lines(table: Table, head: dict[str, Any], results: dict[str, Any]) -> list[dict[str, Any]]:
    """One setting's lines of a table, from the results by column."""
    if not table.quantities:
        line = dict(head)
        for total, key in _TOTALS.items():
            for column, result in results.items():
                if column != "start":
                    line[f"{column}_{total}"] = result[key]
        return [line]
    lines = []
    for quantity in table.quantities:
        line = {**head, "quantity": quantity, "truth": results["sqh"][quantity]["truth"]}
        for error in ("mae", "rmse"):
            for column, result in results.items():
                line[f"{column}_{error}"] = result[quantity][error]
        lines.append(line)
    return lines


def _read_finished(path: Path) -> dict[str, Any]:
    """A file that is absent or damaged is made again."""
    try:
        return dict(json.loads(path.read_text()))
    except (OSError, ValueError, TypeError):
        return {}


@attrs.define
class Runner:
    """Runs each setting's methods once. With a folder, finished ones are kept there and reused."""

    runs: int
    seed: int
    columns: Sequence[str] = tuple(_COLUMNS)
    folder: Path | None = None
    executor: Executor | None = None
    _done: dict[Setting, dict[str, Any]] = attrs.field(factory=dict)

    def _path(self, setting: Setting) -> Path | None:
        if self.folder is None:
            return None
        key = repr((tuple(setting), self.runs, self.seed, sqhopt.__version__))
        return self.folder / f"{hashlib.sha256(key.encode()).hexdigest()[:16]}.json"

    def _run(self, setting: Setting, methods: dict[str, Method]) -> dict[str, Any]:
        """By method: its totals, and its errors by quantity."""
        found = study(
            setting.design(),
            methods,
            self.runs,
            seed=self.seed * 2**32 + zlib.crc32(repr(tuple(setting)).encode()),
            executor=self.executor,
            intervals=None,
            times=[2],
        )
        errors = found.summary.replace({"quantity": {"Intercept": "beta0", "x": "beta1"}})
        results = {}
        for totals in found.methods.to_dict("records"):
            own = errors[errors["method"] == totals["method"]].set_index("quantity")
            by_quantity = own[["truth", "mae", "rmse"]].to_dict("index")
            results[totals["method"]] = plain(totals | by_quantity)
        return results

    def _results(self, setting: Setting, methods: dict[str, Method]) -> dict[str, Any]:
        """As `_run`, but only what is not known yet is run."""
        path = self._path(setting)
        if setting not in self._done:
            self._done[setting] = _read_finished(path) if path else {}
        known = self._done[setting]
        wanted = {label: method for label, method in methods.items() if label not in known}
        if wanted:
            known.update(self._run(setting, wanted))
            if path:
                write_text(path, json.dumps(known))
        return known

    def table(self, name: str) -> pd.DataFrame:
        table = TABLES[name]
        varied, columns = _varied_methods(table), list(self.columns)
        if varied:  # each takes the place of the published scheme, and has no comparator
            columns = [column for column in columns if column not in ("sqh", "ncg")]
        methods = {column: NAMED_METHODS[_COLUMNS[column]] for column in columns}
        lines = []
        for setting in table.settings:
            known = self._results(setting, methods | varied)
            results = {column: known[column] for column in columns}
            if not varied:
                lines += _lines(table, setting._asdict(), results)
            for label in varied:
                head = {**setting._asdict(), "constant": label}
                lines += _lines(table, head, {"sqh": known[label], **results})
        return pd.DataFrame(lines).dropna(axis=1, how="all")
