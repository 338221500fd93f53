"""A model: a family, a baseline with its knots, and the predictors."""

from __future__ import annotations

import functools
import math
import numbers
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from ..data.columns import Columns
from ..data.formulas.terms import Factor
from ..data.layout import Layout
from ..data.numbers import shown
from ..data.strata import STRATA
from . import parts
from .design import Units, count_lines, fill_design
from .kernel import stages
from .kernel.loops import Want, find_loops
from .kernel.records import Loops
from .parts import Distribution, Family, Parameter
from .predictors import CURE, LATENCY, ROLES, SHAPE, Predictor, Role

_NO_COLUMNS = Layout("1", names=[], terms=[[]])


@functools.lru_cache(maxsize=64)
def _parameters_of(distribution: Distribution, n_knots: int) -> tuple[Parameter, ...]:
    return tuple(distribution.parameters(n_knots))


@attrs.frozen(eq=False, slots=False)
class Model:
    """What is fitted. Its spans say which parameters belong to what.

    The predictors' coefficients come first, then the baseline's parameters, then the standard
    deviation of any random intercept for the column `frailty`, and last the family's.
    With strata, the baseline's are those of each stratum in turn.
    `layouts` are by the name of their role, and a role that has none has no coefficients. With
    `defective`, a baseline that can level off above 0 may do so.
    """

    family: Family
    distribution: Distribution
    knots: np.ndarray
    layouts: Mapping[str, Layout]
    defective: bool = False
    frailty: str | None = None

    @functools.cached_property
    def predictors(self) -> tuple[Predictor, ...]:
        predictors, begin = [], 0
        for role in ROLES:
            layout = self.layouts.get(role.name, _NO_COLUMNS)
            span = range(begin, begin + len(layout.names))
            predictors.append(Predictor(role, role.target(self.distribution), layout, span))
            begin = span.stop
        return tuple(predictors)

    def predictor(self, role: Role) -> Predictor:
        return self.predictors[ROLES.index(role)]

    @functools.cached_property
    def cure(self) -> Predictor:
        return self.predictor(CURE)

    @functools.cached_property
    def latency(self) -> Predictor:
        return self.predictor(LATENCY)

    @functools.cached_property
    def shape(self) -> Predictor:
        return self.predictor(SHAPE)

    @functools.cached_property
    def strata(self) -> Factor | None:
        """The column whose levels each have a baseline."""
        return self.layouts[STRATA].terms[0][0] if STRATA in self.layouts else None

    @functools.cached_property
    def stratum_names(self) -> list[str]:
        """Such as "centre=A". A model without strata has one, of no name."""
        if self.strata is None or self.strata.levels is None:
            return [""]
        return [f"{self.strata.name}={shown(level)}" for level in self.strata.levels]

    def without_strata(self) -> Model:
        layouts = {name: layout for name, layout in self.layouts.items() if name != STRATA}
        return attrs.evolve(self, layouts=layouts)

    @functools.cached_property
    def shape_powers(self) -> dict[int, float]:
        """By position, the parameters that covariates of the shape multiply, with their power."""
        shape = self.distribution.shape
        if shape is None or not self.shape.span:
            return {}
        return {span[shape.position]: shape.power for span in self.baseline_spans}

    @functools.cached_property
    def variables(self) -> list[str]:
        """The covariates that any predictor reads, and the strata's."""
        return list(self.levels)

    @property
    def may_level_off(self) -> bool:
        """Whether some may never have the event."""
        return self.family.has_cure or self.defective

    @property
    def levels(self) -> dict[str, list[Any] | None]:
        """Those of each of them; None for one that is numbers."""
        layouts = [*(one.layout for one in self.predictors), self.layouts.get(STRATA, _NO_COLUMNS)]
        return {name: levels for layout in layouts for name, levels in layout.variables.items()}

    @functools.cached_property
    def n_coefficients(self) -> int:
        return self.predictors[-1].span.stop

    @functools.cached_property
    def intercept(self) -> int | None:
        """The position of the cure rate's intercept."""
        if self.cure.layout.has_intercept:
            return self.cure.span.start
        return None

    @functools.cached_property
    def shared(self) -> dict[int, Parameter]:
        """By position, the parameters that all rows share: the baseline's and the family's."""
        described = list(_parameters_of(self.distribution, self.knots.size))
        for k, parameter in enumerate(described):
            if self.defective and parameter.name == self.distribution.defective_below_zero:
                described[k] = attrs.evolve(parameter, bounds=(-math.inf, math.inf))
        if self.strata is not None:
            described = [
                attrs.evolve(parameter, name=f"{parameter.name}[{stratum}]")
                for stratum in self.stratum_names
                for parameter in described
            ]
        if self.frailty is not None:
            described.append(parts.FRAILTY_SD)
        if self.family.parameter is not None:
            described.append(self.family.parameter)
        return dict(enumerate(described, self.n_coefficients))

    @functools.cached_property
    def family_index(self) -> int | None:
        """The position of the family's parameter, such as α."""
        if self.family.parameter is None:
            return None
        return max(self.shared)

    @property
    def frailty_index(self) -> int | None:
        return None if self.frailty is None else self.baseline_span.stop

    @functools.cached_property
    def baseline_spans(self) -> list[range]:
        """One for each stratum."""
        first, count = self.n_coefficients, len(_parameters_of(self.distribution, self.knots.size))
        begins = (first + k * count for k in range(len(self.stratum_names)))
        return [range(begin, begin + count) for begin in begins]

    @functools.cached_property
    def baseline_span(self) -> range:
        """All of those."""
        return range(self.n_coefficients, self.baseline_spans[-1].stop)

    def positions_of(self, name: str) -> list[int]:
        """Those of one of the baseline's parameters, in each stratum."""
        names = [one.name for one in _parameters_of(self.distribution, self.knots.size)]
        return [span[names.index(name)] for span in self.baseline_spans]

    @functools.cached_property
    def names(self) -> list[str]:
        names = [
            predictor.role.prefix + name
            for predictor in self.predictors
            for name in predictor.layout.names
        ]
        return names + [parameter.name for parameter in self.shared.values()]

    @functools.cached_property
    def bounds(self) -> np.ndarray:
        """Of the user's parameters, one row each."""
        unbounded = [(-math.inf, math.inf)] * self.n_coefficients
        return np.array(unbounded + [parameter.bounds for parameter in self.shared.values()])

    @functools.cached_property
    def positive(self) -> np.ndarray:
        """A mask of the parameters that are always above 0."""
        shared = [parameter.positive for parameter in self.shared.values()]
        return np.array([False] * self.n_coefficients + shared)

    @functools.cached_property
    def slot_spans(self) -> tuple[range, ...]:
        """The parameters of each of the kernel's slots, in the first stratum."""
        spans = [range(0)] * stages.BASELINE + [range(k, k + 1) for k in self.baseline_spans[0]]
        for predictor in self.predictors:
            if predictor.span:
                spans[predictor.target] = predictor.span
        if self.family_index is not None:
            spans[stages.FAMILY] = range(self.family_index, self.family_index + 1)
        if self.frailty_index is not None:
            spans[stages.FRAILTY] = range(self.frailty_index, self.frailty_index + 1)
        return tuple(spans)

    @functools.cached_property
    def slot_edges(self) -> np.ndarray:
        """Where each of those begins and ends."""
        return np.array([(span.start, span.stop) for span in self.slot_spans], dtype=np.int64)

    def loops(self, want: Want, given_centre: bool = False) -> Loops:
        """Under a frailty they average over it, unless they are for a `given_centre`."""
        marginal = self.frailty is not None and not given_centre
        return find_loops(self.distribution, self.family, bool(self.shape.span), want, marginal)

    def in_order(self, columns: Mapping[str, Columns]) -> Columns:
        """The predictors' columns, one for each coefficient."""
        used = [predictor for predictor in self.predictors if predictor.span]
        return [column for predictor in used for column in columns[predictor.name]]

    def count_lines(self, coded: tuple[range, ...]) -> int:
        """Of a design. With strata, the last holds each row's."""
        return count_lines(self.n_coefficients, coded) + (self.strata is not None)

    def fill_design(
        self, design: np.ndarray, columns: Mapping[str, Columns], rows: Any, units: Units
    ) -> None:
        fill_design(design, self.in_order(columns), rows, units)
        if self.strata is not None:
            design[-1] = columns[STRATA][0][rows]

    def read_values(self, given: Any, what: str) -> dict[int, float]:
        """Check values given by name, and key them by position. `what` names them in messages."""
        if not hasattr(given, "items"):
            raise TypeError(f"{what} must be a dict by parameter name, not {given!r}")
        values = {}
        for name, value in given.items():
            if name not in self.names:
                raise ValueError(
                    f"{what} names {name!r}, but the parameters are {', '.join(self.names)}"
                )
            k = self.names.index(name)
            low, high = self.bounds[k]
            positive = k in self.shared and self.shared[k].positive
            finite = isinstance(value, numbers.Real) and math.isfinite(value)
            if not (finite and low <= value <= high) or (positive and value == 0):
                allowed = "above 0" if positive else f"in [{low:g}, {high:g}]"
                raise ValueError(
                    f"{what} gives {name} = {value!r}; it must be a finite number {allowed}"
                )
            values[k] = float(value)
        return values


