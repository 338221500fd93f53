"""The user's words for columns and their levels, and the steps that effects are shown per."""

from __future__ import annotations

import functools
import math
import numbers
from collections.abc import Mapping
from typing import Any

import attrs

from ..data.numbers import cell_key, shown


@attrs.frozen(eq=False, slots=False)
class Labels:
    """Make them with `of`.

    Attributes
    ----------
    words : mapping
        By a column, by a factor as the formula has it, or by "column=level".
    per : mapping
        By a factor that is one number.
    """

    words: Mapping[str, str] = attrs.field(factory=dict)
    per: Mapping[str, float] = attrs.field(factory=dict)

    @classmethod
    def of(cls, labels: Any, per: Any) -> Labels:
        """From the two arguments, whose names can only be checked against a fit."""
        labels, per = _as_dict(labels, "labels"), _as_dict(per, "per")
        for name, text in labels.items():
            if not (isinstance(text, str) and text.strip()):
                raise ValueError(
                    f"labels gives {name!r} the label {text!r}; each must be text, as in "
                    "{'rx': 'Treatment', 'rx=1': 'Interferon'}"
                )
        for name, step in per.items():
            if not (isinstance(step, numbers.Real) and 0 < float(step) < math.inf):
                raise ValueError(f"per gives {name!r} the step {step!r}; give a number above 0")
        return cls(labels, {name: float(step) for name, step in per.items()})

    def __bool__(self) -> bool:
        return bool(self.words or self.per)

    def __or__(self, other: Labels) -> Labels:
        return Labels({**self.words, **other.words}, {**self.per, **other.per})

    @functools.cached_property
    def _of_levels(self) -> dict[tuple[str, Any], str]:
        pairs = ((split_level(key), text) for key, text in self.words.items())
        return {(pair[0], cell_key(pair[1])): text for pair, text in pairs if pair}

    def column(self, name: str) -> str:
        return self.words.get(name, name)

    def names_level(self, name: str, level: Any) -> bool:
        return bool(self._of_levels) and (name, cell_key(level)) in self._of_levels

    def level(self, name: str, level: Any) -> str:
        if self.names_level(name, level):
            return self._of_levels[name, cell_key(level)]
        return shown(level)

    def group(self, name: str, level: Any) -> str:
        """The rows that have this level."""
        return f"{self.column(name)} = {self.level(name, level)}"


def _as_dict(given: Any, what: str) -> dict[str, Any]:
    if given is None:
        return {}
    if not hasattr(given, "items"):
        raise TypeError(f"{what} must be a dict by covariate, not {given!r}")
    return {str(name): value for name, value in given.items()}


def split_level(key: str) -> tuple[str, str] | None:
    """The two sides of "column=level"."""
    name, equals, level = key.partition("=")
    return (name.strip(), level.strip()) if equals else None


NO_LABELS = Labels()
