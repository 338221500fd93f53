"""Are fits and intervals right on awkward samples? An independent likelihood and search judge.

    python examples/benchmarks/awkward.py [--samples 500] [--first 0] [--trial E1690.csv]
        [--only limits,maxima,time,invariance] [--seeds 3,17]

limits      The deviance of a 95% limit is nominally 3.84. One that is too small comes with the
            point that proves it. One that is too large may only show that this search is weak.
maxima      A converged fit should be as high as any finite maximum of 20 random starts.
time        `fit`, `summary` and one prediction of each kind, in lifelines fits of the trial.
invariance  No limit should move when the rows are shuffled or the time unit changes, unless it
            is marked as unverified. `yardstick` says what a move is measured against.

The first two cover the baselines in `independent.BASELINES`, and the others all samples.
"""

import argparse
import math
import time
import warnings
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import awkward_samples
import independent
import numpy as np
import pandas as pd
from independent_search import Search

import sqhopt_cure

CHECKS = ("limits", "maxima", "time", "invariance")
PREDICTIONS = (*independent.QUANTITIES, "quantile")
SIDES = ("lower", "upper")
LEAST_DEVIANCE, LEAST_PREDICTION_DEVIANCE, WIDE_DEVIANCE = 3.7, 2.0, 4.5
SHORTFALL = 1e-3  # of a fit's log-likelihood from a maximum
AGREEMENT = 1e-5  # between the two log-likelihoods
PREDICTION_AGREEMENT = 1e-4  # relative; both restricted means come from quadrature
LARGEST_MOVE = 0.01  # of a limit, as a share of its interval
UNIT_FACTOR = 365.25
RETIME_OVER = 0.5  # seconds; a slower sample may have met a compilation, so it is timed twice

# Each line of the totals, and the count that it is a share of.
TOTALS = {
    "refused": ("samples refused with a DataError", "samples"),
    "error": ("samples that raise another error", "samples"),
    "disagreement": ("likelihoods or estimates that disagree", "comparisons"),
    "unevaluated": ("(estimates beyond the independent likelihood's reach)", "searches"),
    "short limit": (f"parameter limits with deviance under {LEAST_DEVIANCE}", "parameter limits"),
    "wide limit": (f"(parameter limits with deviance over {WIDE_DEVIANCE})", "parameter limits"),
    "short prediction": (
        f"prediction limits with deviance under {LEAST_PREDICTION_DEVIANCE}",
        "prediction limits",
    ),
    "missed maximum": ("converged fits below a finite maximum", "converged"),
    "higher supremum": ("(converged fits below a supremum at infinity)", "converged"),
    "moved by shuffling": ("unmarked limits that move when rows are shuffled", "shuffling"),
    "moved by the unit": ("unmarked limits that move with the time unit", "the unit"),
    "marked": ("(limits marked as unverified)", "limits"),
}


class Failure(NamedTuple):
    """A wrong answer. `kind` is a key of TOTALS, and `witness` holds parameters that prove it."""

    kind: str
    text: str
    witness: dict | None = None


class Interval(NamedTuple):
    """An estimate with its limits, and the sides that are marked as unverified."""

    estimate: float
    lower: float
    upper: float
    unverified: tuple


@dataclass
class Record:
    """What one seed showed. `counts` has the keys and denominators of TOTALS."""

    seed: int
    name: str
    failures: list = field(default_factory=list)
    counts: Counter = field(default_factory=Counter)
    seconds: float | None = None

    def fail(self, kind, text, witness=None):
        """Record a failure, and count it."""
        self.failures.append(Failure(kind, text, witness))
        self.counts[kind] += 1


def predictions_of(fit, case):
    """One default prediction of each kind, as tables by name."""
    tables = {"cure_rate": fit.cure_rate(case.row)}
    for name in independent.QUANTITIES[1:]:
        tables[name] = getattr(fit, name)([case.at], case.row)
    tables["quantile"] = fit.quantile([case.probability], case.row)
    return tables


def intervals_of(fit, case):
    """The default intervals of all parameters and of one prediction of each kind, by name."""
    table = fit.conf_int()
    marks = [tuple(mark) for mark in table.attrs.get("unverified", [])]
    intervals = {}
    for name, row in table.iterrows():
        unverified = tuple(side for side in SIDES if (name, side) in marks)
        intervals[name] = Interval(fit.params[name], row["lower"], row["upper"], unverified)
    for name, prediction in predictions_of(fit, case).items():
        row = prediction.iloc[0]
        unverified = () if row.get("verified", True) else SIDES
        intervals[name] = Interval(row["estimate"], row["lower"], row["upper"], unverified)
    return intervals


