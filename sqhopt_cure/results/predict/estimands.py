"""A batch of predictions, as functions of the solver's parameters."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any, TypeAlias

import attrs
import numpy as np

import sqhopt

from ...model.kernel import prediction
from ...model.targets import as_quantity, target_of
from ...model.time_axis import TimeAxis
from . import lifetimes
from .populations import Subjects
from .quantities import Form, Question, Scale


@attrs.frozen(eq=False, slots=False)
class Estimands:
    """One for each of the question's points.

    With `others`, each is compared with theirs: by a difference, or by a ratio, as `scale` says.
    """

    question: Question
    subjects: Subjects
    scale: Scale
    others: Subjects | None = None

    @classmethod
    def of(cls, question: Question, subjects: Subjects) -> Estimands:
        return cls(question, subjects, question.quantity.scale)

    def __len__(self) -> int:
        return self.question.points.size

    def take(self, chosen: Any) -> Estimands:
        if len(self) == len(chosen) == 1:
            return self  # with its `quantity`
        question = self.question._replace(points=self.question.points[chosen])
        others = None if self.others is None else self.others.take(chosen)
        return Estimands(question, self.subjects.take(chosen), self.scale, others)

    @property
    def reads_time(self) -> bool:
        """Whether these predictions read the time axis, as a cure rate does not."""
        return self.question.quantity.argument is not None

    @property
    def horizons(self) -> np.ndarray | None:
        """Where each ends, if they are integrals over time."""
        is_integral = self.question.quantity.form in (Form.INTEGRAL, Form.WEIGHED)
        return self.question.points if is_integral else None

    @property
    def start(self) -> float:
        """A second time that all of them read."""
        return self.question.quantity.start

    @property
    def axis(self) -> TimeAxis:
        return self.subjects.curves.parameters.axis

    @property
    def strata(self) -> list[int]:
        """Those that any of the rows are in."""
        every = [np.ravel(one.curves.stratum) for one in (self.subjects, self.others) if one]
        return list(np.unique(np.concatenate(every)).tolist())

    def with_axis(self, axis: TimeAxis) -> Estimands:
        others = None if self.others is None else self.others.with_axis(axis)
        return Estimands(self.question, self.subjects.with_axis(axis), self.scale, others)

    def thinned(self, x: np.ndarray, most: int) -> Estimands:
        """With at most so many rows in a group."""
        others = None if self.others is None else self.others.thinned(x, most)
        return Estimands(self.question, self.subjects.thinned(x, most), self.scale, others)

    def linked(self, x: np.ndarray) -> np.ndarray:
        """On the scale of their intervals, in the solver's unit of time."""
        with np.errstate(all="ignore"):
            first = self.subjects.logarithm(self.question, x)
            if self.scale.link == prediction.LOG_LOG:
                return np.log(-np.minimum(first, 0.0))
            if self.others is None:
                return first
            second = self.others.logarithm(self.question, x)
            if self.scale.link == prediction.LOGARITHM:
                return first - second
            if self.scale.link == prediction.LOG_ODDS:
                return np.log(np.expm1(-second) / np.expm1(-first))
            return np.exp(first) - np.exp(second)

    def in_users_units(self, linked: np.ndarray) -> np.ndarray:
        quantity = self.question.quantity
        unit = quantity.factor * self.subjects.curves.time_unit**quantity.time_power
        if self.others is not None and self.scale.link == prediction.LOGARITHM:
            unit = 1.0
        with np.errstate(all="ignore"):
            return self.scale.inverse(linked) * unit

    @property
    def ceiling(self) -> np.ndarray | float:
        """In the user's units, where the scale does not enforce it: a mean time up to a horizon."""
        quantity = self.question.quantity
        if quantity.weigh is lifetimes.time_lived and self.others is None:
            return self.question.points * quantity.factor
        return math.inf

    def rough(self) -> Estimands:
        """A batch of one that is quicker, and near enough to guide a search."""
        quantity = self.question.quantity
        if quantity.measure is not None:
            measure = attrs.evolve(quantity.measure, followed_rows=lifetimes.ROUGH_ROWS)
            question = self.question._replace(quantity=attrs.evolve(quantity, measure=measure))
            return attrs.evolve(self, question=question)
        if quantity.reads_people:
            return attrs.evolve(self, subjects=self.subjects.group(0))
        return self

    def target(self, k: int, is_rough: bool = True) -> prediction.Target | None:
        """Prediction k for compiled code; None if it is no ratio of finite sums."""
        question, time = (
            (self.rough() if is_rough else self).question,
            float(self.question.points[k]),
        )
        sums, log_factors = [], []
        for subjects in filter(None, (self.subjects, self.others)):
            found = subjects.group(k).as_sums(question, time)
            if found is None:
                return None
            sums += found[0]
            log_factors.append(found[1])
        return target_of(sums, self.scale.link, (log_factors[0], log_factors[-1]))

    @property
    def is_ratio(self) -> bool:
        """Whether each is a ratio of finite sums, so that its `quantity` is exact."""
        quantity = self.question.quantity
        return (
            quantity.form is Form.VALUE
            and quantity.measure is None
            and self.subjects.curves.has_kernel
        )

    @functools.cached_property
    def quantity(self) -> sqhopt.Quantity:
        """Of a batch of one, for its profile. Its integrals are rough."""
        target = self.target(0)
        if target is not None:
            return as_quantity(target, self.scale.limits)
        rough = self.rough()
        return sqhopt.Quantity(lambda x: rough.linked(x)[0], self.scale.limits)


ColumnsOf: TypeAlias = Callable[[Estimands], dict[str, np.ndarray]]  # an estimate, and any limits
