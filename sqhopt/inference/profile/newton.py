"""Go straight to a limit of a regular likelihood: the Python side of `newton_steps`."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._jit import ahead
from ..._jit.adapters import python_adapter
from ..._jit.binding import Link, Routines, loop_address
from ..._jit.layout import SIZE_WORD
from ...objective import DOMAIN_ERRORS, as_derivatives
from .constraints import ACCURACY, Constraint
from .landscape import Landscape
from .newton_state import Newton
from .newton_steps import FOUND, find
from .points import ProfilePoint
from .probed import ProbedLikelihood
from .quantity import weights_of

TRIAL_STEP = 1e-2  # standard errors
MOST_NOISE = 1e-8  # so that the second differences of probes have two digits
MOST_SIDE = 1e-4  # of a second function that is kept at 0, whose unit is about a limit's distance
PLAIN_DISTANCE = 1.5  # a plain limit lies within this factor of where the maximum's model puts it

_LAYOUT = Newton.layout


@functools.lru_cache(maxsize=64)
def _places(size: int) -> dict[str, Any]:
    """Each field's index or slice in a workspace, by names such as "task.cut"."""
    places: dict[str, Any] = {}
    for part, fields in _LAYOUT.parts.items():
        for name, field in fields.items():
            first, length = field.offset(size), size * size if field.kind == "Matrix" else size
            places[f"{part}.{name}"] = first if field.is_scalar else slice(first, first + length)
    return places


@functools.lru_cache(maxsize=64)
def _mixture_of_axes(count: int) -> np.ndarray:
    return np.random.default_rng(0).uniform(0.5, 1, count)


ahead.meanwhile.append(functools.partial(loop_address, find))


class _Search:
    """One workspace, and the Python functions that compiled code calls through it."""

    def __init__(self, size: int, work: np.ndarray | None = None) -> None:
        self.size, self.places = size, _places(size)
        self.work = np.zeros(_LAYOUT.last_vector.offset(size) + size) if work is None else work
        self.integers = self.work.view(np.int64)
        self.integers[SIZE_WORD] = size
        self.called: list[Callable[[], float]] = []  # compiled code has only their ids
        self.routines: Routines | None = None

    def aim(self, top: float, sign: float, z: float) -> None:
        self["likelihood.value"] = self["outcome.highest"] = top
        self["task.sign"], self["task.accuracy"] = sign, z * ACCURACY / 2
        self["task.depth"], self["task.cut"] = z * z / 2, top - z * z / 2

    def __getitem__(self, name: str) -> Any:
        return self.work[self.places[name]]

    def __setitem__(self, name: str, value: Any) -> None:
        self.work[self.places[name]] = value

    def set_integer(self, name: str, value: int) -> None:
        self.integers[self.places[name]] = value

    def _connect(self, part: str, *codes: int) -> None:
        first = self.places[f"{part}.value_code"]
        self.integers[first : first + len(codes)] = codes

    def connect_plain(
        self, part: str, value: Callable[[np.ndarray], float], derivatives: Callable[..., Any]
    ) -> None:
        """`derivatives` returns the slope and the Hessian, or 0 for that."""
        x, slope, hessian = self["model.x"], self[f"{part}.slope"], self[f"{part}.hessian"]

        def evaluate() -> float:
            return float(value(x.copy()))

        def differentiate() -> float:
            first, second = derivatives(x.copy())
            slope[:], hessian[:] = first, np.ravel(second)
            return 0.0

        self.called += [evaluate, differentiate]
        self._connect(part, python_adapter(), id(evaluate), python_adapter(), id(differentiate))

    def connect_compiled(self, part: str, link: Link) -> bool:
        """False if that function must be called from Python."""
        routines = link.routines() if link.derivatives is not None else None
        if routines is not None:
            self.routines = routines
            payload = routines.payload
            self._connect(part, routines.value, payload, routines.derivatives, payload)
        return routines is not None

    def run(self, excused: tuple[type[Exception], ...]) -> bool:
        try:
            if self.routines is not None and not self.called:  # so it can release the GIL
                return self.routines.run(find, self.work, 0) == FOUND
            with np.errstate(all="ignore"):
                return find(self.work, 0, 0, 0, 0) == FOUND
        except excused:  # the walk knows what to make of a place without a value
            return False


class Found(NamedTuple):
    """A point on the cut-off. It `is_plain` if the likelihood has the maximum's shape there."""

    point: ProfilePoint
    force: float  # the fall of the profile for a unit of the quantity, outward
    is_plain: bool


def _point(search: _Search, x: np.ndarray) -> ProfilePoint:
    value = float(search["quantity.value"])
    return ProfilePoint(x, float(search["likelihood.value"]), value, value)


def _is_as_expected(distance: float, expected: float) -> bool:
    return expected / PLAIN_DISTANCE < distance < expected * PLAIN_DISTANCE