def specify(
    family: Family,
    distribution: Distribution,
    knots: np.ndarray,
    layouts: Mapping[str, Layout],
    frailty: str | None = None,
) -> Model:
    """The model, checked for a clash among its parameters' names."""
    defective = not family.has_cure and bool(distribution.defective_below_zero)
    model = Model(family, distribution, knots, layouts, defective, frailty)
    if frailty is not None and family.has_cure and not model.cure.span:
        raise ValueError("a frailty needs an intercept or a covariate in the cure rate's formula")
    if len(set(model.names)) < len(model.names):
        twice = next(name for name in model.names if model.names.count(name) > 1)
        raise ValueError(
            f"{twice!r} names both a term and a parameter of the model; rename the column, or "
            f"write I({twice}) in the formula"
        )
    if model.shape.span and distribution.shape is None:
        shaped = [name for name in parts.distribution_names() if parts.distribution(name).shape]
        raise ValueError(
            f"the {distribution.name} baseline has no shape parameter for covariates to act on; "
            f"leave shape out, or choose from {', '.join(shaped)}"
        )
    owners: dict[int, str] = {}
    for predictor in model.predictors:
        if predictor.span and owners.setdefault(predictor.target, predictor.name) != predictor.name:
            raise ValueError(
                f"{owners[predictor.target]} and {predictor.name} act in the same way on the "
                f"{distribution.name} baseline; put their covariates in one of the two"
            )
    return model
