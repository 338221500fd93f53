"""The linear predictors through which covariates act.

`ROLES` lists them. Everything else, from the flags of the command line to a saved fit, follows
that list.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping

import attrs

from ..data.formulas.parsing import Request
from ..data.layout import Layout
from .kernel import stages
from .parts import Distribution


@attrs.frozen(kw_only=True, eq=False)
class Role:
    """One of `fit`'s formulas.

    Attributes
    ----------
    name : str
        The argument's, and the flag's.
    label : str
        What a summary calls it.
    help : str
    target : function
        The kernel's slot that it fills, under a given baseline.
    prefix : str
        Of its coefficients' names.
    intercept : bool
        Whether it has one. The others' would repeat a parameter of the baseline, or of the cure.
    acts_on_cure : bool
        Whether it moves the cure rate. Such predictors must not share a covariate.
    """

    name: str
    label: str
    help: str
    target: Callable[[Distribution], int] = attrs.field(repr=False)
    prefix: str
    intercept: bool = False
    acts_on_cure: bool = False

    @property
    def part(self) -> str:
        """What a table of effects calls it."""
        return self.prefix.removesuffix(":") or "cure"

    def __reduce__(self) -> tuple[object, ...]:
        return role_named, (self.name,)


def _latency_target(distribution: Distribution) -> int:
    if distribution.proportional:
        return stages.HAZARD
    return stages.TIME_SCALE


CURE = Role(
    name="formula",
    label="cure rate",
    help="Covariates of the cure rate, as in 'age + C(arm)'.",
    target=lambda distribution: stages.CURE,
    prefix="",
    intercept=True,
    acts_on_cure=True,
)
LATENCY = Role(
    name="latency",
    label="latency",
    help="Covariates of the baseline.",
    target=_latency_target,
    prefix="latency:",
)
DESTRUCTIVE = Role(
    name="destructive",
    label="destructive",
    help="Covariates of the share of causes that remain.",
    target=lambda distribution: stages.DESTRUCTIVE,
    prefix="destructive:",
    acts_on_cure=True,
)
SHAPE = Role(
    name="shape",
    label="shape",
    help="Covariates of the logarithm of the baseline's shape.",
    target=lambda distribution: stages.SHAPE,
    prefix="shape:",
)
# In the order of their coefficients. Saved fits keep this order, so a new one goes last.
ROLES = (CURE, LATENCY, DESTRUCTIVE, SHAPE)


_MEANINGS = {
    stages.CURE: "a positive coefficient means fewer cured",
    stages.TIME_SCALE: "a coefficient b stretches time by exp(b), so positive means later events",
    stages.HAZARD: "a coefficient b multiplies the hazard by exp(b), so positive means earlier",
    stages.DESTRUCTIVE: "a positive coefficient means more causes remain, so fewer cured",
    stages.SHAPE: "a coefficient b multiplies the baseline's shape parameter by exp(b)",
}


def role_named(name: str) -> Role:
    return next(role for role in ROLES if role.name == name)


@attrs.frozen(eq=False)
class Predictor:
    """A role as one model fills it. `span` is where its coefficients lie among the parameters."""

    role: Role
    target: int
    layout: Layout
    span: range

    @property
    def name(self) -> str:
        return self.role.name

    @property
    def meaning(self) -> str:
        """Of a positive coefficient."""
        return _MEANINGS[self.target]


def _without_cure(texts: Mapping[str, str | None]) -> dict[str, Request]:
    """The cure rate's covariates join the latency's."""
    if texts.get(DESTRUCTIVE.name):
        raise ValueError("a model without cure has no destructive part; leave that out")
    given = [
        (texts.get(role.name) or "1").strip().removeprefix("~").strip() for role in (CURE, LATENCY)
    ]
    terms = [text for text in dict.fromkeys(given) if text != "1"]
    joined = {**texts, CURE.name: None, LATENCY.name: " + ".join(terms) or None}
    return {role.name: Request(joined.get(role.name), False) for role in ROLES}


def requests(texts: Mapping[str, str | None], has_cure: bool = True) -> dict[str, Request]:
    """What to ask of the data, from formulas by role. A role that is left out has no covariates."""
    names = [role.name for role in ROLES]
    for name in texts:
        if name not in names:
            raise TypeError(f"unexpected keyword argument {name!r}")
    if not has_cure:
        return _without_cure(texts)
    return {role.name: Request(texts.get(role.name), role.intercept) for role in ROLES}