def search_of(fit, case, seed):
    """The independent search for a fit's model."""
    knots = fit.knots if case.options["baseline"] == "piecewise" else []
    scales = independent.parameter_scales(case.options, knots)
    estimate = np.array([independent.to_free(fit.params[name], scales[name]) for name in scales])
    return Search(independent.model_of(case.data, case.options, knots), scales, estimate, seed)


def witness_of(search, end):
    """The end of a search in the user's parameters."""
    pairs = zip(search.scales.items(), end.point.tolist(), strict=True)
    return {name: independent.from_free(value, scale) for (name, scale), value in pairs}


def constraint_of(case, name, value):
    """The quantity and its value that say "the prediction `name` is `value`".

    None if the value is at the end of the prediction's range, where there is nothing to judge.
    """
    ends = {"hazard": math.inf, "quantile": math.inf, "restricted_mean": case.at * (1 - 1e-12)}
    if not 0 < value < ends.get(name, 1 - 1e-12):
        return None
    cure = [1.0] + [case.row[term][0] for term in independent.terms(case.options["formula"])]
    latency = [case.row[term][0] for term in independent.terms(case.options.get("latency"))]
    row = np.array(cure), np.array(latency, dtype=float)
    if name == "quantile":
        return independent.Quantity(independent.SURVIVAL, float(value), *row), 1 - case.probability
    return independent.Quantity(independent.QUANTITIES.index(name), case.at, *row), value


def is_inside_bounds(value, scale):
    """Whether a parameter's limit is finite and not one of its bounds."""
    bounds = {
        "plain": (-math.inf, math.inf),
        "alpha": (0, 1),
        "nu": (independent.LOWEST_NU * (1 + 1e-9), independent.HIGHEST_NU * (1 - 1e-9)),
    }
    lowest, highest = bounds.get(scale, (0, math.inf))
    return lowest < value < highest


def check_agreement(record, fit, case, search):
    """Compare the two likelihoods, and the two sets of predictions, at the fit's estimate."""
    record.counts["searches"] += 1
    ours = independent.loglik(search.model, search.estimate)
    if ours == -math.inf:
        record.counts["unevaluated"] += 1
        return
    record.counts["comparisons"] += 1
    if not abs(ours - fit.loglik) < AGREEMENT:
        text = f"loglik is {fit.loglik:.8f}, but independently {ours:.8f}"
        record.fail("disagreement", text, fit.params.to_dict())
    for name in PREDICTIONS:
        where = {"cure_rate": (), "quantile": ([case.probability],)}.get(name, ([case.at],))
        estimate = getattr(fit, name)(*where, case.row, level=None)["estimate"].iloc[0]
        constraint = constraint_of(case, name, estimate)
        if constraint is None:
            continue
        quantity, theirs = constraint
        ours = independent.predict(search.model, search.estimate, quantity)
        record.counts["comparisons"] += 1
        if abs(ours - theirs) > PREDICTION_AGREEMENT * theirs:
            text = f"{name} implies {theirs:.8g}, but independently {ours:.8g}"
            record.fail("disagreement", text, fit.params.to_dict())


def check_limits(record, fit, case, search, intervals):
    """Find the deviance of every limit that is not at the end of its range."""
    for name, interval in intervals.items():
        for side in SIDES:
            value = getattr(interval, side)
            if name in PREDICTIONS:
                constraint = constraint_of(case, name, value)
                if constraint is None:
                    continue
                record.counts["prediction limits"] += 1
                end = search.profile_prediction(*constraint)
                kind, least = "short prediction", LEAST_PREDICTION_DEVIANCE
            else:
                if not is_inside_bounds(value, search.scales[name]):
                    continue
                record.counts["parameter limits"] += 1
                end = search.profile_parameter(name, value)
                kind, least = "short limit", LEAST_DEVIANCE

            deviance = 2 * (fit.loglik - end.loglik)
            if deviance < least:
                text = f"{side} limit of {name}, {value:.6g}, has deviance {deviance:.3f}"
                if side in interval.unverified:
                    text += " (marked as unverified)"
                record.fail(kind, text, witness_of(search, end))
            elif deviance > WIDE_DEVIANCE and name not in PREDICTIONS:
                record.counts["wide limit"] += 1


