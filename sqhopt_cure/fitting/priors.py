"""Priors as they apply to one model, and their form for the kernel."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator, Sequence

import attrs
import numpy as np

from ..model.kernel import priors as kernel
from ..model.kernel.prediction import OTHER_DENOMINATOR, Target
from ..model.parameters import Parameters
from ..model.penalty import Penalty
from ..model.prior import Density, Prior

UNLIMITED = (-math.inf, math.inf)
OFF_BOUND = 0.01  # of the range, or of a unit: where a run starts in place of a forbidden bound


@attrs.frozen(eq=False, slots=False, kw_only=True)
class PriorTerm:
    """A density on some parameters, or on a prediction.

    Attributes
    ----------
    label : str
    density : Density
    limits : (low, high)
        The quantity's range, which decides its link: the logit, the logarithm or none.
    positions : tuple of int
        The parameters, each of which is a function of the solver's own alone.
    deviations : ndarray, optional
        For standardised slopes, those of their columns.
    prediction : function, optional
        From the parameters to its logarithm in the user's unit, as a target.
    pivot : int, optional
        For a sampler: the parameter whose place the prediction takes.
    is_solvers : bool
        Whether the density is of the solver's coordinate itself.
    stated : Prior, optional
        The user's.
    penalty : Penalty, optional
        If it is that, and no evidence.
    """

    label: str
    density: Density
    limits: tuple[float, float] = UNLIMITED
    positions: tuple[int, ...] = ()
    deviations: np.ndarray | None = None
    prediction: Callable[[Parameters], Target] | None = None
    pivot: int | None = None
    is_solvers: bool = False
    stated: Prior | None = None
    penalty: Penalty | None = None

    @property
    def is_on_slopes(self) -> bool:
        return self.deviations is not None

    def line(self, position: int, factor: float, offset: float, is_log: bool) -> np.ndarray:
        """Of the kernel's table, for the density of the quantity's link."""
        pivot, powers = -1 if self.pivot is None else self.pivot, np.isfinite(self.limits)
        source = (position, factor, offset, is_log, pivot)
        return np.array([*source, *self.limits, *powers, *self.density.for_kernel], dtype=float)

    def quantiles(self, shares: np.ndarray) -> np.ndarray:
        """Of the density, within the quantity's range."""
        distribution = self.density.frozen()
        below, above = distribution.cdf(self.limits)
        return np.asarray(distribution.ppf(below + shares * (above - below)))

    @functools.cached_property
    def top(self) -> float:
        """The most that it can add for one quantity, to about 1e-6."""
        line = self.line(0, 1.0, 0.0, is_log=False)
        values = self.quantiles(np.linspace(0, 1, 2001)[1:-1])
        return float(np.nanmax([kernel.log_density(line, value)[0] for value in values]))

    def require_suited(self) -> None:
        """Raise a ValueError unless the density can be one of this quantity."""
        (low, high), (begin, end) = self.limits, self.density.support
        if begin > low or end < high:
            raise ValueError(
                f"the prior {self.density} rules out values that {self.label} can take, from "
                f"{low:g} to {high:g}; choose one that allows them all, such as norm"
            )
        if self.limits != UNLIMITED and np.diff(self.density.frozen().cdf(self.limits))[0] < 0.25:
            raise ValueError(
                f"the prior {self.density} lies mostly outside the range of {self.label}, {low:g} "
                f"to {high:g}; state it for that quantity itself, and not for a percentage, a "
                "logarithm or a logit"
            )


def _parameter_lines(
    term: PriorTerm, parameters: Parameters, to_sample: bool
) -> Iterator[np.ndarray]:
    if term.is_solvers:
        yield from (term.line(k, 1.0, 0.0, is_log=False) for k in term.positions)
        return
    matrix, offsets = parameters.affine_form
    sizes = np.ones(len(term.positions)) if term.deviations is None else term.deviations
    for k, size in zip(term.positions, sizes, strict=True):
        line = term.line(k, size * matrix[k, k], size * offsets[k], parameters.logged[k])
        if to_sample:  # which needs the density of the solver's own coordinate
            line[[kernel.AT_LOW, kernel.AT_HIGH]] = parameters.logged[k], 0.0
        yield line


def _prediction_line(term: PriorTerm, count: int, target: Target) -> np.ndarray:
    line = term.line(-1 - count, 1.0, target.log_factor, is_log=True)
    if term.pivot is not None:  # the logit's slope is the logarithm's over 1 − q
        line[kernel.AT_HIGH] -= 1
    return line


