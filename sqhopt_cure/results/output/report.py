"""One self-contained HTML page."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import sqhopt

from ...errors import CureWarning, require
from ...fitting.fitted import FittedModel
from ...fitting.likelihoods.interface import Task
from ..checks import diagnostics
from ..checks.proportionality import ph_test
from ..parameters import estimates, words
from ..parameters.intervals import is_quick
from ..parameters.terms import terms_of
from ..predict.standardised import counts_by_group, grouping_covariates
from ..training import sample_of
from .display import Section, Table, to_html
from .extrapolation import Extrapolation
from .patients import patients_table
from .plots.checks import plot_profile, plot_qq, plot_trace
from .plots.cure_rate import plot_cure_rate
from .plots.forest import plot_effects
from .plots.frailties import plot_frailties
from .plots.hazard import plot_hazard
from .plots.hazard_ratio import PlottingContrasts
from .plots.influence import plot_influence
from .plots.prognosis import plot_path
from .plots.survival import plot_survival
from .plots.term import plot_term
from .summary import data_line, sections_of

MAX_PLOTS = 24  # of each kind
MOST_EFFECTS = 60  # in a forest plot
SMALL, LARGE = (6.0, 4.4), (7.0, 5.0)  # inches
SEED = 0  # the same fit gives the same page
LEVEL = 0.95


class Asked(NamedTuple):
    """The arguments of `Fit.report`."""

    by: str | None = None
    horizon: Any = None
    discount: float | None = None
    waning: Any = None


class OfPosterior(NamedTuple):
    """Its tables, and for each prior a function that draws it on ``ax=``."""

    sections: list[Section]
    plots: Sequence[Callable[..., Any]]


class Figure(NamedTuple):
    """A PNG picture in base 64, or the reason why there is none."""

    title: str
    picture: str
    reason: str


def _draw(title: str, plot: Callable[[Any], Any], size: tuple[float, float] = SMALL) -> Figure:
    figure = require("matplotlib.figure", "plot").Figure(size, layout="constrained")
    try:
        plot(figure.subplots())
    except ValueError as refusal:
        return Figure(title, picture="", reason=str(refusal))
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=130)
    return Figure(title, picture=base64.b64encode(picture.getvalue()).decode(), reason="")


def _titled(fitted: FittedModel, curve: str) -> str:
    """With its scale, if there are two."""
    if fitted.life_table is not None:
        return f"Fitted all-cause {curve} over the data"
    if fitted.info.has_background:
        return "Fitted excess hazard" if curve == "hazard" else "Fitted relative survival"
    return f"Fitted {curve} over the data"


def _forest(fitted: FittedModel) -> Figure | None:
    count = fitted.model.n_coefficients
    if not fitted.model.variables or count > MOST_EFFECTS:
        return None
    references = sum(words.of_reference(fitted, term) is not None for term in terms_of(fitted))
    size = (LARGE[0], 1.3 + 0.28 * (count + references))
    return _draw("The effects", partial(plot_effects, fitted, LEVEL, None), size)


def _curve_figures(fitted: FittedModel) -> Iterator[Figure]:
    """Of each spline or polynomial in one covariate."""
    curves = {
        (name, term.predictor.role.part): term
        for term in terms_of(fitted)
        if term.bases and len(term.covariates) == 1
        for name in term.covariates
    }
    for (name, part), term in list(curves.items())[:MAX_PLOTS]:
        title = words.with_part(f"The effect of {fitted.labels.column(name)}", term)
        yield _draw(title, partial(plot_term, fitted, name, part, LEVEL))


def _check_figures(fitted: FittedModel, by: str | None) -> Iterator[Figure]:
    if fitted.likelihood.can(Task.DENSITY):
        yield _draw(_titled(fitted, "hazard"), partial(plot_hazard, fitted, by, None, None))
    scale = "" if fitted.life_table is None else " of all-cause survival"
    yield _draw(f"Quantile residuals{scale}", partial(plot_qq, fitted, SEED))
    if fitted.model.frailty is not None:
        yield _draw("Each level's frailty", partial(plot_frailties, fitted, LEVEL), LARGE)
    elif is_quick(fitted):
        yield _draw("Each patient's influence", partial(plot_influence, fitted, None))


def _each(
    title: str, plot: Callable[..., Any], names: dict[str, str], method: str
) -> Iterator[Figure]:
    """A figure for each of the first names, and a note of the others. Each has its words."""
    for name in list(names)[:MAX_PLOTS]:
        yield _draw(f"{title} {names[name]}", partial(plot, name, LEVEL))
    if others := list(names.values())[MAX_PLOTS:]:
        reason = f"a report holds the first {MAX_PLOTS}; fit.{method}(name) draws any other"
        yield Figure(f"{title} {', '.join(others)}", picture="", reason=reason)


def _appendix_figures(fitted: FittedModel) -> Iterator[Figure]:
    covariates = {name: fitted.labels.column(name) for name in fitted.model.cure.layout.variables}
    yield from _each("Cure rate by", partial(plot_cure_rate, fitted), covariates, "plot_cure_rate")
    if fitted.penalty is not None:
        yield _draw("The penalty's path", partial(plot_path, fitted), LARGE)
    elif fitted.variance.is_likelihood:
        names = zip(fitted.model.names, words.shown_names(fitted), strict=True)
        limits = estimates.limits(fitted)
        free = {name: shown for name, shown in names if limits[name][0] < limits[name][1]}
        yield from _each("Profile of", partial(plot_profile, fitted), free, "plot_profile")
    yield _draw("The solver's proposals", partial(plot_trace, fitted))


def _proportionality(fitted: FittedModel) -> dict[str, Section]:
    """Where the model takes hazards as proportional, and that can be tested."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", CureWarning)  # a blank p-value says as much
            table = ph_test(fitted)
    except ValueError:
        return {}
    terms = {term.name: words.of_term(fitted, term) for term in terms_of(fitted)}
    names = [*(terms.get(name, name) for name in table.index[:-1]), "all together"]
    rows = list(zip(names, table["df"], table["statistic"], table["p"], strict=True))
    title = "Tests of proportional hazards (a small p speaks against them)"
    return {"proportionality": (title, Table(("", "df", "statistic", "p"), rows))}