def _at_peak(landscape: Landscape) -> _Search:
    """A search that knows the box, and the derivatives at the maximum. Those are taken once."""
    objective, x, root = landscape.objective, landscape.peaks[0].x, landscape.uncertainty.root
    if landscape.newton_start is None:
        assert objective.derivatives is not None
        search = _Search(x.size)
        slope, hessian = as_derivatives(objective.derivatives(x.copy(), *objective.args), x.size)
        search["likelihood.slope"], search["likelihood.hessian"] = slope, hessian.ravel()
        search["task.lower"], search["task.upper"] = objective.bounds.T
        search["task.trial"] = TRIAL_STEP * _mixture_of_axes(len(root)) @ root
        search["model.x"] = x
        landscape.newton_start = search.work
    return _Search(x.size, landscape.newton_start.copy())


def _by_hessians(constraint: Constraint, sign: float, z: float) -> Found | None:
    landscape, quantity = constraint.landscape, constraint.quantity
    objective, search = landscape.objective, _at_peak(landscape)
    search.aim(landscape.top, sign, z)

    def derivatives(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        assert objective.derivatives is not None
        return as_derivatives(objective.derivatives(x, *objective.args), x.size)

    if not search.connect_compiled("likelihood", objective.link):
        search.connect_plain("likelihood", objective.tolerant(), derivatives)
    if (weights := weights_of(quantity)) is not None:
        search["quantity.slope"] = weights
    elif not search.connect_compiled("quantity", quantity.link):
        search.connect_plain("quantity", quantity, constraint.derivatives)

    is_found = search.run((*objective.invalid, *DOMAIN_ERRORS))
    landscape.notice(search["outcome.highest_x"].copy(), search["outcome.highest"])
    if not (is_found and search["outcome.reached"] > 0):  # or it has stepped across a pole
        return None
    is_plain = _is_as_expected(search["outcome.reached"], search["outcome.expected"])
    return Found(_point(search, search["model.x"].copy()), search["model.force"], is_plain)


def _by_secants(constraint: Constraint, sign: float, z: float) -> Found | None:
    landscape, size = constraint.landscape, len(constraint.landscape.uncertainty.root)
    search = _Search(size)
    search.aim(landscape.top, sign, z)
    search.set_integer("task.is_secant", True)
    search["model.bend"] = np.eye(size).ravel()
    search["task.lower"], search["task.upper"] = -math.inf, math.inf
    bend = search["model.bend"].reshape(size, size)
    probed = ProbedLikelihood(landscape, bend, search["model.pull"])
    search.connect_plain("likelihood", probed.value, lambda u: (probed.slope(u), 0.0))
    search.connect_plain("quantity", *probed.follow(constraint.quantity))
    if constraint.side is not None:
        search.set_integer("task.has_side", True)
        search.connect_plain("side", *probed.follow(constraint.side))
    if not search.run(()):
        return None

    u = search["model.x"]
    point = _point(search, probed.point(u))
    if constraint.side is not None and not abs(constraint.side(point.x)) < MOST_SIDE:
        return None  # the active bounds and constraints leave no way to keep it at 0

    def worth(x: np.ndarray) -> float:
        side = 0.0 if constraint.side is None else constraint.side(x)
        of_quantity = sign * search["model.force"] * constraint.quantity(x)
        return of_quantity + search["model.side_force"] * side

    if not probed.bounds_hold(u, point, worth):
        return None
    if not sign * (point.value - constraint.quantity(landscape.peaks[0].x)) > 0:
        return None  # it has stepped across a pole
    is_plain = _is_as_expected(float(np.linalg.norm(u)), z) and probed.bends_are_plain()
    is_plain = is_plain and not landscape.is_level_ridge  # which may well slope out here
    return Found(point, search["model.force"], is_plain)


def is_regular(landscape: Landscape) -> bool:
    """Whether the maximum is smooth, and curved in every direction."""
    peak, uncertainty = landscape.peaks[0], landscape.uncertainty
    is_smooth = peak.success and peak.obstacle is None
    if landscape.objective.derivatives is None:
        is_smooth = is_smooth and peak.noise < MOST_NOISE
    if landscape.face is not None and landscape.face.is_degenerate:
        return False
    return is_smooth and len(uncertainty.root) > 0 and not len(uncertainty.flat)


def _is_across_ridge(constraint: Constraint) -> bool:
    """Whether the quantity is identified, although some parameters are aliased."""
    landscape = constraint.landscape
    has_room = landscape.face is None or not landscape.face.is_degenerate
    is_smooth = landscape.is_level_ridge and landscape.peaks[0].noise < MOST_NOISE
    return is_smooth and has_room and bool(constraint.scales.drift.any())


def newton_limit(constraint: Constraint, sign: float, z: float) -> Found | None:
    """Where the root of the deviance is z; None if this method cannot tell."""
    if not (is_regular(constraint.landscape) or _is_across_ridge(constraint)):
        return None
    if constraint.landscape.objective.derivatives is None or constraint.side is not None:
        found = _by_secants(constraint, sign, z)
    else:
        found = _by_hessians(constraint, sign, z)
    if found is None or constraint.within_range(found.point.value) != found.point.value:
        return None
    return found
