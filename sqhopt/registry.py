"""Objectives by name: the built-in ones, registered ones, and those of installed plug-ins.

A plug-in declares a factory in the entry-point group ``sqhopt.objectives``. It is imported only
when its name is asked for.

Examples
--------
>>> import sqhopt
>>> sqhopt.maximize(get("rosenbrock")()).x.round(6).tolist()
[1.0, 1.0]
"""

from __future__ import annotations

from collections.abc import Callable
from importlib import metadata

from . import problems
from .objective import Objective

__all__ = ["get", "names", "register"]

_GROUP = "sqhopt.objectives"
_factories: dict[str, Callable[..., Objective]] = {
    "rosenbrock": problems.rosenbrock,
    "himmelblau": problems.himmelblau,
    "beale": problems.beale,
    "logistic": problems.logistic,
    "negative-binomial": problems.negative_binomial,
    "gev": problems.gev,
}


def names() -> list[str]:
    """Every name that `get` knows.

    Examples
    --------
    >>> "gev" in names()
    True
    """
    return sorted(_factories.keys() | metadata.entry_points(group=_GROUP).names)


def register(name: str, factory: Callable[..., Objective]) -> None:
    """Add a factory: a function that returns an `Objective`, even without arguments.

    Parameters
    ----------
    name : str
    factory : callable

    Examples
    --------
    >>> register("bowl", lambda: Objective(lambda x: -x @ x, [1.0]))  # doctest: +SKIP
    """
    if not callable(factory) or isinstance(factory, Objective):
        raise TypeError("register a function that returns an Objective, such as lambda: objective")
    if name in names() and _factories.get(name) is not factory:
        raise ValueError(f"an objective named {name!r} is already registered; choose another name")
    _factories[name] = factory


def get(name: str) -> Callable[..., Objective]:
    """The factory of this name.

    Parameters
    ----------
    name : str

    Examples
    --------
    >>> get("gev")().names
    ('location', 'scale', 'shape')
    """
    if name in _factories:
        return _factories[name]
    for entry in metadata.entry_points(group=_GROUP, name=name):
        return entry.load()
    raise KeyError(f"no objective is named {name!r}; the names are {', '.join(names())}")
