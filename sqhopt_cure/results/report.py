"""One self-contained HTML page."""

from __future__ import annotations

import base64
import functools
import io
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

from ..errors import require

if TYPE_CHECKING:
    from .fit import Fit

MAX_PROFILES = 8
SEED = 0  # the same fit gives the same page

_PAGE = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>Cure model report</title>
<style>
body { font: 15px/1.45 system-ui, sans-serif; color: #1c1c1c; max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
h3 { margin: 1.6rem 0 .4rem } p { margin: .2rem 0 }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; display: block; overflow-x: auto }
th, td { padding: .15rem .8rem; text-align: right; border-bottom: 1px solid #ddd }
td:first-child, th:first-child { text-align: left; padding-left: 0 }
.alert { background: #fff4e0; border-left: 4px solid #d98200; padding: .5rem .8rem }
.figures { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(26rem, 100%), 1fr)); gap: 1rem }
figure { margin: 0 } img { width: 100% } figcaption { font-weight: 600 }
</style></head><body>
<h1>Cure model report</h1>
{% if alerts %}<p class="alert">Read the {{ alerts }} warning{{ "s" if alerts > 1 }} below before you use these figures.</p>{% endif %}
{{ summary | safe }}
<h3>Checks</h3>
{% for line in checks %}<p>{{ line }}</p>{% endfor %}
<h3>Plots</h3>
<div class="figures">
{% for title, picture, reason in figures %}<figure><figcaption>{{ title }}</figcaption>
{% if picture %}<img alt="{{ title }}" src="data:image/png;base64,{{ picture }}">{% else %}<p>Not drawn: {{ reason }}.</p>{% endif %}
</figure>{% endfor %}
</div></body></html>
"""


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
    template = require("jinja2", "plot").Environment(autoescape=True).from_string(_PAGE)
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
