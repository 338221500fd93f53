"""Monte Carlo studies of estimators."""

from __future__ import annotations

import functools
import math
import numbers
import time
import warnings
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

import attrs
import numpy as np
import pandas as pd

import sqhopt

from ..data.sample import Sample
from ..fitting.solve import solve
from ..model.curves import Curves
from ..results.fit import Fit
from ..results.predictions import PROBABILITY
from ..results.state import typical_settings
from .designs import Design

MAX_RUNS = 1_000_000
GRID_STEP, GRID_SPREAD = 0.01, 0.2  # of the published starts, about the true values


@attrs.frozen(kw_only=True)
class Method:
    """An estimator in a study.

    Parameters
    ----------
    method, settings, fixed
        As for `fit`.
    start : str or mapping, optional
        As for `fit`, or "near-truth": the published draw from a grid within 20% of the truth.
    floors : mapping, optional
        Lower bounds by parameter name, for NCG's projections.
    """

    method: str = "sqh"
    settings: sqhopt.Settings | None = None
    start: Any = None
    fixed: Mapping[str, float] | None = None
    floors: Mapping[str, float] = attrs.field(factory=dict)


NAMED_METHODS = {
    "sqh": Method(),
    "ncg": Method(method="ncg"),
    "em": Method(method="em"),
    "published": Method(settings=sqhopt.Settings.published(), start="near-truth"),
    "published-ncg": Method(
        method="ncg",
        settings=sqhopt.Settings(tolerance=1e-3, max_iterations=500),
        start="near-truth",
        floors={"gamma1": 0.01, "gamma2": 0.01, "alpha": 0.01},
    ),
    "start": Method(settings=sqhopt.Settings.published(max_evaluations=1), start="near-truth"),
}


@attrs.frozen(eq=False, repr=False)
class Study:
    """Tidy tables. A column ending in ``_mcse`` is its neighbour's Monte Carlo standard error.

    Attributes
    ----------
    summary : DataFrame
        For each method and quantity: truth, bias, mae, rmse and coverage. Runs that did not
        converge count too; ``runs`` is the number that gave an estimate at all.
    methods : DataFrame
        For each method: the runs that did not converge or raised an error, the shortfall from the
        highest log-likelihood found (the default fit's included), and CPU seconds.
    estimates, runs : DataFrame
        Every run's estimates and limits; and its status, log-likelihood and time.
    seed : int
    """

    summary: pd.DataFrame
    methods: pd.DataFrame
    estimates: pd.DataFrame
    runs: pd.DataFrame
    seed: int

    def __repr__(self) -> str:
        return "\n\n".join(
            table.to_string(index=False, float_format="{:.4g}".format)
            for table in (self.summary, self.methods)
        )