def _joined(table: np.ndarray, targets: list[Target], parameters: Parameters) -> kernel.Priors:
    kernels = [target.kernel for target in targets]
    firsts = np.cumsum([0, *(one.ends[-1] for one in kernels)])[:-1].reshape(-1, 1)
    shared = parameters.kernel(np.empty((0, 0)), (0, 0, 0))
    if kernels:  # differences serve every kind of row
        shared = min(kernels, key=lambda one: one.loops.family_derivatives != 0)._replace(
            columns=np.concatenate([one.columns for one in kernels], axis=1)
        )
    blocks = np.array([(0, *one.ends) for one in kernels], dtype=np.int64).reshape(-1, 4)
    spans = np.array([target.spans for target in targets], dtype=np.int64)
    return kernel.Priors(
        table=table,
        kernel=shared,
        blocks=blocks + firsts,
        spans=spans.reshape(-1, OTHER_DENOMINATOR + 1, 2) + firsts[:, :, None],
        boxes=np.array([one.box for one in kernels]).reshape(-1, *parameters.box.shape),
    )


@attrs.frozen(eq=False, slots=False)
class Priors:
    """Some terms, in one set of units. It is false if there are none. Make one with `of`.

    A penalty comes first.
    """

    terms: tuple[PriorTerm, ...] = ()
    packed: kernel.Priors | None = None

    @classmethod
    def of(
        cls, terms: Sequence[PriorTerm], parameters: Parameters, to_sample: bool = False
    ) -> Priors:
        if not terms:
            return NO_PRIORS
        lines: list[np.ndarray] = []
        targets: list[Target] = []
        for term in terms:
            if term.prediction is None:
                lines += _parameter_lines(term, parameters, to_sample)
            else:
                targets.append(term.prediction(parameters))
                lines.append(_prediction_line(term, len(targets) - 1, targets[-1]))
        return cls(tuple(terms), _joined(np.array(lines), targets, parameters))

    def __bool__(self) -> bool:
        return bool(self.terms)

    @property
    def penalty(self) -> Penalty | None:
        return self.terms[0].penalty if self.terms else None

    @property
    def evidence(self) -> tuple[PriorTerm, ...]:
        """All but a penalty."""
        return tuple(term for term in self.terms if term.penalty is None)

    @property
    def penalised(self) -> tuple[np.ndarray, np.ndarray]:
        """The penalty's parameters, and the factors that standardise the solver's."""
        assert self.packed is not None
        lines = self.packed.table[: len(self.terms[0].positions)]
        return lines[:, kernel.POSITION].astype(int), lines[:, kernel.FACTOR]

    def _with_penalty(self, term: PriorTerm, column: int, values: np.ndarray | float) -> Priors:
        assert self.packed is not None
        table = self.packed.table.copy()
        table[: len(term.positions), column] = values
        return Priors((term, *self.terms[1:]), self.packed._replace(table=table))

    def at_strength(self, strength: float) -> Priors:
        assert self.penalty is not None
        penalty = attrs.evolve(self.penalty, strength=float(strength))
        term = attrs.evolve(self.terms[0], penalty=penalty, density=penalty.density)
        return self._with_penalty(term, kernel.SCALE, term.density.scale)

    def on_sides(self, sides: np.ndarray | float) -> Priors:
        """With the lasso's derivative at each 0 taken from this side."""
        return self._with_penalty(self.terms[0], kernel.FIRST_SHAPE, sides)

    @functools.cached_property
    def positions(self) -> set[int]:
        """The parameters that have a prior of their own."""
        return {k for term in self.terms for k in term.positions}

    def log_density(self, x: np.ndarray) -> float:
        return kernel.log_prior(np.array(x), self.packed) if self else 0.0

    def curvature(self, x: np.ndarray) -> np.ndarray:
        """Minus the Hessian of that."""
        hessian = np.zeros((x.size, x.size))
        kernel.add_derivatives(np.array(x), self.packed, np.zeros(x.size), hessian)
        return -hessian

    def inside(self, x: np.ndarray, box: np.ndarray) -> np.ndarray:
        """A start near x. A link has no density on a bound."""
        if not self:
            return x
        chosen, x = sorted(self.positions), np.clip(x, *box.T)
        low, high = box[chosen].T
        side = (x[chosen] == low).astype(float) - (x[chosen] == high)
        x[chosen] += side * OFF_BOUND * np.minimum(high - low, 1.0)
        return x


NO_PRIORS = Priors()
