"""Cure models, the Box-Cox transformation family first among them, fitted with sqhopt."""

import importlib
from typing import TYPE_CHECKING, Any

from . import collector

if TYPE_CHECKING:
    from sqhopt import __version__

    from .api import fit, select
    from .data.digitised import from_kaplan_meier
    from .data.life.table import LifeTable
    from .errors import CureWarning, DataError
    from .imputing import impute
    from .io.reader import read
    from .model.baseline import Baseline
    from .model.prior import Prior
    from .results.competing.risks import competing_risks
    from .results.fit import Fit, compare, load
    from .results.pooling.pool import pool
    from .results.samples.ensemble import ensemble
    from .simulation.censoring import Censoring
    from .simulation.designs import Design, simulate
    from .simulation.methods import Method
    from .simulation.published_designs import BinaryDesign, ContinuousDesign
    from .simulation.sizing.trial import Trial
    from .simulation.study import study

__all__ = [
    "Baseline",
    "BinaryDesign",
    "Censoring",
    "ContinuousDesign",
    "CureWarning",
    "DataError",
    "Design",
    "Fit",
    "LifeTable",
    "Method",
    "Prior",
    "Trial",
    "__version__",
    "compare",
    "competing_risks",
    "ensemble",
    "fit",
    "from_kaplan_meier",
    "impute",
    "load",
    "pool",
    "read",
    "select",
    "simulate",
    "study",
]

# Each name is imported on first use, so that the command is already running, and can answer Ctrl-C,
# while pandas and numba load.
_HOMES = {
    "sqhopt": ["__version__"],
    ".api": ["fit", "select"],
    ".data.digitised": ["from_kaplan_meier"],
    ".data.life.table": ["LifeTable"],
    ".errors": ["CureWarning", "DataError"],
    ".imputing": ["impute"],
    ".io.reader": ["read"],
    ".model.baseline": ["Baseline"],
    ".model.prior": ["Prior"],
    ".results.competing.risks": ["competing_risks"],
    ".results.fit": ["Fit", "compare", "load"],
    ".results.pooling.pool": ["pool"],
    ".results.samples.ensemble": ["ensemble"],
    ".simulation.censoring": ["Censoring"],
    ".simulation.designs": ["Design", "simulate"],
    ".simulation.methods": ["Method"],
    ".simulation.published_designs": ["BinaryDesign", "ContinuousDesign"],
    ".simulation.sizing.trial": ["Trial"],
    ".simulation.study": ["study"],
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            with collector.paused():
                globals()[name] = getattr(importlib.import_module(home, __name__), name)
            return globals()[name]
    if name == "sklearn":
        return importlib.import_module(".sklearn", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
