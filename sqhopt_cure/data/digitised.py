"""Rebuild a trial's rows from its published Kaplan-Meier curve, after Guyot and others (2012)."""

from __future__ import annotations

import numbers
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import DataError
from ..io.header import is_number_like
from ..io.reader import as_numbers
from ..notices import warn
from .numbers import read_numbers

_TIME = re.compile(r"(t|time|day|week|month|year)s?\b", re.IGNORECASE)  # a heading, in any place
PERCENT = 1.5  # a curve that goes higher is in percent
SLIP = 0.05  # of a digitiser: a point may be this far out of place, and no further
SAME_TIME = 0.004  # of the axis: a few pixels
SPREAD_EVENTS = 3  # fewer between two points are a step whose top was not digitised
# A step is lone if the wait for it is so many times the usual one, and this share of the axis.
LONE_WAITS, LONE_SHARE = 5.0, 0.05
BEFORE_TICK = 0.03  # a step this share of its time before a number at risk may belong after it
MISFIT = 0.03  # between the rebuilt curve and the points, beyond which a warning says so
MOST_ROWS = 1_000_000
MOST_TRIES = 40  # of the number censored in the last stretch


class Curve(NamedTuple):
    """Times in order, and the survival after each."""

    times: np.ndarray
    survival: np.ndarray


class Stretch(NamedTuple):
    """What happens between two numbers at risk."""

    events: np.ndarray  # their times
    censored: np.ndarray
    survival: float  # of the rebuilt curve, at the end
    misfit: float  # its largest distance from the points


def _two_columns(source: Any, what: str) -> tuple[np.ndarray, np.ndarray]:
    table = as_numbers(source)
    names = table.names
    if len(names) > 2:  # such as remarks, or what a trailing comma makes
        names = [name for name in names if any(is_number_like(str(c)) for c in table.frame[name])]
    if len(names) != 2:
        raise DataError(f"{what} must have two columns of numbers, time first, not {table.names}")
    names = sorted(names, key=lambda name: not _TIME.match(str(name)))
    times, values = (read_numbers(table, name, notes=[]) for name in names)
    if not times.size:
        raise DataError(f"{what} has no rows")
    if (bad := ~np.isfinite(times + values)).any():
        raise DataError(f"{what} has a blank in {table.where(bad)}; fill it in")
    return times, values