def check_maximum(record, fit, search):
    """Compare a converged fit with the ends of the random starts."""
    record.counts["converged"] += 1
    best = search.best_finite_maximum()
    if best is not None and best.loglik > fit.loglik + SHORTFALL:
        text = f"a finite maximum is {best.loglik - fit.loglik:.4f} higher"
        record.fail("missed maximum", text, witness_of(search, best))
    elif search.ends[0].loglik > fit.loglik + SHORTFALL:
        record.counts["higher supremum"] += 1


def in_first_unit(value, name, baseline):
    """A limit from the fit with times multiplied by UNIT_FACTOR, converted back."""
    if name in ("meanlog", "mu"):
        return value - math.log(UNIT_FACTOR)
    if name in ("scale", "quantile", "restricted_mean"):
        return value / UNIT_FACTOR
    is_rate = name in ("gamma2", "hazard") or name.startswith("rate")
    if is_rate or (name, baseline) == ("shape", "gompertz"):
        return value * UNIT_FACTOR
    return value


def yardstick(interval, name, case):
    """The length that a limit's move is measured against: that of the interval, if finite.

    With an infinite end it is the distance from the estimate to the finite limit. An estimate
    that diverges makes that arbitrary, so it is capped: at 10 for an intercept or a location, at
    10 per standard deviation for a coefficient, and at the limit itself for a positive quantity.
    """
    finite = [limit for limit in (interval.lower, interval.upper) if math.isfinite(limit)]
    if len(finite) == 2:
        return interval.upper - interval.lower
    if not finite:
        return 0.0
    column = name.removeprefix("latency:")
    if column in case.data:
        cap = 10 / case.data[column].std()
    elif name in ("Intercept", "meanlog", "mu", "Q", "spline1"):
        cap = 10.0
    else:
        cap = abs(finite[0])
    return min(abs(interval.estimate - finite[0]), cap)


def check_invariance(record, case, intervals):
    """Refit with the rows shuffled, and in another time unit, and compare all limits."""
    order = np.random.default_rng(record.seed).permutation(len(case.data))
    times = {name: case.data[name] * UNIT_FACTOR for name in ("time", "time2") if name in case.data}
    variants = {
        "shuffling": replace(case, data=case.data.iloc[order].reset_index(drop=True)),
        "the unit": replace(case, data=case.data.assign(**times), at=case.at * UNIT_FACTOR),
    }
    for change, variant in variants.items():
        others = intervals_of(sqhopt_cure.fit(variant.data, **variant.options), variant)
        if others.keys() != intervals.keys():
            record.fail(f"moved by {change}", f"the parameters become {list(others)}")
            continue
        for name, interval in intervals.items():
            allowed = LARGEST_MOVE * yardstick(interval, name, case)
            for side in SIDES:
                if side in interval.unverified or side in others[name].unverified:
                    continue
                record.counts[change] += 1
                before, after = getattr(interval, side), getattr(others[name], side)
                if change == "the unit":
                    after = in_first_unit(after, name, case.options["baseline"])
                # The tiny absolute tolerance is for limits that underflow in one unit only.
                if not math.isclose(before, after, rel_tol=1e-9, abs_tol=max(allowed, 1e-300)):
                    text = f"{side} limit of {name} goes from {before:.6g} to {after:.6g}"
                    record.fail(f"moved by {change}", text)


def seconds_of(task):
    """How long one call takes."""
    began = time.perf_counter()
    task()
    return time.perf_counter() - began


def analyse(case):
    """What is timed: a fit, its printed summary, and one prediction of each kind."""
    fit = sqhopt_cure.fit(case.data, **case.options)
    str(fit.summary())
    predictions_of(fit, case)


