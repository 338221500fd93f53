"""Warnings about the rows, and about what they cannot support."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ...data.groups import FEW_LEVELS, groups_of
from ...data.kinds import EVENT
from ...data.sample import Sample
from ...fitting.fitted import FittedModel
from ...fitting.likelihoods.interface import Task
from ...fitting.starts import EVENTS_PER_PARAMETER
from ...model.curves import Curves, event_at
from ...notices import Code, Notice, coded

FEW_CLUSTERS, FEW_CLUSTERS_IN_GROUP = 40, 5
FEW_EVENTS = 80  # the sweep of awkward samples has missed suprema with up to 60
# Deaths that the background implies, over those seen. A rate in the wrong unit of time is 12 or
# 365 times too large, and a trial's patients are seldom so much healthier than the population.
TOO_MANY_EXPECTED = 1.5
SHORTEST_STUDY = 0.5  # years: a shorter one with a life table is probably in another unit
SPIKE = 1e6  # a density of log time this high is that of times which agree to six digits


def few_events(fitted: FittedModel, sample: Sample) -> Iterator[str]:
    events, free = fitted.n_events, fitted.n_effective
    if sample.weights is not None and fitted.variance.weights_are_copies:
        events = round(sample.weights @ sample.observed)
    if events < EVENTS_PER_PARAMETER * free:
        count = f"{free:.1f} effective" if fitted.has_prior else free
        yield (
            f"too few events: {events} for {count} parameters is {events / free:.1f} "
            "events per parameter, so estimates and intervals are unreliable; simplify the model"
        )


def fractional_weights(fitted: FittedModel, sample: Sample) -> Iterator[str]:
    weights = sample.weights
    if weights is not None and not fitted.variance.sandwich and np.any(weights % 1):
        yield (
            f"the weights in {fitted.info.columns['weights']!r} are not whole numbers, but were "
            f"taken as counts of subjects, {weights.sum():,.0f} in all from {len(sample):,} rows; "
            "if they are sampling or propensity weights, the intervals are wrong, so use "
            "robust=True"
        )


def few_clusters(fitted: FittedModel, sample: Sample) -> Iterator[str]:
    if sample.cluster is not None and sample.n_clusters < FEW_CLUSTERS:
        yield (
            f"{fitted.info.columns['cluster']!r} has only {sample.n_clusters} clusters, and with "
            f"under {FEW_CLUSTERS} the errors tend to be too small; use frailty for it, or if "
            "they are very few, a covariate"
        )


def groups_in_few_clusters(fitted: FittedModel, sample: Sample) -> Iterator[str]:
    """The sandwich sees no spread between the clusters of a group that has hardly any."""
    if sample.cluster is None or sample.n_clusters < FEW_CLUSTERS:
        return
    counted = sample.row_weights > 0
    for column in fitted.model.variables:
        groups = groups_of(sample.covariates[column])
        if groups is None or (
            sample.covariates[column].dtype.kind == "f" and len(groups.levels) > 2
        ):
            continue
        for code, level in enumerate(groups.levels):
            count = np.unique(sample.cluster[counted & (groups.codes == code)]).size
            if 0 < count < FEW_CLUSTERS_IN_GROUP:
                yield (
                    f"the group {column} = {level} lies in only {count} of the clusters, so the "
                    "errors of its effects may be far too small; merge it with another group"
                )


def pieces_of_unknown_subjects(fitted: FittedModel, sample: Sample) -> Iterator[str]:
    """A cluster of several subjects does not say whose follow-up a late entry takes up."""
    if sample.cluster is None or sample.entry is None:
        return
    unplaced = np.count_nonzero(sample.goes_on) - np.count_nonzero(sample.is_later_piece)
    if unplaced > np.count_nonzero((sample.entry > 0) & ~sample.is_later_piece) / 2 > 0:
        yield (
            f"many rows begin where another of their {fitted.info.columns['cluster']!r} ends, as "
            "pieces of follow-up do, but that holds several subjects; so each piece counts as a "
            "subject in means, such as standardised cure rates. Give average and contrast one row "
            "a subject as newdata"
        )


def excessive_background(fitted: FittedModel, sample: Sample) -> Iterator[str]:
    if sample.background is None:
        return
    expected, seen = sample.expected_deaths, sample.row_weights @ sample.observed
    too_many = expected > TOO_MANY_EXPECTED * seen + 3 * math.sqrt(expected)
    if sample.people is not None:
        years = sample.last_time * sample.people.years_a_unit
        if too_many or years < SHORTEST_STUDY:
            yield (
                f"in {fitted.info.unit}, follow-up lasts {years:.3g} years, and the life table "
                f"alone predicts {expected:,.0f} deaths where {seen:,.0f} were seen; check unit, "
                "and that the table suits these patients"
            )
    elif too_many:
        yield (
            f"the background hazard in {fitted.info.columns['background']!r} implies roughly "
            f"{expected:,.0f} deaths from other causes, and only {seen:,.0f} deaths were seen; it "
            f"must be a rate in the unit of {fitted.info.columns['time']!r}, such as deaths a month"
        )


def late_entry(fitted: FittedModel, sample: Sample) -> Iterator[str]:
    """Events before the first entry are never seen, and the cure rate counts them all the same."""
    if sample.entry is None:
        return
    counted = sample.row_weights > 0
    firsts = np.full(sample.stratum.max() + 1, np.inf)
    np.minimum.at(firsts, sample.stratum[counted], sample.entry[counted])
    first, name = firsts.max(), fitted.model.stratum_names[firsts.argmax()]
    events = sample.typical_time[counted & sample.observed]
    if first <= 0.25 * np.quantile(events, 0.1) or not fitted.model.family.has_cure:
        return
    where = f"in the stratum {name}, " if name else ""
    yield where + fitted.likelihood.wording.late_entry.format(first=first)


def one_sided_groups(fitted: FittedModel, sample: Sample) -> Iterator[str]:
    """Groups without events, or with nothing else, and the coefficients that they unsettle."""
    layout, counted = fitted.model.cure.layout, sample.row_weights > 0
    remedy = "" if fitted.variance.sandwich else "use profile intervals, or "
    if fitted.penalty is not None:  # which bounds them on the other side
        return
    for column in layout.variables:
        terms = layout.names_reading(column)
        groups = groups_of(sample.covariates[column], len(terms) + 1)
        if groups is None or len(terms) < len(groups.levels) - 1:
            continue  # a trend over the levels bears one without events
        sizes = np.bincount(groups.codes, counted, len(groups.levels))
        events = np.bincount(groups.codes, counted & sample.observed, len(groups.levels))
        for level, size, count in zip(groups.levels, sizes, events, strict=True):
            if size == 0 or 0 < count < size:
                continue
            if count and fitted.likelihood.bounds_groups_of_events and fitted.peak.success:
                continue
            own = [name for name in terms if name.endswith((f"[T.{level}]", f"[{level}]"))]
            amount, rate = ("only", 0) if count else ("no", 1)
            yield (
                f"the group {column} = {level} has {amount} events ({size:.0f} rows), so its "
                f"cure rate may be {rate}, and the data bound {', '.join(own or terms)} on one "
                f"side only; {remedy}merge the group with another"
                + (", or for centres use frailty" if len(groups.levels) > FEW_LEVELS else "")
            )


def family_caution(fitted: FittedModel) -> Iterator[str]:
    caution = fitted.model.family.caution
    if caution and fitted.parameters.family_is_free and fitted.n_events < FEW_EVENTS:
        yield f"with only {fitted.n_events} events, {caution}"


def collapse(fitted: FittedModel, sample: Sample) -> str | None:
    """Say if the baseline has shrunk onto some event times, where the density has no bound."""
    if fitted.peak.success or not fitted.likelihood.can(Task.DENSITY):
        return None
    some = sample.thinned()
    events = some.take(some.kind == EVENT)
    if not len(events):
        return None
    curves = Curves.of_sample(fitted.parameters, events)
    of_log_time = curves.log_of(fitted.x, event_at(events.time))
    of_log_time += np.log(events.time / curves.time_unit)
    if not (of_log_time > math.log(SPIKE)).any():
        return None
    return (
        f"the baseline has collapsed onto the event time {events.time[of_log_time.argmax()]:g}, "
        "where the likelihood grows without bound, so no interval or test holds; give tied times "
        "as intervals with time2, or use a simpler baseline"
    )


def check_data(fitted: FittedModel, sample: Sample) -> Iterator[Notice]:
    yield from coded(Code.DATA, sample.notes)
    yield from coded(Code.WEIGHTS, fractional_weights(fitted, sample))
    yield from coded(Code.CLUSTERS, few_clusters(fitted, sample))
    yield from coded(Code.CLUSTERS, groups_in_few_clusters(fitted, sample))
    yield from coded(Code.CLUSTERS, pieces_of_unknown_subjects(fitted, sample))
    yield from coded(Code.BACKGROUND, excessive_background(fitted, sample))
    if sample.life_table is not None:
        yield from coded(Code.BACKGROUND, sample.life_table.notes_on_end())
    yield from coded(Code.LATE_ENTRY, late_entry(fitted, sample))
    yield from coded(Code.LIKELIHOOD, fitted.likelihood.notices(sample, fitted.parameters))
    yield from coded(Code.FEW_EVENTS, few_events(fitted, sample))
    yield from coded(Code.FEW_EVENTS, family_caution(fitted))
    yield from coded(Code.ONE_SIDED_GROUP, one_sided_groups(fitted, sample))
    if idle := fitted.likelihood.idle_parameter(fitted.parameters):
        yield Notice(Code.NOT_IDENTIFIED, idle)
