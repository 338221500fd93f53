"""All the maps of one start: between the solver's coordinates and the user's entries."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

from ..constraints.implied import without_implied
from ..constraints.rows import Constraints
from ..objective import MalformedError, Objective, as_slope, other_start, restarted
from ..parameters import plain_start
from ..result import Result
from .elementwise import ElementwiseMap
from .map import Map
from .prior import with_prior

ROUNDED = 1e-3  # of an entry, in a start that has been typed
COMPLEX_STEP = 1e-100  # a derivative from it has no cancellation, and so no error


def _spans(sizes: list[int]) -> list[slice]:
    ends = np.cumsum(sizes).tolist()
    return [slice(end - size, end) for size, end in zip(sizes, ends, strict=True)]


def _no_data(entries: np.ndarray) -> float:
    return 0.0


class Form:
    """The keys and the shapes of a dict start."""

    def __init__(self, maps: dict[str, Map]) -> None:
        self.maps = maps
        self.spans = dict(zip(maps, _spans([m.start.size for m in maps.values()]), strict=True))
        self.names = tuple(key + label for key, m in maps.items() for label in m.labels)

    def as_dict(self, entries: np.ndarray) -> dict[str, Any]:
        return {key: m.shaped(entries[self.spans[key]]) for key, m in self.maps.items()}

    def call(self, function: Callable[..., Any], entries: np.ndarray, *args: Any) -> Any:
        """On an edge, such as a spread of 0, numpy's warnings would only alarm."""
        with np.errstate(all="ignore"):
            return function(self.as_dict(entries), *args)

    def call_gradient(self, gradient: Callable[..., Any], entries: np.ndarray, *args: Any) -> Any:
        slopes = self.call(gradient, entries, *args)
        if not isinstance(slopes, Mapping):
            return as_slope(slopes, entries.size)
        if slopes.keys() != self.maps.keys():
            raise MalformedError(
                f"the gradient must have the keys {list(self.maps)}, not {list(slopes)}"
            )
        parts = []
        for key, m in self.maps.items():
            slope, shape = np.asarray(slopes[key], dtype=float), np.shape(m.shaped(m.start))
            if slope.shape != shape:
                raise MalformedError(
                    f"the gradient's {key!r} must have the shape {shape}, not {slope.shape}"
                )
            parts.append(m.flat_slope(slopes[key]))
        return np.concatenate(parts)


