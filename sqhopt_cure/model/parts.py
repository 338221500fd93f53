"""The records that describe a baseline distribution and a family, and the look-up by name."""

from __future__ import annotations

import functools
import importlib
import math
import pkgutil
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np

Slopes: TypeAlias = tuple[float, float, float, float]
LINKS = ("logit", "probit", "cloglog", "loglog")


@attrs.frozen
class Parameter:
    """One parameter of a baseline or a family.

    When all times are multiplied by c, and all hazards by d, the parameter is multiplied by
    c^time_power·d^hazard_power; if it is `logarithmic`, the logarithm of that is added instead.
    """

    name: str
    bounds: tuple[float, float] = (0.0, math.inf)
    positive: bool = True  # never 0, so the solver may work with its logarithm
    time_power: float = 0.0
    hazard_power: float = 0.0
    logarithmic: bool = False
    is_capped: bool = False  # its upper bound only stands for infinity


# At its bound, nine centres in ten have a cure rate within 0.1 of 0 or of 1.
FRAILTY_SD = Parameter("frailty_sd", (0.0, 20.0), positive=False, is_capped=True)


def real(name: str, **scaling: Any) -> Parameter:
    """A parameter that may be any number."""
    return Parameter(name, (-math.inf, math.inf), positive=False, **scaling)


@attrs.frozen(kw_only=True)
class Shape:
    """The parameter that covariates of the shape act on.

    Attributes
    ----------
    label : str
        What their ratio is a ratio of.
    position : int
        Among the baseline's parameters.
    power : float
        That parameter is multiplied by exp(power·z′b).
    spread : float
        Roughly the change in the log of the spread of log t, for a unit of z′b.
    is_spread : bool
        Whether it does nothing else, so that it is the same in a baseline that contains this one.
    """

    label: str
    position: int
    power: float = 1.0
    spread: float
    is_spread: bool = True


@attrs.frozen(kw_only=True)
class LocationScale:
    """For exact derivatives of a baseline under which y = log t has a location μ and a scale σ.

    Attributes
    ----------
    slopes : compiled function
        From y, H, λ = log(t·h) and three parameters, it returns y − μ, t·h, λ_y and λ_yy.
    location, scale : (position, sign)
        The parameters of which μ and log σ are that sign times the value, or times the logarithm
        if the parameter is positive. A sign of 0 says that there is no scale.
    further : int
        The position of one other parameter, if there is one. It gets differences.
    """

    slopes: Any
    location: tuple[int, int]
    scale: tuple[int, int] = (0, 0)
    further: int = -1


@attrs.frozen(eq=False, kw_only=True)
class Distribution:
    """A proper distribution of event times.

    Attributes
    ----------
    formula : compiled function
        Returns the cumulative hazard H and the log hazard. Its arguments are log t and three
        parameters (0 for those it lacks), or, if `indexed`, log t, a pointer to the parameters,
        one to the knots, and the number of knots.
    block_formula : compiled function, optional
        The same for a block of rows, where they share work. Only `shape` then needs `formula`.
    derivatives : LocationScale or compiled function, optional
        Without them, the kernel takes differences. A function does the work of
        `kernel.location_scale.differentiate`, for a baseline whose first parameter is added to
        log H.
    parameters : function of the number of knots
    start : function of the mean and standard deviation of log event times, and the knots
    proportional : bool
        Covariates multiply the hazard instead of stretching time.
    linear_in_parameters : bool
        log H is so in the parameters themselves, whose likelihood is then near normal.
    shape : Shape, optional
    likelihood : str
        The name of the one in `fitting/likelihoods` that fits it.
    place_knots : function, optional
        From the number of events and that of knots (or None), the quantiles where knots go.
    knots_on_visits : bool
        Whether, with interval censoring, placed knots must lie on the ends of intervals.
    contains : mapping
        For each special case, a function from its parameters and the knots to these parameters.
    passes_contained : bool
        Whether a run from the data's start gets above those special cases unaided, unless the
        likelihood has rival maxima. That saves fitting them first.
    hazard_effect : function, optional
        Where stretching time also multiplies the hazard: from the parameters, the log of that
        factor for a unit of log stretch.
    reciprocals : mapping
        More familiar parameters for a summary: by label, the parameter whose reciprocal it is.
    rival_ceilings : mapping
        By parameter, its upper bound when this baseline stands for "nobody is cured".
    defective_below_zero : str, optional
        A parameter that may also be negative, if no cure family is beside it: some then never have
        the event.
    built_in : bool
        False for a user's, which does not say how a change of time unit acts.
    check : function, optional
        For a user's: raises a ValueError if the formula is at fault at these parameters.
    """

    name: str
    formula: Any = None
    block_formula: Any = None
    derivatives: Any = None
    parameters: Callable[[int], Sequence[Parameter]]
    start: Callable[[float, float, np.ndarray], Sequence[float]]
    indexed: bool = False
    proportional: bool = False
    linear_in_parameters: bool = False
    shape: Shape | None = None
    likelihood: str = "parametric"
    place_knots: Callable[[int, Any], np.ndarray] | None = None
    knots_on_visits: bool = False
    contains: Mapping[str, Callable[..., Sequence[float]]] = attrs.field(factory=dict)
    passes_contained: bool = False
    hazard_effect: Callable[..., float] | None = None
    reciprocals: Mapping[str, str] = attrs.field(factory=dict)
    rival_ceilings: Mapping[str, float] = attrs.field(factory=dict)
    defective_below_zero: str | None = None
    built_in: bool = True
    check: Callable[[np.ndarray], None] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        if self.built_in:
            return distribution, (self.name,)
        return functools.partial(Distribution, **attrs.asdict(self, recurse=False)), ()


