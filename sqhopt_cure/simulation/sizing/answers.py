"""What is said of a trial's power or size."""

from __future__ import annotations

from collections.abc import Iterator

import attrs
import numpy as np

from ...results.checks.waiting import STILL_WAITING
from .runs import Tally
from .scenario import Scenario, midpoints

FEW_FOLLOWED = 0.1  # a plateau must begin while this share of the patients are still followed
FORMULA_OFF = 0.03
NOTABLE_SHARE = 0.01  # of the simulated trials


@attrs.frozen(kw_only=True, repr=False)
class Power:
    """What `Trial.power` returns.

    Attributes
    ----------
    n : int
        Patients in both arms together.
    arms : tuple of int
        Those in the control arm, and in the treated.
    power : float
        The chance of a two-sided p under `level`.
    lower : float or None
        The simulation's lower 95% limit of that. None if it comes from the formula.
    upper : float or None
    events : float
        Expected.
    waiting : float
        The share of the uncured patients who have had no event when the trial ends.
    test : str
    level : float
    replicates : int
        Simulated trials.
    for_control : int
        Those of them that were significant in favour of the control arm.
    failed : int
        Those that had no test. They count as not significant.
    diverged : int
        Those whose fit has no finite maximum. Their p-values are still used.
    warnings : list of str
    """

    n: int
    arms: tuple[int, int]
    power: float
    lower: float | None = None
    upper: float | None = None
    events: float
    waiting: float
    test: str
    level: float
    replicates: int = 0
    for_control: int = 0
    failed: int = 0
    diverged: int = 0
    warnings: list[str]

    def _lines(self) -> list[str]:
        source = "by the formula, which is approximate"
        if self.replicates:
            source = (
                f"{self.lower:.1%} to {self.upper:.1%}, in {self.replicates:,} simulated trials"
            )
        return [
            f"{self.n} patients ({self.arms[0]} control, {self.arms[1]} treated), with "
            f"{self.events:.0f} events expected",
            f"power of the {self.test} test at level {self.level:g}: {self.power:.1%} ({source})",
            f"{self.waiting:.1%} of the uncured have had no event when the trial ends",
        ]

    def __repr__(self) -> str:
        return "\n".join([*self._lines(), *(f"Warning: {text}" for text in self.warnings)])


@attrs.frozen(kw_only=True, repr=False)
class SampleSize(Power):
    """What `Trial.sample_size` returns: the `Power` of a new run at the size that was found.

    Attributes
    ----------
    formula_n : int or None
        The size by Wang, Zhang and Lu's formula, which is for the log-rank test.
    """

    formula_n: int | None

    def _lines(self) -> list[str]:
        beside = (
            []
            if self.formula_n is None
            else [f"the log-rank formula for cure gives {self.formula_n}"]
        )
        return [*Power._lines(self), *beside]


def on_plateau(scenario: Scenario) -> Iterator[str]:
    times = scenario.duration * midpoints()
    end = float(times[np.count_nonzero(scenario.followed(times[1:]) >= FEW_FOLLOWED)])
    if any(arm.cure for arm in scenario.arms) and scenario.waiting(end) > STILL_WAITING:
        yield (
            f"the follow-up cannot show a plateau: at {end:.3g}, after which few are followed, "
            f"{scenario.waiting(end):.0%} of an arm's uncured are still event-free, so cure rates "
            "will be extrapolations; follow the patients for longer"
        )


def on_formula(power: float, tally: Tally) -> Iterator[str]:
    lower, upper = tally.limits
    if not lower - FORMULA_OFF < power < upper + FORMULA_OFF:
        yield (
            f"the formula is far off for this trial: {tally.replicates} simulated ones have a "
            f"power of {tally.share:.0%}; pass replicates=4000 for the simulated power"
        )


def on_direction(scenario: Scenario, tally: Tally, level: float) -> Iterator[str]:
    control, treated = scenario.arms
    if treated.cure > control.cure and tally.for_control > max(level * tally.replicates, 5):
        yield (
            f"{tally.for_control / tally.significant:.0%} of the significant trials favour the "
            "control arm, although the treatment cures more; they count as power, since the test "
            "is two-sided. Follow patients for longer, or test the cure rate"
        )


def on_failures(tally: Tally) -> Iterator[str]:
    if tally.failed > NOTABLE_SHARE * tally.replicates:
        yield (
            f"{tally.failed} of {tally.replicates} simulated trials had no test, for lack of "
            "events, of follow-up to the horizon or of convergence; they count as not significant"
        )
    if tally.diverged > NOTABLE_SHARE * tally.replicates:
        yield (
            f"in {tally.diverged} of {tally.replicates} simulated trials the fit diverged, as when "
            "a cure rate runs to 0; their p-values are used, and may be off"
        )