class Chart:
    """A likelihood of the user's entries, and the coordinates in which a solver sees it.

    Attributes
    ----------
    base : Objective
        Of the entries.
    maps : list of Map
    form : Form or None
        None for a flat start, whose entries are the coordinates.
    prior : callable or None
        The user's log density of the entries, which `objective` adds.
    start, ranges : ndarray
        Of the entries.
    """

    def __init__(
        self,
        base: Objective,
        maps: list[Map],
        form: Form | None,
        prior: Callable[[Any], Any] | None = None,
    ) -> None:
        self.base, self.maps, self.form, self.prior = base, maps, form, prior
        self.start = np.concatenate([m.start for m in maps])
        self.ranges = np.vstack([m.ranges() for m in maps])
        self.names = base.names or tuple(f"x{k}" for k in range(self.start.size))
        self.entry_spans = _spans([m.start.size for m in maps])
        self.spans = _spans([len(m.box()) for m in maps])
        self.is_elementwise = all(m.is_elementwise for m in maps)

    @classmethod
    def flat(cls, objective: Objective) -> Chart:
        start = objective.start
        return cls(objective, [ElementwiseMap(start, (), start.shape, objective.bounds)], None)

    def over(self, base: Objective) -> Chart:
        return Chart(base, self.maps, self.form, self.prior)

    def under(self, prior: Callable[[Any], Any] | None) -> Chart:
        return Chart(self.base, self.maps, self.form, prior)

    def of_prior(self) -> Chart:
        """The same without any data."""
        return self.over(
            Objective(
                _no_data,
                self.base.start,
                self.base.bounds,
                names=self.base.names,
                invalid=self.base.invalid,
            )
        )

    def log_prior(self, x: np.ndarray) -> float:
        """At these coordinates; 0 without a prior. Several terms are summed."""
        if self.prior is None:
            return 0.0
        with np.errstate(all="ignore"):
            returned = self.prior(self.argument(x))
        if np.asarray(returned).dtype.kind not in "fiu":
            raise MalformedError(f"the prior must return its log density, not {returned!r}")
        return float(np.sum(returned))

    def log_jacobian(self, x: np.ndarray) -> float:
        """What turns a log density of the entries into one of the coordinates."""
        return sum(m.log_jacobian(x[span]) for m, span in zip(self.maps, self.spans, strict=True))

    def entries(self, x: np.ndarray) -> np.ndarray:
        if self.is_elementwise:
            return x
        parts = zip(self.maps, self.spans, strict=True)
        return np.concatenate([m.entries(x[span]) for m, span in parts])

    @functools.cached_property
    def box(self) -> np.ndarray:
        """If everything is held, it has one fixed coordinate: a solver needs at least that."""
        box = np.vstack([m.box() for m in self.maps])
        return box if len(box) else np.zeros((1, 2))

    def coordinates(self, entries: np.ndarray) -> np.ndarray:
        x = np.zeros(len(self.box))
        for m, span, entry_span in zip(self.maps, self.spans, self.entry_spans, strict=True):
            x[span] = m.coordinates(entries[entry_span])
        return np.clip(x, *self.box.T)

    def coordinate_of(self, k: int) -> int | None:
        """The coordinate that is entry k, if there is one."""
        for m, span, entry_span in zip(self.maps, self.spans, self.entry_spans, strict=True):
            if m.is_elementwise and entry_span.start <= k < entry_span.stop:
                return span.start + k - entry_span.start
        return None

    def as_dict(self, entries: np.ndarray) -> dict[str, Any]:
        """For the user to read, so with plain floats."""
        if self.form is None:
            return dict(zip(self.names, entries.tolist(), strict=True))
        shaped = self.form.as_dict(entries)
        return {key: v if np.ndim(v) else float(v) for key, v in shaped.items()}

    def shaped(self, entries: np.ndarray) -> Any:
        """What a function of the user's takes."""
        return entries if self.form is None else self.form.as_dict(entries)

    def argument(self, x: np.ndarray) -> Any:
        """The same, from the coordinates."""
        return self.shaped(self.entries(x.copy()))

    def _call(self, function: Callable[..., Any], x: np.ndarray, *args: Any) -> Any:
        entries = self.entries(x)
        if np.isnan(entries).any():
            return math.nan
        return function(entries, *args)

    def _slope(self, x: np.ndarray, *args: Any) -> np.ndarray:
        """By the chain rule."""
        gradient: Any = self.base.gradient
        entries = self.entries(x)
        if np.isnan(entries).any():
            return np.full(x.size, math.nan)
        in_entries, slope = as_slope(gradient(entries, *args), entries.size), np.zeros(x.size)
        for m, span, entry_span in zip(self.maps, self.spans, self.entry_spans, strict=True):
            if m.is_elementwise:
                slope[span] = in_entries[entry_span]
                continue
            for k, step in enumerate(COMPLEX_STEP * 1j * np.eye(span.stop - span.start)):
                moves = m.entries(x[span] + step).imag / COMPLEX_STEP
                slope[span.start + k] = moves[moves != 0] @ in_entries[entry_span][moves != 0]
        return slope

    def _coordinate_names(self) -> list[str] | None:
        assert self.form is not None
        names: list[str] = []
        for key, m, span in zip(self.form.maps, self.maps, self.entry_spans, strict=True):
            if m.is_elementwise:
                names += self.names[span]
            else:
                names += [f"the solver's coordinate {j} of {key}" for j in range(len(m.box()))]
        return names or None

    def coordinate_owners(self) -> list[str]:
        """For each coordinate, the name of its entry, or else its key."""
        if self.form is None or self.is_elementwise:
            return list(self.names)
        owners: list[str] = []
        for key, m, span in zip(self.form.maps, self.maps, self.entry_spans, strict=True):
            owners += self.names[span] if m.is_elementwise else [key] * len(m.box())
        return owners or [""]

    def _constraints(self) -> Constraints | None:
        """In the coordinates."""
        constraints = self.base.constraints
        if constraints is None:
            return None
        x, sizes = self.coordinates(self.start), np.ones(len(self.box))
        for m, span, entry_span in zip(self.maps, self.spans, self.entry_spans, strict=True):
            if m.is_elementwise:
                sizes[span] = constraints.sizes[entry_span]
            elif not np.isfinite(m.box()).all():
                sizes[span] = np.abs(x[span]).max() or 1.0
        return constraints.through(self.entries, sizes)

    def objective(self) -> Objective:
        """The log-likelihood plus any log prior, in the coordinates, from this chart's start."""
        plain = self._likelihood()
        return plain if self.prior is None else with_prior(plain, self.log_prior)

    def _likelihood(self) -> Objective:
        base = self.base
        if self.is_elementwise:
            return base.replace(start=self.start, bounds=self.box)
        objective = base.replace(
            function=functools.partial(self._call, base.function),
            start=self.coordinates(self.start),
            bounds=self.box,
            names=self._coordinate_names(),
            gradient=base.gradient and self._slope,
            rows=base.rows and functools.partial(self._call, base.rows),
            constraints=self._constraints(),
            entries=self.entries,
        )
        if base.constraints is None:
            return objective
        in_entries = restarted(base, self.start)
        return objective.replace(constraints=without_implied(in_entries, objective))

    def holding(self, values: dict[int, float], near: np.ndarray) -> Chart:
        """A chart that starts near these entries, with some of them held at new values."""
        maps = []
        for m, span in zip(self.maps, self.entry_spans, strict=True):
            own = {k - span.start: v for k, v in values.items() if span.start <= k < span.stop}
            maps.append(m.holding(own, near[span]))
        return Chart(self.base, maps, self.form, self.prior)

    def hides_a_way(self, x: np.ndarray) -> bool:
        return any(m.hides_a_way(x[span]) for m, span in zip(self.maps, self.spans, strict=True))

    def edges(self, x: np.ndarray) -> list[str]:
        """Such as "S is singular"."""
        if self.form is None:
            return []
        parts = zip(self.form.maps, self.maps, self.spans, strict=True)
        return [f"{key} {edge}" for key, m, span in parts if (edge := m.edge(x[span]))]

    def sides(self, entries: np.ndarray) -> np.ndarray:
        """As `Result.at_bound`."""
        lower, upper = self.ranges.T
        return np.where(entries <= lower, -1, (entries >= upper).astype(int))

    def in_entries(self, result: Result) -> Result:
        """A solver's result, in the user's terms."""
        if self.is_elementwise:
            return result
        entries, trace = self.entries(result.x), result.trace
        if trace is not None:
            points = np.array([self.entries(x) for x in trace.x]).reshape(-1, entries.size)
            trace = attrs.evolve(trace, x=points, weights=np.full(points.shape, np.nan))
        return attrs.evolve(
            result,
            x=entries,
            at_bound=self.sides(entries),
            names=self.names,
            trace=trace,
            fences=None,
            rivals=tuple(self.in_entries(rival) for rival in result.rivals),
        )

    def index(self, name: Any) -> int:
        """Of an entry, by its name or its position."""
        if name in self.names:
            return self.names.index(name)
        if isinstance(name, (int, np.integer)) and 0 <= name < len(self.names):
            return int(name)
        raise KeyError(f"no parameter is named {name!r}; the names are {', '.join(self.names)}")

    def indices(self, name: Any) -> list[int]:
        """As `index`, but a key of a dict start stands for all its entries."""
        if self.form is not None and name in self.form.spans:
            span = self.form.spans[name]
            return list(range(span.start, span.stop))
        return [self.index(name)]

    def read_start(self, given: Any) -> np.ndarray:
        """The entries of another start. A dict needs only the keys in which it differs."""
        if self.form is None:
            return other_start(self.base, given)
        if not isinstance(given, Mapping):
            raise TypeError(f"with a dict start, each of starts must be a dict too, not {given!r}")
        entries = self.start.copy()
        plain = {key: plain_start(value) for key, value in given.items()}
        try:
            for k, value in self.to_hold(plain).items():
                entries[k] = value
        except ValueError as error:
            raise ValueError(f"{given!r} cannot be a start, as if it were fixed: {error}") from None
        with np.errstate(all="ignore"):
            is_valid = np.allclose(self.entries(self.coordinates(entries)), entries, rtol=ROUNDED)
        if not is_valid:
            raise ValueError(
                f"{given!r} cannot be a start: the shares of a Simplex must add up to 1, Ordered "
                "be sorted, and a Covariance have no negative eigenvalue"
            )
        return entries

    def to_hold(self, values: Mapping[str, Any]) -> dict[int, float]:
        """The entries that the user's names and values stand for."""
        held: dict[int, float] = {}
        for name, value in values.items():
            indices = self.indices(name)
            try:
                if self.form is not None and name in self.form.maps:
                    numbers = self.form.maps[name].flat(value).tolist()
                else:
                    numbers = [float(value)]
            except (TypeError, ValueError) as error:
                raise ValueError(f"{name} cannot be fixed at {value!r}: {error}") from None
            held |= dict(zip(indices, numbers, strict=True))
        for k, value in held.items():
            low, high = self.ranges[k]
            if low == high != value:
                raise ValueError(
                    f"{self.names[k]} is already fixed at {low}; fix it in the free fit"
                )
            if not (low <= value <= high and math.isfinite(value)):
                raise ValueError(
                    f"{self.names[k]} cannot be fixed at {value}: its range is {low} to {high}"
                )
        return held
