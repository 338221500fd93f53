"""Score a fit's predictions on some rows, and correct the scores on its own for their optimism."""

from __future__ import annotations

import functools
import numbers
from collections.abc import Iterator
from concurrent.futures import Executor
from typing import Any

import numpy as np
import pandas as pd

import sqhopt

from ...data.sample import Sample
from ...data.scored import scored_rows
from ...data.times import in_unit
from ...data.units import resampled, units_of
from ...fitting.fitted import FittedModel
from ...fitting.spec import Spec
from ...io.table import Table
from ...model.curves import Curves
from ...notices import warn
from ..parameters.intervals import normal_quantile
from ..refitting import fit_sample
from ..training import sample_of, solution_of
from . import measures
from .measures import ROWS_AT_ONCE
from .outcomes import Measured, Outcomes
from .pairs import ranks_of

SLOPE = "calibration_slope"
LARGEST_ERROR = 0.25  # of a mean optimism
GROSS_OPTIMISM = 0.1  # of the concordance: beyond, the bootstrap is known to find too little
FEW_CLUSTERS = 20
MOST_TIMES, MOST_REPLICATES = 100, 100_000


def read_times(fitted: FittedModel, times: Any) -> np.ndarray:
    """Sorted, and each once."""
    given = np.empty(0) if times is None else np.ravel(in_unit(times, fitted.info.unit))
    if not (0 < given.size <= MOST_TIMES and given.dtype.kind in "iuf" and np.all(given > 0)):
        raise ValueError(
            f"times must be 1 to {MOST_TIMES} positive times at which to check the predicted "
            f"survival, such as times=[1, 3]; not {times!r}"
        )
    return np.unique(given).astype(float)


def rows_to_score(fitted: FittedModel, table: Table | None) -> Sample:
    if fitted.info.has_background and fitted.life_table is None:
        raise ValueError(
            "this fit predicts relative survival, and the rows show all deaths; fit with a "
            "LifeTable as the background, which gives the survival of all causes"
        )
    if table is None:
        return sample_of(fitted, "a score without data")
    return scored_rows(table, fitted.info, fitted.model.layouts, fitted.life_table)


def log_survivals(
    fitted: FittedModel, sample: Sample, outcomes: Outcomes, times: np.ndarray
) -> Iterator[np.ndarray]:
    """At each time, in the outcomes' order. With a life table they are of all causes."""
    parts = (sample.take(slice(k, k + ROWS_AT_ONCE)) for k in range(0, len(sample), ROWS_AT_ONCE))
    curves = [Curves.of_sample(fitted.parameters, part) for part in parts]
    for time in times:
        found = np.concatenate([one.log_survival(fitted.x, time) for one in curves])
        if sample.people is not None:
            found = found - sample.people.cumulative_hazard(np.full(len(sample), time))
        yield found[outcomes.order]


def _measures(
    fitted: FittedModel, sample: Sample, outcomes: Outcomes, times: np.ndarray
) -> Iterator[tuple[str, float, Measured]]:
    for time, predicted in zip(times, log_survivals(fitted, sample, outcomes, times), strict=True):
        outcomes.require_seen(time)
        ranks = ranks_of(predicted)
        if time == times[-1]:
            yield "harrell", time, measures.harrell(outcomes, ranks)
            yield "uno", time, measures.uno(outcomes, ranks, time)
        yield "auc", time, measures.auc(outcomes, ranks, time)
        yield "brier", time, measures.brier(outcomes, predicted, time)
        yield SLOPE, time, measures.calibration_slope(outcomes, predicted, time)


def _by_measure(table: pd.DataFrame) -> pd.DataFrame:
    places = {name: k for k, name in enumerate(["harrell", "uno", "auc", "brier", SLOPE])}
    order = np.argsort(table["measure"].map(places), kind="stable")
    return table.iloc[order].reset_index(drop=True)


def outcomes_for(fitted: FittedModel, sample: Sample, times: np.ndarray) -> Outcomes:
    outcomes = Outcomes.of(sample, fitted.variance.weights_are_copies)
    for time in times:
        outcomes.require_seen(time)
    return outcomes


