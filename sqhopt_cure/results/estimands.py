"""A batch of predictions, as functions of the solver's parameters."""

from __future__ import annotations

import math
from typing import Any

import attrs
import numpy as np

from ..model.kernel import pull
from ..model.steps import Steps
from ..model.targets import target_of
from .quantities import Form, Question, Scale
from .subjects import Subjects


@attrs.frozen(eq=False)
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
        question = self.question._replace(points=self.question.points[chosen])
        others = None if self.others is None else self.others.take(chosen)
        return Estimands(question, self.subjects.take(chosen), self.scale, others)

    @property
    def steps(self) -> Steps | None:
        """Those of a Cox baseline, if these predictions read them, as a cure rate does not."""
        if self.question.quantity.argument is None:
            return None
        return self.subjects.curves.parameters.steps

    def with_steps(self, steps: Steps) -> Estimands:
        others = None if self.others is None else self.others.with_steps(steps)
        return Estimands(self.question, self.subjects.with_steps(steps), self.scale, others)

    def linked(self, x: np.ndarray) -> np.ndarray:
        """On the scale of their intervals, in the solver's unit of time."""
        with np.errstate(all="ignore"):
            first = self.subjects.logarithm(self.question, x)
            if self.scale.link == pull.LOG_LOG:
                return np.log(-np.minimum(first, 0.0))
            if self.others is None:
                return first
            second = self.others.logarithm(self.question, x)
            if self.scale.link == pull.LOGARITHM:
                return first - second
            return np.exp(first) - np.exp(second)

    def in_users_units(self, linked: np.ndarray) -> np.ndarray:
        power = self.question.quantity.time_power
        if self.others is not None and self.scale.link == pull.LOGARITHM:
            power = 0
        with np.errstate(all="ignore"):
            return self.scale.inverse(linked) * self.subjects.curves.time_unit**power

    @property
    def ceiling(self) -> np.ndarray | float:
        """In the user's units, where the scale does not enforce it: a mean time up to a horizon."""
        if self.question.quantity.form is Form.INTEGRAL and self.others is None:
            return self.question.points
        return math.inf

    def target(self, k: int) -> pull.Target | None:
        """Prediction k for compiled code; None if it is no ratio of finite sums."""
        form, time = self.question.quantity.form, float(self.question.points[k])
        if form is Form.INVERSE or (form is Form.INTEGRAL and math.isinf(time)):
            return None
        sums = self.subjects.group(k).sums(self.question, time)
        if self.others is not None:
            sums += self.others.group(k).sums(self.question, time)
        log_factor = 0.0
        if form is Form.INTEGRAL:
            log_factor = math.log(time / self.subjects.curves.time_unit)
        return target_of(sums, self.scale.link, (log_factor, log_factor))
