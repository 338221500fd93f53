"""The report's table of life-years."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from ...data.groups import FEW_LEVELS, quantiles
from ...data.sample import Sample
from ...fitting.fitted import FittedModel
from ..parameters.words import reference_first
from ..predict.predicting import Predicting
from ..predict.request import Request, period_of
from .display import Section, Table
from .plots.grouping import last_time_of

USUAL_DISCOUNT = 0.035
OLD_AGE = 100.0  # a plot without a horizon ends when the median patient would be so old


@attrs.frozen(kw_only=True)
class Extrapolation:
    """What a report was asked to show beyond follow-up. Make one with `of`.

    `horizon` and `until`, the end of the plots, are in the fit's unit of time.
    """

    horizon: float
    until: float
    discount: float
    waning: tuple[float, float] | None

    @classmethod
    def of(
        cls, fitted: FittedModel, sample: Sample, horizon: Any, discount: float | None, waning: Any
    ) -> Extrapolation | None:
        """None if there is neither a life table nor a horizon."""
        if horizon is not None and horizon != math.inf:
            horizon = until = last_time_of(fitted, horizon, 0.0, "horizon")
        elif sample.people is not None:
            age = quantiles(sample.people.age, sample.row_weights, [0.5])[0]
            horizon = math.inf
            until = max((OLD_AGE - age) / sample.people.years_a_unit, sample.last_time)
        elif (horizon, discount, waning) != (None, None, None):
            raise ValueError("without a life table, the report's life-years need a finite horizon")
        else:
            return None
        return cls(
            horizon=horizon,
            until=until,
            discount=USUAL_DISCOUNT if discount is None else discount,
            waning=period_of(Request(name="life_years", waning=waning), fitted),
        )

    def arms(self, fitted: FittedModel, sample: Sample, by: str | None) -> list[dict[str, Any]]:
        """A setting for each level of `by`, if that is a covariate of few levels.

        The first is the reference level, which the others are compared with.
        """
        groups = sample.groups.get(by) if by in fitted.model.variables else None
        if by is not None and groups is not None and len(groups.levels) <= FEW_LEVELS:
            return [{by: level} for level in reference_first(fitted, by, groups.levels)]
        if self.waning is not None:
            raise ValueError("waning needs arms to compare; name a covariate of the fit as by")
        return []

    def _lines(
        self, source: Predicting, fitted: FittedModel, arms: list[dict[str, Any]], discount: float
    ) -> Iterator[tuple[str, Any]]:
        asked: dict[str, Any] = {"at": self.horizon, "discount": discount}
        names = [fitted.labels.group(*next(iter(arm.items()))) for arm in arms]
        for name, arm in zip(names or ["all"], arms or [{}], strict=True):
            yield name, source.average("life_years", arm, **asked)
        for name, arm in zip(names[1:], arms[1:], strict=True):
            yield f"gain of {name}", source.contrast("life_years", arm, arms[0], **asked)
            if self.waning is not None:
                gain = source.contrast("life_years", arm, arms[0], waning=self.waning, **asked)
                period = "from {:g} to {:g}".format(*self.waning)
                yield f"the same, waning {period} towards {names[0]}", gain

    def life_years(
        self, source: Predicting, fitted: FittedModel, arms: list[dict[str, Any]]
    ) -> Section:
        rows = []
        for discount in dict.fromkeys([0.0, self.discount]):
            how = f"discounted by {discount * 100:g}% a year" if discount else "undiscounted"
            for name, table in self._lines(source, fitted, arms, discount):
                doubt = "" if np.all(table.get("verified", True)) else ", limit not verified"
                rows.append((name, how + doubt, *table[["estimate", "lower", "upper"]].iloc[0]))
        span = "over a lifetime" if math.isinf(self.horizon) else f"up to time {self.horizon:g}"
        title = f"Life-years {span}, standardised over the patients (95% intervals)"
        return title, Table(("", " ", "estimate", "lower", "upper"), rows)
