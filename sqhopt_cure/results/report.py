"""One self-contained HTML page."""

from __future__ import annotations

import base64
import functools
import io
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import require

if TYPE_CHECKING:
    from .fit import Fit

MAX_PROFILES = 8
SEED = 0  # the same fit gives the same page


def _figure(title: str, plot: Callable[..., Any]) -> tuple[str, str, str]:
    figure = require("matplotlib.figure", "plot").Figure((6, 4.4), layout="constrained")
    try:
        plot(ax=figure.subplots())
    except ValueError as refusal:
        return title, "", str(refusal)
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=130)
    return title, base64.b64encode(picture.getvalue()).decode(), ""


def _checks(fit: Fit) -> Iterator[str]:
    tests: dict[str, Callable[[], Any]] = {
        "Kolmogorov-Smirnov test of the residuals": functools.partial(fit.residual_test, seed=SEED),
        "Maller-Zhou test": fit.maller_zhou_test,
    }
    if fit.model == "mixture" and not any(layout.variables for layout in fit._layouts):
        tests["Test of a cured fraction"] = fit.cure_test
    else:
        yield "The test of a cured fraction needs a bootstrap for this model: run fit.cure_test()."
    for title, run in tests.items():
        try:
            test = run()
            yield f"{title}: statistic {test.statistic:.4g}, p = {test.pvalue:.3g} ({test.note})."
        except ValueError as refusal:
            yield f"{title}: not run, as {refusal}."


def render(fit: Fit) -> str:
    page = Path(__file__).with_name("report.html.j2").read_text(encoding="utf-8")
    template = require("jinja2", "plot").Environment(autoescape=True).from_string(page)
    sample = fit._sample("the report")
    figures = [
        _figure("Fitted survival over the data", fit.plot_survival),
        _figure("Quantile residuals", functools.partial(fit.plot_qq, seed=SEED)),
    ]
    for name in list(sample.layouts[0].variables)[:MAX_PROFILES]:
        figures.append(_figure(f"Cure rate by {name}", functools.partial(fit.plot_cure_rate, name)))
    free = [name for name, (low, high) in fit.limits.items() if low < high]
    for name in [] if fit.robust else free[-MAX_PROFILES:]:
        figures.append(_figure(f"Profile of {name}", functools.partial(fit.plot_profile, name)))
    figures.append(_figure("The solver's proposals", fit.plot_trace))
    return template.render(
        summary=fit.summary()._repr_html_(),
        alerts=len(fit.warnings),
        checks=list(_checks(fit)),
        figures=figures,
    )