def score(fitted: FittedModel, table: Table | None, times: Any, level: float) -> pd.DataFrame:
    z, times, sample = (
        normal_quantile(level),
        read_times(fitted, times),
        rows_to_score(fitted, table),
    )
    outcomes, rows = outcomes_for(fitted, sample, times), []
    if outcomes.units is not None and (count := np.unique(outcomes.units).size) < FEW_CLUSTERS:
        warn(f"the rows are of only {count} clusters, so the scores' intervals may be too short")
    for name, time, measured in _measures(fitted, sample, outcomes, times):
        limits = measured.estimate + np.array([-z, z]) * outcomes.stderr(measured)
        rows.append(
            (name, time, measured.estimate, *(limits if name == SLOPE else limits.clip(0, 1)))
        )
    scores = pd.DataFrame(rows, columns=["measure", "time", "estimate", "lower", "upper"])
    scores.attrs.update(rows=outcomes.time.size, events=int(outcomes.event.sum()))
    return _by_measure(scores)


def _estimates(fitted: FittedModel, sample: Sample, times: np.ndarray) -> np.ndarray:
    found = _measures(fitted, sample, Outcomes.of(sample), times)
    return np.array([measured.estimate for *_, measured in found])


def _optimism(
    spec: Spec,
    sample: Sample,
    units: np.ndarray,
    are_copies: bool,
    times: np.ndarray,
    seed: np.random.SeedSequence,
) -> np.ndarray | str:
    """One replicate's, or the reason why it has none."""
    replicate = resampled(sample, units, np.random.default_rng(seed), are_copies)
    try:
        refit = fit_sample(spec, replicate)
        if not refit.peak.status.at_supremum:
            return f"a fit has not converged: {refit.peak.message}"
        with np.errstate(invalid="ignore"):
            return _estimates(refit, replicate, times) - _estimates(refit, sample, times)
    except ValueError as refusal:
        return str(refusal)


def _mean_optimism(found: list[np.ndarray | str]) -> tuple[np.ndarray, np.ndarray]:
    """And for each measure, the number of replicates that have one."""
    reasons = [one for one in found if isinstance(one, str)]
    if reasons:
        text = f"{len(reasons)} of {len(found)} replicates could not be refitted and scored"
        if len(reasons) > len(found) / 2:
            raise ValueError(f"{text}; in the first, {reasons[0]}")
        warn(f"{text}, so the optimism may be too small; in the first, {reasons[0]}")
    values = np.array([one for one in found if not isinstance(one, str)])
    counts = np.isfinite(values).sum(axis=0)
    if np.any((counts > 0) & (counts < len(values))):
        warn(
            f"{len(values) - counts.min()} replicates have no finite calibration slope, as their "
            "predictions are all equal or part the rows perfectly; its optimism is of the others"
        )
    finite = pd.DataFrame(values).where(np.isfinite(values))
    if (is_wild := finite.sem() > LARGEST_ERROR).any():
        warn(
            "the optimism of a calibration slope is not given, since it varies too much between "
            "the replicates, as when some of them predict nearly the same for all"
        )
    return finite.mean().mask(is_wild).to_numpy(), counts


@sqhopt.progress.task("validating")
def validate(
    fitted: FittedModel,
    times: Any,
    replicates: int,
    seed: int | None,
    executor: Executor | None,
    progress: bool,
) -> pd.DataFrame:
    spec = solution_of(fitted, "validate, which refits the model,").spec
    assert spec is not None
    if not (isinstance(replicates, numbers.Integral) and 1 <= replicates <= MOST_REPLICATES):
        raise ValueError(f"replicates must be from 1 to {MOST_REPLICATES:,}, not {replicates!r}")
    times, sample = read_times(fitted, times), rows_to_score(fitted, None)
    apparent = _measures(fitted, sample, outcomes_for(fitted, sample, times), times)
    rows = [(name, time, measured.estimate) for name, time, measured in apparent]
    table = pd.DataFrame(rows, columns=["measure", "time", "apparent"])
    are_copies = fitted.variance.weights_are_copies
    task = functools.partial(_optimism, spec, sample, units_of(sample), are_copies, times)
    seeds = np.random.SeedSequence(seed).spawn(replicates)
    found = sqhopt.parallel_map(task, seeds, executor=executor, progress=progress)
    table["optimism"], counts = _mean_optimism(found)
    table = _by_measure(table.assign(corrected=table["apparent"] - table["optimism"]))
    if table["optimism"][0] > GROSS_OPTIMISM:
        warn(
            f"the fit is grossly overfitted (the concordance has an optimism of "
            f"{table['optimism'][0]:.2f}), and then the corrected scores are still too good; score "
            "it on rows that it has not seen, or cross-validate a CureRegressor"
        )
    table.attrs["replicates"] = int(counts.max())
    return table
