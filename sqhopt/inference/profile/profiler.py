"""The profiles of one estimate: limits, curves and contours. Each is computed once."""

from __future__ import annotations

import copy
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ... import progress
from ...batches import each, has_workers
from ...maps.chart import Chart
from ...notices import warn
from ..levels import normal_quantile
from ..output.records import HIGHER, HigherMaximumWarning, Profile
from .constraints import Constraint, Equated, Held, Penalised
from .contours import RAYS, Plane, ray_limit
from .curves import look_inside, trace_profile
from .entries import HeldEntry
from .landscape import WARM, Landscape, climb, fenced
from .limit import find_limit
from .points import Limit
from .pull import Pulled
from .quantity import Quantity, weights_of

CURVE_POINTS = 21
CURVE_Z = normal_quantile(0.99)  # a default curve spans the 99% interval
SIGNS = (-1.0, 1.0)
# The evaluations for one interval, for each free parameter, as measured on common models.
QUADRATIC_COST, OTHER_COST = 12, 200


def _read_values(given: Any, name: str, low: float, high: float) -> np.ndarray:
    values = np.array(given, dtype=float, ndmin=1)
    if not np.all((low <= values) & (values <= high) & np.isfinite(values)):
        raise ValueError(f"the values of {name} must be finite, in [{low}, {high}]")
    return values


