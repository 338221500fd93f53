"""Small pieces of messages."""

from __future__ import annotations

from collections.abc import Sequence


def counted(count: int, noun: str) -> str:
    """'1 row', or '2 rows'."""
    if count == 1:
        return f"1 {noun}"
    return f"{count} {noun}s"


def first_few(items: Sequence[str], most: int) -> str:
    """The items joined by commas, with dots in place of those past the first `most`."""
    shown = list(items[:most])
    if len(items) > most:
        shown.append("...")
    return ", ".join(shown)