def _down_each_step(times: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """The heights of sorted times, with the top of each step before its foot."""
    heights, first = heights.copy(), 0
    while first < times.size:
        end = int(np.searchsorted(times, times[first] + SAME_TIME * times[-1], side="right"))
        heights[first:end] = np.sort(heights[first:end])[::-1]
        first = end
    return heights


def _read_curve(points: Any) -> Curve:
    """Sorted, in the unit square, and falling."""
    from scipy.optimize import isotonic_regression

    times, heights = _two_columns(points, "points")
    if heights.max() > PERCENT:
        heights = heights / 100
    if not (times.max() > 0 and times.min() > -SLIP * times.max()):
        raise DataError(
            f"the points' times run from {times.min():g} to {times.max():g}; check the axis"
        )
    if heights.min() < -SLIP or heights.max() > 1 + SLIP:
        raise DataError("the points' second column must be survival, from 0 to 1 or to 100")
    order = np.lexsort((-heights, np.maximum(times, 0)))
    times, heights = np.maximum(times[order], 0), heights[order]
    falling = isotonic_regression(_down_each_step(times, heights), increasing=False).x
    # The top and the foot of a tall step may be in the wrong order, but then close together.
    near = np.searchsorted(times, times + 0.2 * SLIP * times[-1], side="right")
    highest_later = np.append(np.maximum.accumulate(heights[::-1])[::-1], 0.0)[near]
    if (rise := highest_later - heights).max() > SLIP * min(heights.max(), 1):
        raise DataError(
            f"the curve rises by {rise.max():.2g} after time {times[rise.argmax()]:g}; give one "
            "arm's survival, not cumulative incidence, and remove stray points"
        )
    return Curve(np.append(0.0, times), np.append(1.0, np.clip(falling, 0, 1)))


def _lone_steps(points: Curve) -> Iterator[tuple[float, float]]:
    """The time of each step that follows a long plateau, and the share that it takes off."""
    axis, falls = points.times[-1], -np.diff(points.survival)
    # Smaller falls are a digitiser's noise, beside a step that is large enough to matter.
    ends = 1 + np.flatnonzero(falls > SAME_TIME / 2)
    if ends.size < 2:
        return
    waits = np.diff(points.times[ends], prepend=0.0)
    usual = np.median(waits[waits > 0]) if waits.any() else axis
    for k in ends[(waits > LONE_WAITS * usual) & (waits > LONE_SHARE * axis)]:
        last = np.searchsorted(points.times, points.times[k] + SAME_TIME * axis, "right") - 1
        yield points.times[k], 1 - points.survival[last] / points.survival[k - 1]


def _with_lone_deaths(
    points: Curve, times: np.ndarray, counts: np.ndarray, until: float
) -> tuple[np.ndarray, np.ndarray]:
    """The numbers at risk, with those that lone steps imply.

    Such a step is far more likely one death than several at once. One death among n takes 1/n off
    the curve, so it is read so if the published numbers allow for that n.
    """
    for time, share in _lone_steps(points):
        k = int(np.searchsorted(times, time, "right"))
        fewest, at_risk = 1 + (counts[k] if k < counts.size else 0), round(1 / share)
        if times[k - 1] < time < until and (1 - SLIP) * fewest <= at_risk <= counts[k - 1]:
            at_risk = min(max(at_risk, fewest), counts[k - 1])
            times, counts = np.insert(times, k, time), np.insert(counts, k, at_risk)
    return times, counts


def _as_steps(points: Curve, times: np.ndarray, counts: np.ndarray) -> Curve:
    """At distinct positive times. Many events between two distant points are spread between them.

    The hazard there is taken as constant.
    """
    uncensored = counts / np.maximum(np.interp(times, *points), 1 / counts[0])
    followed = np.interp(points.times, times, uncensored)
    steps: list[tuple[float, float]] = []
    for k in range(1, points.times.size):
        (begin, end), (high, low) = points.times[k - 1 : k + 1], points.survival[k - 1 : k + 1]
        events, fewest = round(followed[k - 1] * (high - low)), round(followed[k] * (high - low))
        if min(events, fewest) >= SPREAD_EVENTS and end - begin > 2 * SAME_TIME * points.times[-1]:
            heights = np.linspace(high, low, events + 1)
            share = (np.arange(events) + 0.5) / events
            if low > 0:
                share = np.log((heights[:-1] + heights[1:]) / 2 / high) / np.log(low / high)
            steps += zip(begin + share * (end - begin), heights[1:], strict=True)
        steps.append((end, low))
    when, survival = np.transpose(steps)
    is_last = np.append(np.diff(when) > 0, True) & (when > 0)
    return Curve(when[is_last], survival[is_last])


def _read_at_risk(at_risk: Any) -> tuple[np.ndarray, np.ndarray]:
    times, counts = _two_columns(at_risk, "at_risk")
    order = np.argsort(times)
    times, counts = times[order], counts[order]
    if times[0] != 0 or not 1 <= counts[0] <= MOST_ROWS:
        raise DataError("at_risk must begin with time 0, and the number of patients then")
    rises = np.any(np.diff(counts, append=0) > 0)
    if np.any(counts % 1) or rises or not np.diff(times).all():
        raise DataError(
            "the numbers at risk must be whole numbers that never rise, one for each time, not "
            f"{counts.tolist()}"
        )
    return times, counts.astype(int)


def _follow(
    curve: Curve, span: tuple[float, float], at_risk: int, survival: float, censored: int, most: int
) -> Stretch:
    """With so many censored evenly over the span, the events, at `most`, that track the curve."""
    leaving = np.linspace(*span, censored + 2)[1:-1]
    gone = np.searchsorted(leaving, curve.times)
    counts, misfit, total = np.zeros(curve.times.size, dtype=int), 0.0, 0
    for k, (height, before) in enumerate(zip(curve.survival.tolist(), gone.tolist(), strict=True)):
        left = at_risk - total - before
        if left > 0 and survival > 0:
            count = min(max(round(left * (1 - height / survival)), 0), most - total, left)
            survival *= 1 - count / left
            counts[k], total = count, total + count
        if total < most or curve.times[k] < (1 - BEFORE_TICK) * span[1]:
            misfit = max(misfit, abs(survival - height))
    return Stretch(np.repeat(curve.times, counts), leaving, survival, misfit)


def _between(
    curve: Curve, span: tuple[float, float], at_risk: int, survival: float, lost: int
) -> Stretch:
    """Exactly `lost` leave: the most censored that leave room for the curve's events."""
    few, many = 0, lost
    while few < many:
        middle = (few + many + 1) // 2
        if middle + _follow(curve, span, at_risk, survival, middle, lost).events.size <= lost:
            few = middle
        else:
            many = middle - 1
    found = _follow(curve, span, at_risk, survival, few, lost - few)
    last = max([span[0], *found.events[-1:]])
    rest = np.linspace(last, span[1], lost - few - found.events.size + 2)[1:-1]
    return found._replace(censored=np.append(found.censored, rest))


def _last(
    curve: Curve,
    span: tuple[float, float],
    at_risk: int,
    survival: float,
    usual: float,
    events: int | None,
) -> Stretch:
    """The number censored gives the events that are left, or else is near the `usual` number."""
    options = []
    tried = np.append(
        np.linspace(0, at_risk - 1, MOST_TRIES).round(), min(round(usual), at_risk - 1)
    )
    if events is not None:
        tried = np.arange(0, at_risk, max(at_risk // (10 * MOST_TRIES), 1))
    for censored in np.unique(tried).astype(int).tolist():
        found = _follow(curve, span, at_risk, survival, censored, at_risk - censored)
        missed = 0 if events is None else abs(found.events.size - events)
        options.append((missed, max(found.misfit, MISFIT / 4), abs(censored - usual), found))
    best = min(options, key=lambda option: option[:3])[3]
    rest = np.full(at_risk - best.events.size - best.censored.size, span[1])
    return best._replace(censored=np.append(best.censored, rest))


def _stretches(
    curve: Curve, times: np.ndarray, counts: np.ndarray, events: int | None
) -> list[Stretch]:
    stretches: list[Stretch] = []
    survival, rate, end = 1.0, 0.0, max(curve.times[-1], times[counts > 0][-1])
    for k in np.flatnonzero(counts):
        is_last = k + 1 == counts.size or counts[k + 1] == 0
        stop = times[k + 1] if k + 1 < counts.size else np.inf
        inside = (curve.times >= times[k]) & (curve.times < stop)
        part = Curve(curve.times[inside], curve.survival[inside])
        if (before := np.flatnonzero(curve.times < times[k])).size and times[k] not in part.times:
            # What the last stretch had no room for happens at once: it was clicked a little early.
            height = curve.survival[before[-1]]
            part = Curve(np.append(times[k], part.times), np.append(height, part.survival))
        span = times[k], min(end, np.nextafter(stop, 0))
        if is_last:
            left = None if events is None else events - sum(one.events.size for one in stretches)
            usual = counts[k] * -np.expm1(-rate * (span[1] - span[0]))
            stretches.append(_last(part, span, counts[k], survival, usual, left))
        else:
            stretches.append(_between(part, span, counts[k], survival, counts[k] - counts[k + 1]))
            rate = stretches[-1].censored.size / np.mean(counts[k : k + 2]) / (span[1] - span[0])
        survival = stretches[-1].survival
    return stretches


def from_kaplan_meier(points: Any, at_risk: Any, events: int | None = None) -> pd.DataFrame:
    """Rebuild one arm's rows from its digitised curve and its numbers at risk (Guyot's method).

    Parameters
    ----------
    points : table or path
        Two columns: time, and survival as a share or in percent. The points may be unordered, and
        slightly out of place.
    at_risk : table or path
        Two columns: time, from 0 on, and the number at risk then.
    events : int, optional
        The published number of events. It decides how many are censored after the last number at
        risk.

    Returns
    -------
    DataFrame
        ``time`` and ``event`` (1 or 0). A warning says if the rows do not give the curve back.

    Examples
    --------
    >>> points = {"time": [0, 1, 2, 4], "percent": [100, 80, 50, 50]}
    >>> from_kaplan_meier(points, {"time": [0, 3], "n": [10, 5]})["event"].tolist()
    [1, 1, 1, 1, 1, 0, 0, 0, 0, 0]
    """
    times, counts = _read_at_risk(at_risk)
    read, last_tick = _read_curve(points), times[-1]
    until = np.inf if events is None else times[counts > 0][-1]  # after which `events` decides
    times, counts = _with_lone_deaths(read, times, counts, until)
    curve = _as_steps(read, times, counts)
    if events is not None and not (
        isinstance(events, numbers.Integral) and 0 <= events <= counts[0]
    ):
        raise ValueError(f"events must be a whole number from 0 to {counts[0]}, not {events!r}")
    stretches = _stretches(curve, times, counts, events)
    happened = np.concatenate([one.events for one in stretches])
    censored = np.concatenate([one.censored for one in stretches])
    misfit = max(one.misfit for one in stretches)
    end = curve.times[-1]
    spans_differ = times[counts > 0][-1] > 1.5 * end or 0 < 4 * last_tick < end
    if misfit > max(MISFIT, 1 / counts[0]) or spans_differ:
        warn(
            f"the rebuilt curve is up to {misfit:.3f} from the points, which end at {end:g}, and "
            f"the numbers at risk end at {last_tick:g}; check that they are of the same arm, and "
            "in the same unit of time"
        )
    if events is not None and happened.size != events:
        warn(f"the curve and the numbers at risk give {happened.size} events, not {events}")
    kinds = np.repeat([1, 0], [happened.size, censored.size])
    rows = pd.DataFrame({"time": np.append(happened, censored), "event": kinds})
    return rows.sort_values("time", kind="stable", ignore_index=True)
