"""Priors from a small table, with one on each row."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from ..data.numbers import is_missing, parse, read_numbers
from ..errors import DataError
from ..io.reader import read
from ..io.table import fold
from ..model.prior import DISTRIBUTIONS, Prior

REQUIRED, TIMES = ("on", "distribution"), ("at", "given")
OWN_COLUMNS = (*REQUIRED, *TIMES, "scale")
_CALL = re.compile(r"\s*(\w+)\s*\((.*)\)\s*")


def _number(text: str) -> float:
    number = parse(text, ".")
    if number is None:
        raise ValueError(f"{text!r} is not a number")
    return number


def _distribution(text: Any) -> Any:
    """As it is written for scipy, such as ``beta(30, 70)`` or ``lognorm(0.5, scale=2)``."""
    from scipy import stats

    call = _CALL.fullmatch(str(text))
    if call is None or call[1].lower() not in DISTRIBUTIONS:
        raise ValueError(
            f"write the distribution as in beta(30, 70), with one of {', '.join(DISTRIBUTIONS)}, "
            f"not {text!r}"
        )
    if re.search(r"\d,\d", call[2]) and ", " in call[2]:
        raise ValueError(f"{text!r} seems to have a decimal comma; write a point")
    pairs = [part.rpartition("=") for part in call[2].split(",")]
    plain = [_number(value.strip()) for key, _, value in pairs if not key]
    named = {key.strip(): _number(value.strip()) for key, _, value in pairs if key}
    name = call[1].lower()
    shapes = DISTRIBUTIONS[name][1]
    # scipy would take beta(2,5, 7,5), written with decimal commas, for four arguments.
    if shapes and len(plain) > len(shapes) + 2 * (name == "t"):
        raise ValueError(f"{text!r} has too many numbers; write loc= and scale= by name")
    try:
        return getattr(stats, name)(*plain, **named)
    except TypeError:
        raise ValueError(
            f"{name} takes {', '.join([*shapes, 'loc', 'scale'])}, not {text!r}"
        ) from None


def _prior(cells: Mapping[Any, Any]) -> Prior:
    stated = {name: cell for name, cell in cells.items() if not is_missing(cell)}
    rows = {name: cell for name, cell in stated.items() if fold(name) not in OWN_COLUMNS}
    own = {fold(name): cell for name, cell in stated.items() if name not in rows}
    for name in REQUIRED:
        if name not in own:
            raise ValueError(f"{name!r} is missing")
    on, distribution = str(own.pop("on")).strip(), _distribution(own.pop("distribution"))
    return Prior(on, distribution, rows or None, **own)


def read_priors(path: str) -> list[Prior]:
    """Any column but ``on``, ``distribution``, ``at``, ``given`` and ``scale`` is a covariate."""
    table, priors = read(path, expect=REQUIRED[0]), []
    frame = table.frame.copy()
    for name in filter(None, map(table.lookup, TIMES)):
        frame[name] = read_numbers(table, name, notes=[])
    for k, cells in enumerate(frame.to_dict("records")):
        try:
            priors.append(_prior(cells))
        except ValueError as error:
            raise DataError(f"in prior {k + 1} of {path}, {error}") from None
    if not priors:
        raise DataError(f"{path} holds no priors; give one on each row under on,distribution")
    return priors
