"""What a word or a value label says of a subject: that the event happened, or that it did not."""

from __future__ import annotations

import re

from ..io.table import fold

_HAPPENED = re.compile(
    r"(dead|died|deaths?|deceased|events?|relapsed?|recurred|recurrence|progressed|progression|"
    r"failed|failure|uncensored)\b"
)
_DID_NOT = re.compile(
    r"(alive|living|survived|censored|censor|censoring|lost|"
    r"(disease|event|progression|relapse|recurrence|failure|tumou?r)[ -]?free)\b"
)
_NEGATION = re.compile(r"(no|not|non|without|did not|never)[ -]+")
_ANSWERS = {"yes": True, "y": True, "true": True, "t": True}
_ANSWERS |= {"no": False, "n": False, "false": False, "f": False}


def describes_event(text: str) -> bool | None:
    """By its first words: "dead of disease" does, "no relapse" does not. None if we cannot tell."""
    text = fold(text).replace("_", " ")
    if negation := _NEGATION.match(text):
        opposite = describes_event(text[negation.end() :])
        return None if opposite is None else not opposite
    if _DID_NOT.match(text):
        return False
    if _HAPPENED.match(text):
        return True
    return None


def means_event(text: str) -> bool | None:
    """The same, and also for yes and no, which only answer the column's name."""
    return _ANSWERS.get(fold(text), describes_event(text))
