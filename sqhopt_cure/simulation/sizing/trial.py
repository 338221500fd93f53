"""The planned trial that users hold."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

import attrs
import numpy as np
import pandas as pd

import sqhopt

from ...fitting.likelihoods.interface import Task
from ...model import parts
from ...notices import warn
from ...results.fit import Fit, fitted_model
from ..mechanism import MAX_ROWS
from .answers import Power, SampleSize, on_direction, on_failures, on_formula, on_plateau
from .fitted_arms import arms_of, notes_on
from .formula import formula_power, noncentrality
from .plot import plot_power
from .runs import FEWEST_PATIENTS, MOST_PATIENTS, Simulator
from .scenario import ACCRUAL_SHAPES, Scenario, WeibullArm
from .statistics import CURE_RATE, LOGRANK, RESTRICTED_MEAN, TESTS

REPLICATES, MOST_REPLICATES = 4000, 1_000_000
HIGHEST_POWER = 0.995  # beyond, too few simulated trials fail to show where it lies
CHECKING_TRIALS, CHECKING_PATIENTS = 1000, 2_000_000  # at most, to check the formula
PLOTTED_POINTS = 8
_RANGES = {
    "above 0": lambda value: 0 < value < math.inf,
    "from 0 up": lambda value: 0 <= value < math.inf,
    "between 0 and 1": lambda value: 0 < value < 1,
    "from 0 to under 1": lambda value: 0 <= value < 1,
}


def _number(name: str, value: Any, allowed: str) -> float:
    if not (isinstance(value, numbers.Real) and _RANGES[allowed](value)):
        raise ValueError(f"{name} must be a number {allowed}, not {value!r}")
    return float(value)


def _whole(name: str, value: Any, least: int, most: int) -> int:
    if not (isinstance(value, numbers.Integral) and least <= int(value) <= most):
        raise ValueError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}")
    return int(value)


class Trial:
    """A planned trial of two arms. All its times are in one unit, such as years.

    Parameters
    ----------
    cure : (control, treated)
        The shares who never have the event.
    median : float
        The time to the event of the control arm's uncured.
    shape : float
        Weibull's, of that time: at 1 their hazard is constant, and above 1 it rises.
    hazard_ratio : float
        Of the treated arm's uncured, against the control's.
    accrual : float
        How long patients are recruited.
    accrual_shape : {"uniform", "increasing", "decreasing"}
        Whether the rate of that is steady, or rises from 0 or falls to 0 in a straight line.
    follow_up : float
        How long the trial goes on after the last patient has entered.
    treated_share : float
    dropout : float
        The hazard of being lost to follow-up.

    Examples
    --------
    >>> trial = Trial(cure=(0.3, 0.45), median=1, accrual=3, follow_up=4)
    >>> round(trial.power(400, replicates=1000).power, 1)
    0.8
    """

    def __init__(
        self,
        cure: Sequence[float],
        median: float,
        shape: float = 1.0,
        hazard_ratio: float = 1.0,
        *,
        accrual: float,
        accrual_shape: str = "uniform",
        follow_up: float,
        treated_share: float = 0.5,
        dropout: float = 0.0,
    ) -> None:
        if np.shape(cure) != (2,):
            raise ValueError(f"cure must be two shares, the control arm's first; not {cure!r}")
        if accrual_shape not in ACCRUAL_SHAPES:
            raise ValueError(
                f"accrual_shape must be one of {ACCRUAL_SHAPES}, not {accrual_shape!r}"
            )
        rates = [_number("each cure rate", rate, "from 0 to under 1") for rate in cure]
        weibull = _number("median", median, "above 0"), _number("shape", shape, "above 0")
        ratio = _number("hazard_ratio", hazard_ratio, "above 0")
        self._stated = WeibullArm(rates[0], *weibull, 1.0), WeibullArm(rates[1], *weibull, ratio)
        self._scenario = Scenario(
            arms=self._stated,
            accrual=_number("accrual", accrual, "from 0 up"),
            accrual_shape=accrual_shape,
            follow_up=_number("follow_up", follow_up, "from 0 up" if accrual else "above 0"),
            treated_share=_number("treated_share", treated_share, "between 0 and 1"),
            dropout=_number("dropout", dropout, "from 0 up"),
            baseline=parts.distribution("weibull"),
        )

    @classmethod
    def from_fit(
        cls,
        fit: Fit,
        treated: Mapping[str, Any],
        control: Mapping[str, Any],
        newdata: Any = None,
        **plan: Any,
    ) -> Trial:
        """The trial whose arms have a fit's standardised curves, taken as the truth.

        Its ``cure``, ``median``, ``shape`` and ``hazard_ratio`` sum those up. Only the formula
        uses the last three.

        Parameters
        ----------
        fit : Fit
        treated, control, newdata
            As `first`, `second` and `newdata` are for `Fit.contrast`.
        **plan
            ``accrual`` and ``follow_up`` in the fit's unit of time, and any of ``accrual_shape``,
            ``treated_share`` and ``dropout``.

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> fit = sc.fit(sc.simulate(sc.BinaryDesign(), seed=1), formula="x", model="mixture")
        >>> round(Trial.from_fit(fit, {"x": 1}, {"x": 0}, accrual=3, follow_up=4).hazard_ratio, 3)
        1.0
        """
        arms, summary = arms_of(fit, (control, treated), newdata)
        for name in summary.keys() & plan.keys():
            raise ValueError(f"the fit decides {name}; to state it yourself, make a Trial")
        trial, fitted = cls(**summary, **plan), fitted_model(fit)
        notes = tuple(notes_on(fit, trial._scenario.duration))
        trial._scenario = attrs.evolve(trial._scenario, arms=arms, notes=notes)
        if fitted.likelihood.can(Task.DENSITY) and not fitted.model.knots.size:
            trial._scenario = attrs.evolve(trial._scenario, baseline=fitted.model.distribution)
        return trial

    @property
    def cure(self) -> tuple[float, float]:
        return self._stated[0].cure, self._stated[1].cure

    @property
    def median(self) -> float:
        return self._stated[0].median

    @property
    def shape(self) -> float:
        return self._stated[0].shape

    @property
    def hazard_ratio(self) -> float:
        return self._stated[1].hazard_ratio

    def __repr__(self) -> str:
        plan = attrs.asdict(
            self._scenario, filter=attrs.filters.exclude("arms", "baseline", "notes")
        )
        origin = "" if self._scenario.arms is self._stated else "A fit's curves, roughly "
        return (
            f"{origin}Trial(cure=({self.cure[0]:.4g}, {self.cure[1]:.4g}), "
            f"median={self.median:.4g}, "
            f"shape={self.shape:.4g}, hazard_ratio={self.hazard_ratio:.4g}, "
            f"{', '.join(f'{name}={value!r}' for name, value in plan.items())})"
        )

    def _formula(self, test: str) -> float | None:
        return noncentrality(self._scenario, *self._stated) if test == LOGRANK else None

    def power(
        self,
        n: int,
        test: str = LOGRANK,
        replicates: int | None = None,
        seed: int = 1,
        *,
        level: float = 0.05,
        horizon: float | None = None,
        executor: Executor | None = None,
    ) -> Power:
        """The chance that a trial of n patients is significant.

        Parameters
        ----------
        n : int
            In both arms together.
        test : {"logrank", "cure_rate", "restricted_mean"}
        replicates : int, optional
            Of trials to simulate. By default the log-rank test has its formula, and others 4,000.
        seed : int
        level : float
            Two-sided.
        horizon : float, optional
            Of the restricted means; by default `follow_up`, which every patient can reach.
        executor : concurrent.futures.Executor, optional
            It changes no number.

        Examples
        --------
        >>> round(Trial((0.3, 0.45), 1, accrual=3, follow_up=4).power(400, replicates=500).events)
        243
        """
        simulator = _simulator(self._scenario, test, level, horizon, seed)
        n, formula = _whole("n", n, FEWEST_PATIENTS, MOST_PATIENTS), self._formula(test)
        if replicates is not None or formula is None:
            count = REPLICATES if replicates is None else replicates
            return Power(**_simulated(simulator, n, count, executor))
        power = formula_power(n * formula, simulator.critical)
        check = simulator.tally(n, min(CHECKING_TRIALS, CHECKING_PATIENTS // n), executor)
        doubts = *on_formula(power, check), *on_direction(self._scenario, check, level)
        return Power(**_facts(simulator, n, *doubts), power=power)

    @sqhopt.progress.task("sizing")
    def sample_size(
        self,
        power: float = 0.9,
        level: float = 0.05,
        test: str = LOGRANK,
        seed: int = 1,
        *,
        replicates: int = REPLICATES,
        horizon: float | None = None,
        executor: Executor | None = None,
    ) -> SampleSize:
        """The number of patients that has this power, found by simulating the trial.

        Parameters
        ----------
        power : float
        replicates : int
            Of the last run, which checks the size. The search takes 3 to 9 times as many.
        level, test, seed, horizon, executor
            As for the method `power`.

        Examples
        --------
        >>> Trial((0.1, 0.2), 1.386, 1, 0.8, accrual=3, follow_up=4).sample_size().formula_n
        429
        """
        simulator = _simulator(self._scenario, test, level, horizon, seed)
        if not _number("power", power, "between 0 and 1") > level:
            raise ValueError(
                f"a power of {power:g} is no more than the level, {level:g}, which a test has "
                "without any effect; 0.8 and 0.9 are usual"
            )
        if power > HIGHEST_POWER:
            raise ValueError(f"simulation cannot find a power above {HIGHEST_POWER}; ask for less")
        self._require_effect(test)
        count = _whole("replicates", replicates, 1, MOST_REPLICATES)
        found = _simulated(simulator, simulator.size(power, count, executor), count, executor)
        if abs(found["power"] - power) > max(found["upper"] - found["lower"], 0.02):
            found["warnings"].append(
                f"the size that was found has a power of {found['power']:.0%}; at so few patients "
                "or events, try the sizes near it with power(n, replicates=4000)"
            )
            warn(found["warnings"][-1])
        formula = self._formula(test)
        formula_n = math.ceil(simulator.drift(power) ** 2 / formula) if formula else None
        return SampleSize(**found, formula_n=formula_n)

    def _require_effect(self, test: str) -> None:
        if math.isclose(*self.cure) and test == CURE_RATE:
            raise ValueError(
                "the arms have the same cure rate, so no size gives its test power; state two "
                "rates, or choose test='logrank'"
            )
        if math.isclose(*self.cure) and self.hazard_ratio == 1:
            raise ValueError(
                "the arms do not differ, so no size gives a test power; state two cure rates, or a "
                "hazard_ratio other than 1"
            )

    def simulate(self, n: int, seed: int | None = None) -> pd.DataFrame:
        """One trial: ``time``, ``event`` (1 or 0) and ``arm`` ("control" or "treated").

        Parameters
        ----------
        n : int
        seed : int, optional

        Examples
        --------
        >>> Trial((0.3, 0.45), 1, accrual=3, follow_up=4).simulate(400, seed=1).shape
        (400, 3)
        """
        n = _whole("n", n, FEWEST_PATIENTS, MAX_ROWS)
        time, event, treated = self._scenario.draw(n, 1, np.random.default_rng(seed))
        arm = np.where(treated, "treated", "control")
        return pd.DataFrame({"time": time[0], "event": event[0].astype(int), "arm": arm})

    @sqhopt.progress.task("plotting power")
    def plot_power(
        self,
        against: str = "size",
        n: int | None = None,
        *,
        test: str = LOGRANK,
        level: float = 0.05,
        horizon: float | None = None,
        replicates: int = 1000,
        seed: int = 1,
        ax: Any = None,
    ) -> Any:
        """Simulated power against the trial's size or its follow-up, beside the formula's.

        Parameters
        ----------
        against : {"size", "follow_up"}
        n : int, optional
            The largest size, or that at each follow-up. By default about that of 98% power, or 80%.
        test, level, horizon, replicates, seed
            As for `power`.
        ax : matplotlib axes, optional
            To draw on. They are returned.

        Examples
        --------
        >>> ax = Trial((0.3, 0.45), 1, accrual=3, follow_up=4).plot_power("follow_up", 400)
        """
        if against not in ("size", "follow_up"):
            raise ValueError(f"against must be 'size' or 'follow_up', not {against!r}")
        simulator = _simulator(self._scenario, test, level, horizon, seed)
        if n is None:
            self._require_effect(test)
            rough = simulator.rough_size(0.98 if against == "size" else 0.8)
            n = round(min(max(rough, 10 * FEWEST_PATIENTS), MOST_PATIENTS))
        n = _whole("n", n, FEWEST_PATIENTS, MOST_PATIENTS)
        count = _whole("replicates", replicates, 1, MOST_REPLICATES)
        shares = np.arange(1, PLOTTED_POINTS + 1) / PLOTTED_POINTS
        if against == "size":
            points = [(simulator, max(round(n * share), FEWEST_PATIENTS)) for share in shares]
        else:
            longest = 2 * (self._scenario.follow_up or self._scenario.accrual)
            plans = [attrs.evolve(self._scenario, follow_up=longest * share) for share in shares]
            plans = [one for one in plans if horizon is None or horizon < one.duration]
            points = [(_simulator(one, test, level, horizon, seed), n) for one in plans]
        return plot_power(points, against, count, self._stated, ax)


def _simulator(
    scenario: Scenario, test: str, level: float, horizon: float | None, seed: int
) -> Simulator:
    if test not in TESTS:
        raise ValueError(f"test must be one of {', '.join(map(repr, TESTS))}, not {test!r}")
    if horizon is not None and test != RESTRICTED_MEAN:
        raise ValueError("only test='restricted_mean' has a horizon; leave it out")
    end = scenario.follow_up if horizon is None else _number("horizon", horizon, "above 0")
    if test == RESTRICTED_MEAN and not (
        0 < end < scenario.duration or 0 < end <= scenario.follow_up
    ):
        raise ValueError(
            f"the restricted means need a horizon after 0 and before the trial's end, at "
            f"{scenario.duration:g}; it is {end:g}"
        )
    level, seed = _number("level", level, "between 0 and 1"), _whole("seed", seed, 0, 2**63)
    return Simulator(scenario=scenario, test=test, level=level, horizon=end, seed=seed)


def _facts(simulator: Simulator, n: int, *more: str) -> dict[str, Any]:
    """The fields of a `Power` that need no simulation. It warns."""
    scenario = simulator.scenario
    warnings = [*scenario.notes, *on_plateau(scenario), *more]
    for text in warnings:
        warn(text)
    return {
        "n": n,
        "events": scenario.expected_events(n),
        "waiting": scenario.still_waiting(n),
        "arms": scenario.arm_sizes(n),
        "test": simulator.test,
        "level": simulator.level,
        "warnings": warnings,
    }


@sqhopt.progress.task("simulating")
def _simulated(
    simulator: Simulator, n: int, replicates: int, executor: Executor | None
) -> dict[str, Any]:
    tally = simulator.tally(n, _whole("replicates", replicates, 1, MOST_REPLICATES), executor)
    doubts = *on_direction(simulator.scenario, tally, simulator.level), *on_failures(tally)
    return _facts(simulator, n, *doubts) | {
        "for_control": tally.for_control,
        "power": tally.share,
        "lower": tally.limits[0],
        "upper": tally.limits[1],
        "replicates": tally.replicates,
        "failed": tally.failed,
        "diverged": tally.diverged,
    }
