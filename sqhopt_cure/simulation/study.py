"""Monte Carlo studies of estimators."""

from __future__ import annotations

import math
import numbers
import warnings
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

import attrs
import numpy as np
import pandas as pd

import sqhopt

from .designs import Design, mechanism_of
from .methods import read_methods
from .trials import Followed, Plan, Run, followed

MAX_RUNS = 1_000_000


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


def _mean(values: np.ndarray) -> tuple[float, float]:
    """With its Monte Carlo standard error."""
    values = values[~np.isnan(values)]
    if values.size < 2:
        return math.nan, math.nan
    return float(values.mean()), float(values.std(ddof=1) / math.sqrt(values.size))


def _accuracy(estimates: pd.DataFrame, truth: float) -> dict[str, float]:
    """Of one method's estimates of one quantity."""
    estimate, lower, upper = estimates[["estimate", "lower", "upper"]].to_numpy().T
    error, runs = estimate - truth, int(np.sum(~np.isnan(estimate)))
    square, square_error = _mean(error**2)
    rmse = math.sqrt(square * runs / max(runs - 1, 1))  # by runs − 1, as published
    covered = np.where(np.isnan(lower), np.nan, (lower <= truth) & (truth <= upper))
    line: dict[str, float] = {"truth": truth, "runs": runs}
    line["bias"], line["bias_mcse"] = _mean(error)
    line["mae"], line["mae_mcse"] = _mean(np.abs(error))
    line["rmse"], line["rmse_mcse"] = rmse, square_error / (2 * rmse) if rmse else 0.0
    line["coverage"], line["coverage_mcse"] = _mean(covered)
    return line


def _estimates(label: str, done: list[Run], names: list[str]) -> pd.DataFrame:
    outcomes = [run.outcomes[label] for run in done]
    return pd.DataFrame(
        {
            "method": label,
            "run": np.repeat(range(len(done)), len(names)),
            "quantity": names * len(done),
            "estimate": np.concatenate([outcome.estimate for outcome in outcomes]),
            "lower": np.concatenate([outcome.lower for outcome in outcomes]),
            "upper": np.concatenate([outcome.upper for outcome in outcomes]),
        }
    )


def _runs(label: str, done: list[Run]) -> pd.DataFrame:
    outcomes = [run.outcomes[label] for run in done]
    loglik = np.array([outcome.loglik for outcome in outcomes])
    return pd.DataFrame(
        {
            "method": label,
            "run": range(len(done)),
            "status": [outcome.status for outcome in outcomes],
            "loglik": loglik,
            "shortfall": np.array([run.best_loglik for run in done]) - loglik,
            "cpu_seconds": [outcome.seconds for outcome in outcomes],
        }
    )


def _totals(label: str, runs: pd.DataFrame) -> dict[str, Any]:
    return {
        "method": label,
        "runs": len(runs),
        "not_converged": int((runs["status"] != "CONVERGED").sum()),
        "errors": int(runs["loglik"].isna().sum()),
        "shortfall_median": runs["shortfall"].median(),
        "shortfall_mean": runs["shortfall"].mean(),
        "shortfall_mcse": runs["shortfall"].sem(),
        "cpu_seconds": runs["cpu_seconds"].sum(),
    }


def _tabulate(done: list[Run], quantities: Followed, seed: int) -> Study:
    summary, totals, all_estimates, all_runs = [], [], [], []
    for label in done[0].outcomes:
        estimates, runs = _estimates(label, done, quantities.names), _runs(label, done)
        for k, name in enumerate(quantities.names):
            own = estimates.iloc[k :: len(quantities.names)]
            accuracy = _accuracy(own, quantities.truth[k])
            summary.append({"method": label, "quantity": name, **accuracy})
        totals.append(_totals(label, runs))
        all_estimates.append(estimates)
        all_runs.append(runs)
    return Study(
        summary=pd.DataFrame(summary),
        methods=pd.DataFrame(totals),
        estimates=pd.concat(all_estimates, ignore_index=True),
        runs=pd.concat(all_runs, ignore_index=True),
        seed=seed,
    )


@sqhopt.progress.task("study")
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
    if seed is None:
        seed = int(np.random.default_rng().integers(2**63))
    mechanism = mechanism_of(design)
    plan = Plan(
        mechanism=mechanism,
        methods=read_methods(methods),
        followed=followed(mechanism, times),
        intervals=intervals,
        seed=seed,
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # the tables count what went wrong
        done = sqhopt.parallel_map(plan, range(runs), executor=executor, progress=progress)
    return _tabulate(done, plan.followed, seed)