@attrs.frozen
class Ratio:
    """What exp(sign·b) measures for a coefficient b, and what a value above 1 means.

    `if_shared` is its name where the covariate also acts in another part, if that differs.
    """

    name: str
    above_one: str
    sign: float = 1.0
    if_shared: str | None = None


@attrs.frozen(eq=False, kw_only=True)
class Family:
    """How the population's survival S_p follows from the baseline's.

    Attributes
    ----------
    formula : compiled function
        From (η, exp η, F, S, the extra parameter), returns log S_p and log(−dS_p/dF / S_p).
    far_formula : compiled function
        The same from (η, F, H, the extra parameter), in logarithms, where exp η could overflow.
    block_formula : compiled function
        In place of those two, where rows share work. It writes the same for a whole block, from
        (the η lines, the baseline's state, the extra parameter, the output, a scratch, the rows).
    derivatives : compiled function, optional
        Those of T = log S_p + e·(the log rate − H), where e is 1 for an event. It takes η, exp η,
        (H, F, S), log S_p, the extra parameter a, and e. It returns (T_η, T_H, T_ηη, T_ηH, T_HH)
        and (T_a, T_ηa, T_aH, T_aa). Without it, the kernel takes differences.
    link : function
        The η that gives a cure rate, from that rate and the extra parameter. It may be rough.
    parameter : Parameter, optional
    constant : float
        The extra parameter's value when it is not estimated, and its start when it is.
    special : tuple of float
        Its values at which the family is a simpler one.
    remote : tuple of float
        Values far from those, near which a small sample may have a maximum of another kind.
    sharp_onset : tuple of float
        Values at which survival can stay at 1 until the first event, and stop falling at the last.
    caution : str, optional
        What a small sample's fit is warned of, if the parameter is free.
    ends : mapping
        If the parameter runs from one simpler family to another: their names, with its values.
    within : mapping
        The values of larger families' parameters that give this one.
    ratio : Ratio, optional
        What a coefficient of the cure rate gives, if that is anything familiar.
    has_cure : bool
    is_mixture : bool
        Whether the population is simply the cured and those who follow the baseline.
    multiplies_hazard : bool
        Whether exp η multiplies the population's hazard.
    steepens : bool
        Whether, for a parameter a below 1, survival changes as fast as η/a does.
    other_link : str, optional
        The name of a mixture's link, unless that is the logit.
    """

    name: str
    formula: Any = None
    far_formula: Any = None
    block_formula: Any = None
    derivatives: Any = None
    link: Callable[[float, float], float]
    parameter: Parameter | None = None
    constant: float
    special: tuple[float, ...] = ()
    remote: tuple[float, ...] = ()
    sharp_onset: tuple[float, ...] = ()
    caution: str | None = None
    ends: Mapping[str, float] = attrs.field(factory=dict)
    within: Mapping[str, float] = attrs.field(factory=dict)
    ratio: Ratio | None = None
    has_cure: bool = True
    is_mixture: bool = False
    multiplies_hazard: bool = False
    steepens: bool = False
    other_link: str | None = None

    @property
    def link_name(self) -> str | None:
        return (self.other_link or LINKS[0]) if self.is_mixture else None

    @property
    def title(self) -> str:
        return f"{self.other_link} {self.name}" if self.other_link else self.name

    def __reduce__(self) -> tuple[Any, ...]:
        return family, (self.name, self.other_link)


def _module_names(package: str) -> list[str]:
    path = importlib.import_module(f"{__package__}.{package}").__path__
    return sorted(module.name for module in pkgutil.iter_modules(path))


def distribution_names() -> list[str]:
    return _module_names("baselines")


def family_names() -> list[str]:
    return _module_names("families")


@functools.cache
def _find(package: str, what: str, name: str) -> Any:
    known = _module_names(package)
    if name not in known:
        raise ValueError(f"unknown {what} {name!r}; choose from {', '.join(known)}")
    return getattr(importlib.import_module(f"{__package__}.{package}.{name}"), what.upper())


def distribution(name: str) -> Distribution:
    return _find("baselines", "baseline", name)


def family(name: str, link: str | None = None) -> Family:
    found: Family = _find("families", "model", name)
    if link is None:
        return found
    if link not in LINKS:
        raise ValueError(f"unknown link {link!r}; choose from {', '.join(LINKS)}")
    if not found.is_mixture:
        raise ValueError(
            f"only the mixture model has a link, and this is the {name} model; pass "
            "model='mixture', or leave link out"
        )
    if link == LINKS[0]:
        return found
    return importlib.import_module(f"{__package__}.links").MIXTURES[link]


def mixture() -> Family:
    """The family in which cure is tested."""
    return family("mixture")


def no_cure() -> Family:
    """The family against which it is tested."""
    return family("none")


def containing(name: str) -> tuple[Family, dict[str, float]]:
    """The family that has this one at an end of its range, and its parameter's value there."""
    general = next(one for one in map(family, family_names()) if name in one.ends)
    assert general.parameter is not None
    return general, {general.parameter.name: general.ends[name]}


def usual_baselines() -> list[Distribution]:
    """Those on which every cure model is also tried, to see how far its cure rate moves."""
    return [distribution(name) for name in ("weibull", "lognormal", "loglogistic")]


def stand_in() -> Distribution:
    """The baseline that speaks for a step function where that says nothing: about the tail."""
    return distribution("lognormal")


def heavy_tails() -> list[Distribution]:
    """Those that come nearest to a plateau without one. The Burr's tail is a power of t."""
    return [distribution(name) for name in ("lognormal", "burr")]


def special_cases(general: Distribution) -> set[str]:
    """The names of the baselines that one contains, and of those that they contain."""
    names = set(general.contains)
    for name in general.contains:
        names |= special_cases(distribution(name))
    return names
