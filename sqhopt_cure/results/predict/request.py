"""From what a user asks of a fit to a question, with its options checked."""

from __future__ import annotations

import math
import numbers
from typing import Any

import attrs
import numpy as np

from ...data.times import DAYS, days_in, in_unit
from ...fitting.fitted import FittedModel
from ...fitting.likelihoods.interface import Task
from ...notices import warn
from . import lifetimes
from .lifetimes import Measure
from .quantities import QUANTITIES, Form, Quantity, Question, ask, survival_from

RELATIVE, ALL_CAUSE = "relative", "all-cause"
CAUSES = {"disease": lifetimes.disease_deaths, "other": lifetimes.other_deaths}


@attrs.frozen(kw_only=True)
class Request:
    """The arguments of a prediction, whatever fit it is put to."""

    name: str
    at: Any = None
    uncured: bool = False
    given: Any = 0
    scale: str | None = None
    discount: float = 0.0
    cause: str | None = None
    waning: Any = None
    background: Any = None
    smr: float | None = None

    def options(self) -> set[str]:
        """The names of those that were stated, and that only some predictions take."""
        stated = {"scale": self.scale, "discount": self.discount, "cause": self.cause}
        return {name for name, value in (stated | {"given": self.given}).items() if value}


def _given(request: Request, fitted: FittedModel) -> float:
    times = np.ravel(in_unit(request.given or 0, fitted.info.unit))
    if not (times.size == 1 and times.dtype.kind in "iuf" and 0 <= times[0] < math.inf):
        raise ValueError(f"given must be one finite time from 0 up, not {request.given!r}")
    return float(times[0])


def period_of(request: Request, fitted: FittedModel) -> tuple[float, float] | None:
    """That of the waning, if there is any."""
    if request.waning is None:
        return None
    ends = np.ravel(in_unit(request.waning, fitted.info.unit))
    if not (ends.size == 2 and ends.dtype.kind in "iuf" and 0 <= ends[0] <= ends[1] < math.inf):
        raise ValueError(
            "waning must be two finite times from 0 up, when the effect begins to fade and when it "
            f"is gone, such as (5, 10); not {request.waning!r}"
        )
    fitted.likelihood.require(Task.WANING)
    if request.uncured:
        raise ValueError("waning acts on the whole population's hazard; leave uncured out")
    return float(ends[0]), float(ends[1])


def _years_a_unit(fitted: FittedModel) -> float:
    if fitted.info.unit is None:
        warn(
            f"the times in {fitted.info.columns['time']!r} were taken to be in years; fit with "
            "unit to confirm that, or to state another unit"
        )
    return days_in(fitted.info.unit or "years") / DAYS["years"]


def _discount(request: Request, years_a_unit: float) -> float:
    if not (isinstance(request.discount, numbers.Real) and 0 <= request.discount < 1):
        raise ValueError(
            f"discount must be a share a year, such as 0.035, not {request.discount!r}"
        )
    return math.log1p(request.discount) * years_a_unit


def _is_all_cause(request: Request, quantity: Quantity, fitted: FittedModel) -> bool:
    """Without any background, the model's own survival is all-cause survival."""
    if request.scale not in (None, RELATIVE, ALL_CAUSE):
        raise ValueError(f"scale must be {RELATIVE!r} or {ALL_CAUSE!r}, not {request.scale!r}")
    wanted = request.scale == ALL_CAUSE or quantity.is_all_cause
    if (
        wanted
        and fitted.life_table is None
        and (quantity.needs_table or fitted.info.has_background)
    ):
        raise ValueError(
            f"{request.name} of all causes needs the general population's survival over time; fit "
            "with background=LifeTable(...)"
        )
    if wanted and request.uncured and fitted.life_table is not None:
        raise ValueError("there is no all-cause version for the uncured; leave one of the two out")
    return wanted and fitted.life_table is not None


def question_for(fitted: FittedModel, request: Request) -> Question:
    question = ask(request.name, request.at, request.uncured, fitted.info.unit)
    quantity, given = question.quantity, _given(request, fitted)
    if unknown := sorted(request.options() - set(quantity.options)):
        raise ValueError(f"{request.name} takes no {unknown[0]}")
    if quantity.argument == "time" and np.any(question.points < given):
        raise ValueError(f"the times must not lie before given, {given:g}; they count from time 0")
    if request.cause not in (None, *CAUSES):
        raise ValueError(f"cause must be 'disease' or 'other', not {request.cause!r}")
    all_cause, discount = _is_all_cause(request, quantity, fitted), 0.0
    if quantity.in_years:
        quantity = attrs.evolve(quantity, factor=_years_a_unit(fitted))
        discount = _discount(request, quantity.factor)

    if (all_cause or request.waning is not None) and quantity.form is Form.INVERSE:
        quantity = attrs.evolve(quantity, form=Form.CROSSING, reads_people=all_cause)
    elif all_cause or discount or (given and quantity.form is Form.INTEGRAL):
        weigh = CAUSES[request.cause] if request.cause else quantity.weigh
        assert weigh is not None
        measure = Measure(weigh=weigh, estimate=fitted.x, given=given, discount=discount)
        quantity = attrs.evolve(
            quantity, form=Form.WEIGHED, measure=measure, reads_people=all_cause
        )
    elif given:
        assert quantity is QUANTITIES["survival"]
        quantity = survival_from(given)
    return question._replace(quantity=quantity)
