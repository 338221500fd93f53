"""The tables of the published study, beside the start alone and the converged fit."""

from __future__ import annotations

import hashlib
import json
import zlib
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import Any, NamedTuple

import attrs
import pandas as pd

import sqhopt

from ..output import plain, write_text
from .designs import BinaryDesign, ContinuousDesign, Design
from .study import NAMED_METHODS, Method, study

_GROUPS = {150: (75, 75), 200: (120, 80), 300: (180, 120)}
_PAIRS = ((0.40, 0.20), (0.65, 0.35))
_PARAMETERS = ("beta0", "beta1", "gamma1", "gamma2", "alpha")
_COLUMNS = {"sqh": "published", "ncg": "published-ncg", "start": "start", "converged": "sqh"}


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


@attrs.define
class Runner:
    """Runs each setting's methods once. With a folder, finished ones are kept there and reused."""

    runs: int
    seed: int
    columns: Sequence[str] = tuple(_COLUMNS)
    folder: Path | None = None
    executor: Executor | None = None
    announce: Callable[[], Any] = lambda: None
    _done: dict[str, dict[str, Any]] = attrs.field(factory=dict)

    def _results(self, setting: Setting, methods: dict[str, Method]) -> dict[str, Any]:
        """By method: its totals, and its errors by quantity."""
        key = repr((tuple(setting), self.runs, self.seed, sqhopt.__version__))
        path = self.folder and self.folder / f"{hashlib.sha256(key.encode()).hexdigest()[:16]}.json"
        if key not in self._done:
            try:
                self._done[key] = dict(json.loads(path.read_text())) if path else {}
            except (OSError, ValueError, TypeError):
                self._done[key] = {}
        known = self._done[key]
        if wanted := {label: method for label, method in methods.items() if label not in known}:
            seed = self.seed * 2**32 + zlib.crc32(repr(tuple(setting)).encode())
            found = study(
                setting.design(),
                wanted,
                self.runs,
                seed=seed,
                executor=self.executor,
                intervals=None,
                times=[2],
            )
            errors = found.summary.replace({"quantity": {"Intercept": "beta0", "x": "beta1"}})
            for totals in found.methods.to_dict("records"):
                own = errors[errors["method"] == totals["method"]].set_index("quantity")
                known[totals["method"]] = plain(
                    totals | own[["truth", "mae", "rmse"]].to_dict("index")
                )
            if path:
                write_text(path, json.dumps(known))
        self.announce()
        return known

    def table(self, name: str) -> pd.DataFrame:
        table, rows = TABLES[name], []
        published = NAMED_METHODS["published"]
        changed = {
            f"{constant}={value}": attrs.evolve(
                published, settings=sqhopt.Settings.published(**{constant: value})
            )
            for constant, value in table.varied
        }
        columns = [column for column in self.columns if not (changed and column in ("sqh", "ncg"))]
        for setting in table.settings:
            known = self._results(
                setting, {c: NAMED_METHODS[_COLUMNS[c]] for c in columns} | changed
            )
            for label in changed or [None]:  # type: ignore[list-item]
                shown = ({"sqh": known[label]} if label else {}) | {
                    column: known[column] for column in columns
                }
                head = setting._asdict() | ({"constant": label} if label else {})
                if not table.quantities:
                    totals = {
                        "seconds": "cpu_seconds",
                        "shortfall": "shortfall_median",
                        "not_converged": "not_converged",
                    }
                    rows.append(
                        head
                        | {
                            f"{c}_{t}": shown[c][key]
                            for t, key in totals.items()
                            for c in shown
                            if c != "start"
                        }
                    )
                for quantity in table.quantities:
                    cells = {
                        f"{c}_{error}": shown[c][quantity][error]
                        for error in ("mae", "rmse")
                        for c in shown
                    }
                    rows.append(
                        head
                        | {"quantity": quantity, "truth": shown["sqh"][quantity]["truth"]}
                        | cells
                    )
        return pd.DataFrame(rows).dropna(axis=1, how="all")