class Profiler:
    """Entries are the user's, by their index. `z` is the root of the deviance at a limit.

    Attributes
    ----------
    higher : list of str
        A note, if a profile has found a higher maximum.
    """

    def __init__(
        self,
        landscape: Landscape,
        chart: Chart,
        spell_start: Callable[[np.ndarray], str] | None,
        shows_bar: bool,
    ) -> None:
        self.landscape, self.chart = landscape, chart
        self.spell_start, self.shows_bar = spell_start, shows_bar
        self.entries = chart.entries(landscape.peaks[0].x)
        self.higher: list[str] = []
        self._reported = landscape.top  # the highest log-likelihood that a note tells of
        self._limits: dict[tuple[int, float, float], Limit] = {}
        self._kept: dict[tuple[Any, ...], Any] = {}

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_kept": {}}  # whose keys may hold the user's lambdas

    def _side_by_side(
        self, task: Callable[[Any], Any], items: Sequence[Any], noun: str
    ) -> list[Any]:
        objective = self.landscape.objective
        counter = progress.Counter(len(items), noun, as_bar=self.shows_bar)

        def counted(item: Any) -> Any:
            answer = task(item)
            counter.advance()
            return answer

        if has_workers(objective):
            self.landscape.survey()
        return each(objective, counted, items)

    def _tell_of_higher(self) -> None:
        """Climb from the highest point that profiles have seen, if that beats the estimate."""
        landscape = self.landscape
        if landscape.highest.loglik <= self._reported + HIGHER:
            return
        peak = climb(fenced(landscape.objective, landscape.box), landscape.highest.x, WARM)
        if peak is not None:
            landscape.notice(peak.x, peak.fun)
        x, self._reported = landscape.highest.x, landscape.highest.loglik
        self.higher = [
            f"profiling found a higher log-likelihood, {self._reported:.6f}, than the estimate's "
            f"{landscape.top:.6f}; fit again {self._start_at(x)}"
        ]
        warn(HigherMaximumWarning(self.higher[0], self._reported))

    def _start_at(self, x: np.ndarray) -> str:
        if self.spell_start is not None:
            return f"with start={self.spell_start(x)}"
        if self.chart.form is None:
            return f"with start={x.tolist()}"
        values = self.chart.as_dict(self.chart.entries(x))
        listed = {key: np.asarray(value).tolist() for key, value in values.items()}
        return f"from {listed}"

    def _held(self, k: int) -> Constraint:
        coordinate = self.chart.coordinate_of(k)
        if coordinate is None:
            return HeldEntry(self.landscape, self.chart, k)
        return Held(self.landscape, coordinate)

    def _find(self, asked: tuple[int, float, float]) -> Limit:
        k, sign, z = asked
        low, high = self.chart.ranges[k]
        if low == high:
            return Limit(float(low), self.landscape.peaks[0].x, verified=True)
        held = self._held(k)
        if self.landscape.face is not None:  # a pull ends exactly on the constraint that stops it
            held = Penalised(self.landscape, held.quantity)
        found = find_limit(held, sign, z)
        if found.value in held.limits:  # which may be a fence, and stands for the bound
            found = found._replace(
                value=float(self.chart.ranges[k, held.limits.index(found.value)])
            )
        if len(self.landscape.starts) <= 1:  # or else other starts have looked for other hills
            look_inside(held, found.value)
        return found

    def limits(self, wanted: Sequence[tuple[int, float, float]]) -> list[Limit]:
        """One for each entry, sign and z."""
        missing = [asked for asked in dict.fromkeys(wanted) if asked not in self._limits]

        def find_and_keep(asked: tuple[int, float, float]) -> None:
            self._limits[asked] = self._find(asked)  # at once, so that Ctrl-C loses little

        if missing:
            self._side_by_side(find_and_keep, missing, "limits")
        self._tell_of_higher()
        return [self._limits[asked] for asked in wanted]

    def intervals(self, indices: Sequence[int], z: float) -> list[Limit]:
        """The lower and the upper limit of each entry in turn."""
        return self.limits([(k, sign, z) for k in indices for sign in SIGNS])

    def count_unknown(self, z: float) -> int:
        """The free entries whose interval has not been computed."""
        free = np.flatnonzero(np.diff(self.chart.ranges))
        return sum(any((k, sign, z) not in self._limits for sign in SIGNS) for k in free)

    def cost(self, z: float) -> int:
        """Roughly the calls that the intervals of all entries would still take."""
        objective, count = self.landscape.objective, self.count_unknown(z)
        size = int(np.count_nonzero(np.diff(objective.bounds)))
        if objective.gradient is not None or objective.derivatives is not None:
            size = min(size, 3)
        return count * size * (QUADRATIC_COST if self.landscape.is_quadratic else OTHER_COST)

    def function_limit(
        self, quantity: Quantity, sign: float, z: float, pulled: Pulled | None = None
    ) -> Limit:
        weights, size = weights_of(quantity), len(self.landscape.box)
        if weights is not None and weights.shape != (size,):
            raise ValueError(
                f"give one weight for each of the {size} parameters, not {weights.size}"
            )
        limit = find_limit(Penalised(self.landscape, quantity, pulled), sign, z)
        self._tell_of_higher()
        return limit

    def function_intervals(self, quantities: Sequence[Quantity], z: float, key: Any) -> list[Limit]:
        """As `intervals`, for functions. `key` must identify them."""

        def find(asked: tuple[Quantity, float]) -> Limit:
            quantity, sign = asked
            return find_limit(Penalised(self.landscape, quantity), sign, z)

        if ("derived", key, z) not in self._kept:
            wanted = [(quantity, sign) for quantity in quantities for sign in SIGNS]
            self._kept["derived", key, z] = self._side_by_side(find, wanted, "limits")
            self._tell_of_higher()
        return self._kept["derived", key, z]

    def _default_values(self, constraint: Constraint, interval: list[Limit]) -> np.ndarray:
        (first, last), scales = (limit.value for limit in interval), constraint.scales
        if math.isinf(first):
            first = min(scales.anchor, last) - 10 * scales.step
        if math.isinf(last):
            last = max(scales.anchor, first) + 10 * scales.step
        low, high = constraint.limits
        if high - low < 20 * (last - first) and self.landscape.face is None:
            first, last = low, high
        return np.linspace(first, last, CURVE_POINTS)

    def _curve(self, constraint: Constraint, name: str, values: np.ndarray) -> Profile:
        points = trace_profile(constraint, values)
        self._tell_of_higher()
        loglik = np.array([point.loglik for point in points])
        return Profile(name, values, loglik, np.array([point.converged for point in points]))

    def curve(self, k: int, values: Any) -> Profile:
        name, (low, high) = self.chart.names[k], self.chart.ranges[k]
        if low == high:
            raise ValueError(f"{name} is fixed, so it has no profile")
        if values is None:
            if ("values", k) not in self._kept:
                interval = self.intervals([k], CURVE_Z)
                self._kept["values", k] = self._default_values(self._held(k), interval)
            values = self._kept["values", k]
        values = _read_values(values, name, low, high)
        key = ("curve", k, values.tobytes())
        if key not in self._kept:
            self._kept[key] = self._curve(self._held(k), name, values)
        return copy.deepcopy(self._kept[key])

    def function_curve(self, quantity: Quantity, name: str, values: Any) -> Profile:
        equated = Equated(self.landscape, quantity)
        if values is None:
            interval = [self.function_limit(quantity, sign, CURVE_Z) for sign in SIGNS]
            values = self._default_values(equated, interval)
        return self._curve(equated, name, _read_values(values, name, *quantity.limits))

    def _trace_contour(self, indices: list[int], z: float, correlation: float) -> Any:
        ends = self.intervals(indices, z)
        spans = np.array([limit.value for limit in ends]).reshape(2, 2)
        for k, span in zip(indices, spans, strict=True):
            if not (np.isfinite(span).all() and span[0] < span[1]):
                raise ValueError(
                    f"the region has no outline, since {self.chart.names[k]} ranges over "
                    f"{span.tolist()} in it; choose parameters that are free and identified"
                )
        centre = self.entries[indices]
        plane = Plane(indices, centre, np.abs(spans - centre[:, None]).max(axis=1), correlation)
        task = functools.partial(ray_limit, self.landscape, self.chart, plane, z)
        points, verified = zip(*self._side_by_side(task, range(RAYS), "points"), strict=True)
        # The region's four extremes join them, since a bend can hide its tips from every ray.
        tips = [self.chart.entries(limit.params)[indices] for limit in ends]
        outline = [p for p in (*points, *tips) if np.isfinite(p).all()]
        on_rim = [p for p in outline if not np.array_equal(p, centre)]
        angles = [plane.angle(p) for p in on_rim]
        ordered = [on_rim[k] for k in np.argsort(angles, kind="stable")]
        if len(on_rim) < len(outline):  # the estimate is on the rim, where the rays are missing
            gaps = np.diff(np.sort(angles), append=min(angles) + math.tau)
            ordered.insert(int(np.argmax(gaps)) + 1, centre)
        self._tell_of_higher()
        return np.array(ordered), all(verified) and all(limit.verified for limit in ends)

    def contour(self, indices: list[int], z: float, correlation: float) -> tuple[np.ndarray, bool]:
        """The outline, and whether all its points could be verified."""
        key = ("contour", *indices, z)
        if key not in self._kept:
            self._kept[key] = self._trace_contour(indices, z, correlation)
        points, verified = self._kept[key]
        return points.copy(), verified
