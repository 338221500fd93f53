"""Cure models, the Box-Cox transformation family first among them, fitted with sqhopt."""

from . import collector

with collector.paused():
    from sqhopt import __version__

    from .api import fit, select
    from .data.digitised import from_kaplan_meier
    from .data.life.table import LifeTable
    from .errors import CureWarning, DataError
    from .io.reader import read
    from .model.baseline import Baseline
    from .results.fit import Fit, compare, load
    from .results.samples.ensemble import ensemble
    from .simulation.censoring import Censoring
    from .simulation.designs import Design, simulate
    from .simulation.methods import Method
    from .simulation.published_designs import BinaryDesign, ContinuousDesign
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
    "__version__",
    "compare",
    "ensemble",
    "fit",
    "from_kaplan_meier",
    "load",
    "read",
    "select",
    "simulate",
    "study",
]