def near_truth(truth: np.ndarray, bounds: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    start = []
    for value, (_, high) in zip(truth, bounds, strict=True):
        spread = GRID_SPREAD * abs(value)
        steps = math.floor((min(value + spread, high) - (value - spread)) / GRID_STEP + 1e-9)
        start.append(min(value - spread + GRID_STEP * rng.integers(steps + 1), high))
    return np.array(start)


@attrs.frozen(eq=False)
class _Plan:
    design: Design
    methods: Mapping[str, Method]
    columns: list[list[np.ndarray]]  # of the targets, one row for each of `times`
    times: np.ndarray
    intervals: str | None
    seed: int

    def _estimate(self, sample: Sample, method: Method, near: np.ndarray) -> tuple[Any, ...]:
        model, began = self.design._scaling.model, time.thread_time()
        start = (
            dict(zip(model.names, near, strict=True))
            if isinstance(method.start, str) and method.start == "near-truth"
            else method.start
        )
        floors = {
            model.names.index(name): low
            for name, low in method.floors.items()
            if name in model.names
        }
        values = np.full((3, len(model.names) + self.times.size), np.nan)
        try:
            fit = Fit._of(
                solve(sample, model, method.fixed, start, method.method, method.settings, floors)
            )
        except ValueError as error:  # such as a trial without events
            return values, math.nan, f"ERROR: {error}", time.thread_time() - began
        seconds, x, k = time.thread_time() - began, fit._peak.x, len(model.names)
        curves = Curves.of(fit._scaling, self.columns, self.times.size)
        values[0] = np.append(fit._to_user(x), np.exp(curves.log_survival(x, self.times)))
        if self.intervals is not None:
            at_top = fit._peak.status.at_supremum
            values[1:, :k] = fit.conf_int(method=self.intervals if at_top else "wald").to_numpy().T
            limits = fit._limits(
                lambda x, rows: PROBABILITY.link(curves.log_survival(x, self.times)[rows]),
                PROBABILITY,
                0.95,
                "delta",
            )
            values[1:, k:] = limits["lower"], limits["upper"]
        return values, fit.loglik, fit._peak.status.name, seconds

    def __call__(self, run: int) -> tuple[list[tuple[Any, ...]], float]:
        rng = np.random.default_rng([self.seed, run])
        sample, scaling = self.design._draw(rng), self.design._scaling
        near = near_truth(scaling.to_user(self.design._x), scaling.model.bounds, rng)
        results = [self._estimate(sample, method, near) for method in self.methods.values()]
        heights = [result[1] for result in results]
        if Method() not in self.methods.values():
            heights.append(attrs.evolve(self, intervals=None)._estimate(sample, Method(), near)[1])
        return results, float(np.fmax.reduce(heights))


def _mean(values: np.ndarray) -> tuple[float, float]:
    """With its Monte Carlo standard error."""
    values = values[~np.isnan(values)]
    if values.size < 2:
        return math.nan, math.nan
    return float(values.mean()), float(values.std(ddof=1) / math.sqrt(values.size))


def _accuracy(
    estimate: np.ndarray, lower: np.ndarray, upper: np.ndarray, truth: float
) -> dict[str, float]:
    error, runs = estimate - truth, int(np.sum(~np.isnan(estimate)))
    square, square_error = _mean(error**2)
    rmse = math.sqrt(square * runs / max(runs - 1, 1))  # by runs − 1, as published
    covered = np.where(np.isnan(lower), np.nan, (lower <= truth) & (truth <= upper))
    pairs = {
        "bias": _mean(error),
        "mae": _mean(np.abs(error)),
        "rmse": (rmse, square_error / (2 * rmse) if rmse else 0.0),
        "coverage": _mean(covered),
    }
    return {"truth": truth, "runs": runs} | {
        n + end: v for n, pair in pairs.items() for end, v in zip(("", "_mcse"), pair, strict=True)
    }


def _read_methods(methods: Any) -> dict[str, Method]:
    methods = [methods] if isinstance(methods, str) else methods
    named = dict(methods) if isinstance(methods, Mapping) else {str(name): name for name in methods}
    for label, method in named.items():
        if isinstance(method, sqhopt.Settings):
            named[label] = Method(settings=method)
        elif isinstance(method, str) and method in NAMED_METHODS:
            named[label] = NAMED_METHODS[method]
        elif not isinstance(method, Method):
            raise ValueError(
                f"unknown method {method!r}; choose from {', '.join(NAMED_METHODS)}, or pass a "
                "dict of Method records"
            )
    if not named:
        raise ValueError("a study needs at least one method")
    return named


def study(
    design: Design,
    methods: Sequence[str] | Mapping[str, Any] = ("sqh",),
    runs: int = 500,
    *,
    seed: int | None = None,
    executor: Executor | None = None,
    progress: bool = False,
    intervals: str | None = "profile",
    times: Sequence[float] = (),
) -> Study:
    """Simulate trials from a design, and estimate its parameters from each by each method.

    Parameters
    ----------
    design : Design
    methods : sequence of str, or mapping
        Among "sqh", "ncg", "em" (from the data's start); "published", "published-ncg" and "start"
        (from near the truth). A mapping gives labels to those, to Settings or to `Method` records.
    runs : int
    seed : int, optional
        A seed gives the same numbers on any executor.
    executor, progress
        As for `sqhopt.maximize_many`.
    intervals : {"profile", "wald", None}
        The parameters' 95% intervals, for coverage. A run that stops short gets Wald's.
    times : sequence of float
        Follow survival at these times too, beside the cure rate at the design's targets.

    Examples
    --------
    >>> from sqhopt_cure import BinaryDesign
    >>> result = study(BinaryDesign(), ["sqh", "published"], runs=10, seed=1, intervals=None)
    >>> result.methods["not_converged"].tolist()
    [0, 10]
    """
    if not (isinstance(runs, numbers.Integral) and 2 <= runs <= MAX_RUNS):
        raise ValueError(f"runs must be a whole number from 2 to {MAX_RUNS:,}, not {runs!r}")
    if intervals not in ("profile", "wald", None):
        raise ValueError(f"intervals must be 'profile', 'wald' or None, not {intervals!r}")
    named = _read_methods(methods)
    seed = int(np.random.default_rng().integers(2**63)) if seed is None else seed
    targets = design._targets or {
        ",".join(f"{name}={value}" for name, value in setting.items()): setting
        for setting in typical_settings(design._draw(np.random.default_rng(0)).covariates)
    }
    horizons = {"cure": math.inf} | {f"survival_t{t:g}": t for t in times}
    _, columns, curves = design._rows(pd.DataFrame(list(targets.values()) * len(horizons)))
    at = np.repeat(list(horizons.values()), len(targets))
    quantities = [
        *design.truth.index,
        *(f"{h}_{label}".rstrip("_") for h in horizons for label in targets),
    ]
    truth = np.append(design.truth, np.exp(curves.log_survival(design._x, at)))

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # the tables count what went wrong
        done = sqhopt.parallel_map(
            _Plan(design, named, columns, at, intervals, seed),
            range(runs),
            executor=executor,
            progress=progress,
        )
    best = np.array([height for _, height in done])
    tables: dict[str, list[Any]] = {"summary": [], "methods": [], "estimates": [], "runs": []}
    for m, label in enumerate(named):
        values, loglik, status, seconds = (
            np.array(column) for column in zip(*(results[m] for results, _ in done), strict=True)
        )
        frame = functools.partial(lambda **columns: pd.DataFrame(columns), method=label)
        tables["summary"] += [
            {"method": label, "quantity": name} | _accuracy(*values[:, :, q].T, truth[q])
            for q, name in enumerate(quantities)
        ]
        estimate, lower, upper = values.transpose(1, 0, 2).reshape(3, -1)
        tables["estimates"].append(
            frame(
                run=np.repeat(range(runs), truth.size),
                quantity=quantities * runs,
                estimate=estimate,
                lower=lower,
                upper=upper,
            )
        )
        tables["runs"].append(
            frame(
                run=range(runs),
                status=status,
                loglik=loglik,
                shortfall=best - loglik,
                cpu_seconds=seconds,
            )
        )
        shortfall = pd.Series(best - loglik)
        tables["methods"].append(
            {
                "method": label,
                "runs": runs,
                "not_converged": int(np.sum(status != "CONVERGED")),
                "errors": int(np.isnan(loglik).sum()),
                "shortfall_median": shortfall.median(),
                "shortfall_mean": shortfall.mean(),
                "shortfall_mcse": shortfall.sem(),
                "cpu_seconds": seconds.sum(),
            }
        )
    long = (pd.concat(tables[name], ignore_index=True) for name in ("estimates", "runs"))
    return Study(pd.DataFrame(tables["summary"]), pd.DataFrame(tables["methods"]), *long, seed=seed)  # type: ignore[misc]