def run_checks(record, case, checks):
    """Fit a case, and add the findings of each check to its record."""
    try:
        fit = sqhopt_cure.fit(case.data, **case.options)
    except sqhopt_cure.DataError:
        record.counts["refused"] += 1
        return
    if "time" in checks:
        record.seconds = seconds_of(lambda: analyse(case))
        if record.seconds > RETIME_OVER:
            record.seconds = min(record.seconds, seconds_of(lambda: analyse(case)))

    is_covered = case.options["baseline"] in independent.BASELINES
    intervals = {}
    if "invariance" in checks or ("limits" in checks and is_covered):
        intervals = intervals_of(fit, case)
        record.counts["limits"] += 2 * len(intervals)
        record.counts["marked"] += sum(len(one.unverified) for one in intervals.values())
    if is_covered and ("limits" in checks or "maxima" in checks):
        search = search_of(fit, case, record.seed)
        check_agreement(record, fit, case, search)
        if "maxima" in checks and fit.converged:
            check_maximum(record, fit, search)
        if "limits" in checks:
            check_limits(record, fit, case, search, intervals)
    if "invariance" in checks:
        check_invariance(record, case, intervals)


def judge(seed, checks=("limits", "maxima", "invariance")):
    """The `Record` of one seed. Its `failures` are empty if all is well."""
    case = awkward_samples.sample(seed)
    record = Record(seed, case.name, counts=Counter(samples=1))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # nearly every one of these samples deserves a warning
        try:
            run_checks(record, case, checks)
        except Exception as error:  # a finding, which must not end the sweep
            record.fail("error", repr(error))
    return record


def warm_up(seeds):
    """Compile each family and baseline that these seeds use, on an easy sample."""
    data = awkward_samples.draw_rows(np.random.default_rng(0), "plain", 200)
    models = [awkward_samples.sample(seed).options for seed in seeds]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for family, baseline in sorted({(one["model"], one["baseline"]) for one in models}):
            options = {"model": family, "baseline": baseline}
            analyse(awkward_samples.Case("warm-up", data, options, None, 1.0, 0.25))


def lifelines_seconds(path):
    """The least time of a lifelines mixture fit of the trial, or of its simulated stand-in."""
    import lifelines

    if path is None:
        from speed_in_process import stand_in

        data = stand_in()
    else:
        data = pd.read_csv(path)

    def theirs():
        lifelines.MixtureCureFitter(lifelines.WeibullFitter()).fit(data["time"], data["event"])

    return min(seconds_of(theirs) for _ in range(6))


def print_failures(record):
    """Print a record's failures, each with its witness in full precision."""
    if record.failures:
        print(f"seed {record.seed}: {record.name}")
    for failure in record.failures:
        print(f"  {failure.kind}: {failure.text}", flush=True)
        if failure.witness is not None:
            print(f"    at {failure.witness}", flush=True)


def print_totals(records, unit):
    """Print the Markdown table. `unit` is a lifelines fit's seconds, or None without timing."""
    counts = sum((record.counts for record in records), Counter())
    print("\n| finding (in brackets: for information) | count | of | in samples |")
    print("|---|---|---|---|")
    for kind, (label, whole) in TOTALS.items():
        if counts[whole]:
            samples = sum(record.counts[kind] > 0 for record in records)
            print(f"| {label} | {counts[kind]} | {counts[whole]} | {samples} |")
    costs = {record.seed: record.seconds / unit for record in records if record.seconds}
    if costs:
        slowest = sorted(costs, key=costs.get, reverse=True)[:5]
        print(
            f"\nTime, in lifelines fits of {unit:.3f} s: "
            f"median {np.median(list(costs.values())):.2f}, maximum {max(costs.values()):.1f}. "
            f"Slowest seeds: {', '.join(f'{seed} ({costs[seed]:.1f})' for seed in slowest)}."
        )


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--samples", type=int, default=500)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--seeds", help="these seeds only, as in 3,17")
    parser.add_argument("--only", default=",".join(CHECKS), help="these checks only")
    parser.add_argument("--trial", help="E1690 as a CSV file with columns time and event")
    arguments = parser.parse_args()
    checks = arguments.only.split(",")
    if not set(checks) <= set(CHECKS):
        parser.error(f"--only has {arguments.only!r}; choose among {', '.join(CHECKS)}")
    seeds = range(arguments.first, arguments.first + arguments.samples)
    if arguments.seeds:
        seeds = [int(seed) for seed in arguments.seeds.split(",")]

    unit = None
    if "time" in checks:
        warm_up(seeds)
        unit = lifelines_seconds(arguments.trial)
    records = []
    for seed in seeds:
        records.append(judge(seed, checks))
        print_failures(records[-1])
    print_totals(records, unit)


if __name__ == "__main__":
    main()
