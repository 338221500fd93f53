"""What the package has to tell its user, and the one way in which it warns."""

from __future__ import annotations

import enum
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import sqhopt

from .errors import CureWarning


class Code(enum.Enum):
    """What a notice is about. Code that acts on one looks at this, and never at its text."""

    DATA = "how the rows were read, or which were left out"
    WEIGHTS = "weights that may not be counts"
    CLUSTERS = "too few clusters for the sandwich, or pieces that they do not place"
    BACKGROUND = "a doubtful life table or background hazard"
    LATE_ENTRY = "nobody is at risk at first"
    LIKELIHOOD = "rows that this likelihood fits badly"
    FEW_EVENTS = "too few events for the model"
    ONE_SIDED_GROUP = "a group with no events, or with nothing else"
    NOT_IDENTIFIED = "a parameter that has no effect"
    NOT_CONVERGED = "no maximum was reached"
    NO_CURE = "no evidence of a cured fraction"
    BETTER_BASELINE = "another baseline fits much better"
    NO_PLATEAU = "follow-up ended too early"
    LEVELS_OFF = "a model without cure in which some never have the event"
    RIVAL_MAXIMUM = "another maximum is about as high"
    CONFLICT = "a prior that the data speak against"
    STRENGTH = "cross-validation has chosen a very weak or a very strong penalty"
    NO_ERRORS = "a lasso has no honest errors"
    ON_BOUND = "a parameter is on its bound"
    SAVED = "any of those, from a file, which holds only the texts"


class Notice(NamedTuple):
    """Something that a reader of a fit must know."""

    code: Code
    text: str


def coded(code: Code, texts: Iterable[str]) -> Iterator[Notice]:
    return (Notice(code, text) for text in texts)


def warn(text: str) -> None:
    """Issue a CureWarning that points at the user's own line."""
    sqhopt.warn(text, CureWarning)
