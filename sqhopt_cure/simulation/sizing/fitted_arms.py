"""The arms of a new trial, from a fit of earlier data."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ...notices import Code
from ...results.fit import Fit, fitted_model, notices_of
from ...results.training import has_rows, sample_of
from .scenario import TabulatedArm

FAR_BEYOND = 1.5
SPAN, POINTS = 1e4, 3000  # of the table, either side of the uncured's median


def notes_on(fit: Fit, duration: float) -> Iterator[str]:
    """Why its curves may not hold for a trial that lasts so long."""
    fitted = fitted_model(fit)
    if has_rows(fitted) and duration > FAR_BEYOND * (
        last := sample_of(fitted, "a trial").last_time
    ):
        yield (
            f"the trial lasts {duration:g} and the fit's follow-up only {last:.3g}, so the curves "
            "are mostly extrapolated; give accrual and follow_up in the fit's unit of time"
        )
    for notice in notices_of(fit):
        if notice.code is not Code.ON_BOUND:
            yield f"from the fit: {notice.text}"


def arms_of(
    fit: Fit, settings: tuple[Mapping[str, Any], ...], newdata: Any
) -> tuple[tuple[TabulatedArm, ...], dict[str, Any]]:
    """Each setting's standardised curve; and the stated trial that is nearest, as its arguments."""
    fitted = fitted_model(fit)
    if fitted.info.has_background:
        raise ValueError(
            "this fit is of relative survival, and a trial sees deaths of all causes; fit without "
            "the background, or state the trial, with those deaths as dropout"
        )
    if not fitted.peak.status.at_supremum:
        raise ValueError("this fit has not converged, so it is no basis for a trial")

    if newdata is None and not has_rows(fitted):
        for name in set(fitted.model.variables) - (settings[0].keys() & settings[1].keys()):
            raise ValueError(
                f"a saved fit holds no patients to average over {name!r}; give them as newdata "
                "(--covariates), or set it in both arms"
            )

    def average(quantity: str, setting: Mapping[str, Any], **options: Any) -> np.ndarray:
        return fit.average(quantity, setting, newdata, level=None, **options)["estimate"].to_numpy()

    cures = [float(average("cure_rate", setting)[0]) for setting in settings]
    if max(cures) > 1 - 1e-6:
        raise ValueError("in one arm of this fit nobody has the event; state the trial instead")
    quartiles = average("quantile", settings[0], at=(1 - cures[0]) * np.array([0.25, 0.5, 0.75]))
    times = np.append(0.0, quartiles[1] * np.geomspace(1 / SPAN, SPAN, POINTS + 1))
    arms = tuple(
        TabulatedArm(cure, times, np.maximum.accumulate(1 - average("survival", setting, at=times)))
        for cure, setting in zip(cures, settings, strict=True)
    )
    left = (arms[1].survival(quartiles[1]) - cures[1]) / (1 - cures[1])
    spread = math.log(quartiles[2] / quartiles[0])
    return arms, {
        "cure": tuple(cures),
        "median": float(quartiles[1]),
        "shape": math.log(math.log(4) / math.log(4 / 3)) / max(spread, 0.01),
        "hazard_ratio": -math.log2(min(max(left, 1e-9), 1 - 1e-9)),
    }