def _counts(fitted: FittedModel) -> Section:
    rows = [
        (label, rows, *(int(total) if total.is_integer() else total for total in totals))
        for label, rows, *totals in counts_by_group(fitted)
    ]
    weights = fitted.info.columns.get("weights")
    if weights is None and not fitted.info.pieces:
        table = Table(("group", "rows", "events", "censored"), [(r[0], *r[2:]) for r in rows])
        return "Rows and events", table
    title = "Rows, subjects and events" + (f", weighted by {weights}" if weights else "")
    return title, Table(("group", "rows", "subjects", "events", "censored"), rows)


def _checks(fitted: FittedModel) -> Iterator[str]:
    tests: dict[str, Callable[[FittedModel], diagnostics.Test]] = {
        "Kolmogorov-Smirnov test of the residuals": partial(diagnostics.residual_test, seed=SEED),
        "Maller-Zhou test": diagnostics.maller_zhou_test,
    }
    if diagnostics.has_plain_cure_test(fitted):
        tests["Test of a cured fraction"] = diagnostics.cure_test
    elif (
        fitted.variance.is_likelihood
        and fitted.model.family.has_cure
        and fitted.likelihood.can(Task.CURE_TEST)
    ):
        yield "The test of a cured fraction needs a bootstrap for this model: run fit.cure_test()."
    for title, run in tests.items():
        try:
            test = run(fitted)
            yield f"{title}: statistic {test.statistic:.4g}, p = {test.pvalue:.3g} ({test.note})."
        except ValueError as refusal:
            yield f"{title}: not run, as {refusal}."


def _extrapolation(
    fitted: FittedModel, asked: Asked, by: str | None, source: PlottingContrasts
) -> dict[str, Any]:
    sample = sample_of(fitted, "the report")
    wanted = Extrapolation.of(fitted, sample, asked.horizon, asked.discount, asked.waning)
    if wanted is None:
        return {}
    arms, until = wanted.arms(fitted, sample, by), wanted.until
    table = to_html([wanted.life_years(source, fitted, arms)])
    figures = [_draw("Survival, extrapolated", partial(plot_survival, fitted, by, until, None))]
    if fitted.likelihood.can(Task.DENSITY):
        figures.append(
            _draw("The hazard, extrapolated", partial(plot_hazard, fitted, by, until, None))
        )
        for arm in arms[1:]:
            options: dict[str, Any] = {"waning": wanted.waning, "level": None}
            plot = partial(_on_axes, partial(source.plot_hazard_ratio, arm, arms[0], **options))
            figures.append(_draw("The hazard ratio over time", plot))
    return {"table": table, "figures": figures}


def _on_axes(plot: Callable[..., Any], ax: Any) -> Any:
    return plot(ax=ax)


def _posterior(posterior: OfPosterior | None) -> dict[str, Any]:
    if posterior is None:
        return {}
    plots = [partial(_on_axes, plot) for plot in posterior.plots[:MAX_PLOTS]]
    figures = [_draw("Prior and posterior", plot) for plot in plots]
    return {"tables": to_html(posterior.sections), "figures": figures}


@sqhopt.progress.task("report")
def render(
    fitted: FittedModel,
    fit_warnings: Sequence[str],
    asked: Asked,
    source: PlottingContrasts,
    posterior: OfPosterior | None = None,
) -> str:
    """`source` gives the life-years: the fit, or its posterior."""
    jinja2 = require("jinja2", "plot")
    environment = jinja2.Environment(loader=jinja2.PackageLoader(__package__), autoescape=True)
    sample, by = sample_of(fitted, "the report"), asked.by
    if by is None:
        candidates = list(grouping_covariates(sample, list(sample.covariates)))
        if asked.waning is not None and len(candidates) > 1:
            raise ValueError(
                f"say with by (--by) whose effect wanes: that of {' or '.join(candidates)}"
            )
        by = next(iter(candidates), None)
    extrapolation = _extrapolation(fitted, asked, by, source)
    patients = patients_table(fitted, sample, by)
    sections = sections_of(fitted, fit_warnings, LEVEL, None, by_group=True)
    sections["counts"] = _counts(fitted)
    sections |= patients | _proportionality(fitted)
    survival = partial(plot_survival, fitted, by, None, LEVEL)
    return environment.get_template("report.html.j2").render(
        title=sections["overview"][0],
        data=data_line(fitted),
        alerts=len(sections["warnings"][1]) if "warnings" in sections else 0,
        part={key: to_html([section]) for key, section in sections.items()},
        survival=_draw(_titled(fitted, "survival"), survival, LARGE),
        forest=_forest(fitted),
        curves=list(_curve_figures(fitted)),
        extrapolation=extrapolation,
        posterior=_posterior(posterior),
        checks=list(_checks(fitted)),
        check_figures=list(_check_figures(fitted, by)),
        appendix=list(_appendix_figures(fitted)),
    )
