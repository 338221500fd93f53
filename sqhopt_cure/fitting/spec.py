"""The arguments of `fit`, checked once, so that a fit can be repeated on other rows."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import attrs

import sqhopt

from ..data import strata
from ..data.centres import split_formula
from ..data.formulas.parsing import Request
from ..data.life.table import LifeTable
from ..data.outcomes import Roles
from ..data.sample import Sample
from ..data.strata import STRATA
from ..data.validation import to_sample
from ..io.table import Table
from ..model import parts
from ..model.baseline import Baseline, as_baseline, distribution_of, knots_for
from ..model.labels import Labels
from ..model.parts import Distribution, Family
from ..model.penalty import Penalty
from ..model.predictors import CURE, LATENCY, ROLES, requests
from ..model.prior import Prior
from ..model.specification import specify
from .likelihoods import likelihood_of
from .problem import Problem
from .shrinkage import Aids
from .solver import Solver, pose
from .variance import variance_for


def _copied(values: Any) -> Any:
    """So that a later change to the user's dict does not change the fit's."""
    return dict(values) if isinstance(values, Mapping) else values


@attrs.frozen(eq=False, kw_only=True)
class Spec:
    """All that decides a fit but its rows. Make one with `of`.

    Names of columns and of parameters can only be checked against rows, in `sample` and `problem`.
    """

    roles: Roles
    formulas: Mapping[str, Request]
    strata: Hashable | None
    family: Family
    distribution: Distribution
    knots: Any
    robust: bool
    fixed: Mapping[str, float] | None
    start: Mapping[str, float] | str | None
    solver: Solver
    labels: Labels
    aids: Aids

    @classmethod
    def of(
        cls,
        *,
        model: str,
        link: str | None,
        baseline: str | Baseline,
        strata: Hashable | None,
        event: Hashable | None,
        background: Hashable | LifeTable | None,
        where: Mapping[Any, Any] | None,
        robust: bool,
        fixed: Mapping[str, float] | None,
        start: Mapping[str, float] | str | None,
        method: str,
        settings: sqhopt.Settings | None,
        labels: Mapping[str, str] | None,
        per: Mapping[str, float] | None,
        prior: Prior | Sequence[Prior] | None,
        penalty: str | None,
        strength: float | None,
        folds: int | None,
        seed: int | None,
        unpenalised: str | Sequence[str] | None,
        **others: Any,
    ) -> Spec:
        """From every argument of `fit` but the data. The `others` are formulas and `Roles`."""
        texts = {role.name: others.pop(role.name) for role in ROLES}
        texts[CURE.name], others["frailty"] = split_formula(texts[CURE.name], others["frailty"])
        for role in ROLES[1:]:
            if split_formula(texts[role.name], None)[1] is not None:
                raise ValueError(f"a random intercept goes in formula, and not in {role.name}")
        baseline = as_baseline(baseline)
        distribution, family = distribution_of(baseline), parts.family(model, link)
        roles = Roles(
            event="event" if event is None and others["time2"] is None else event,
            background=None if isinstance(background, LifeTable) else background,
            life_table=background if isinstance(background, LifeTable) else None,
            where=_copied(where),
            only_order=likelihood_of(distribution).reads_only_order,
            **others,
        )
        return cls(
            roles=roles,
            formulas=requests(texts, family.has_cure),
            strata=strata,
            family=family,
            distribution=distribution,
            knots=baseline.knots,
            robust=bool(robust),
            fixed=_copied(fixed),
            start=_copied(start),
            solver=Solver.of(method, settings),
            labels=Labels.of(labels, per),
            aids=Aids.of(prior, Penalty.of(penalty, strength, folds, seed), unpenalised),
        )

    @property
    def _strata_have_cure_rates(self) -> bool:
        likelihood = likelihood_of(self.distribution)
        return self.strata is not None and likelihood.gives_strata_cure_rates(self.family)

    def requests(self, table: Table) -> dict[str, Request]:
        """The formulas, with the strata as one more."""
        formulas = dict(self.formulas)
        if self.strata is not None:
            formulas[STRATA] = strata.request(self.strata, table)
            if self._strata_have_cure_rates:
                formulas[CURE.name] = strata.with_term(formulas[CURE.name], self.strata, table)
            if not self.family.has_cure:  # whose formula has joined the latency
                latency = formulas[LATENCY.name]
                formulas[LATENCY.name] = strata.without_term(latency, self.strata, table)
        return formulas

    def sample(self, table: Table) -> Sample:
        return to_sample(table, self.roles, self.requests(table))

    def problem(self, sample: Sample) -> Problem:
        """It lacks the priors on predictions. Unstated knots are placed among these rows."""
        if self._strata_have_cure_rates:
            strata.require_cure_rates(sample.layouts[CURE.name], sample.layouts[STRATA])
        knots = knots_for(self.distribution, self.knots, sample)
        frailty = sample.info.columns.get("frailty")
        model = specify(self.family, self.distribution, knots, sample.layouts, frailty)
        variance = variance_for(sample, self.robust)
        return pose(sample, model, self.solver, self.fixed, variance, self.aids)
