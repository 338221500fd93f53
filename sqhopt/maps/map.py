"""What every map from a box has."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..objective import MalformedError, series_names


class InfeasibleError(ValueError):
    """No value of this kind has the entries that were to be held."""


class Map:
    """From the solver's coordinates to the entries of one parameter.

    The faces of the box are the edges of the parameter's range, so an estimate can lie exactly
    on one. Entries may be held at their start; they then have no coordinate that moves them.

    Attributes
    ----------
    start : ndarray
        The entries, flat.
    labels : tuple of str
        What follows the key in each entry's name.
    held : ndarray of bool
    """

    is_elementwise = False  # each entry is a coordinate

    def __init__(self, start: np.ndarray, labels: tuple[str, ...], held: np.ndarray) -> None:
        self.start, self.labels, self.held = start, labels, held

    def box(self) -> np.ndarray:
        """The bounds of the coordinates, a row each."""
        raise NotImplementedError

    def ranges(self) -> np.ndarray:
        """Those of the entries."""
        raise NotImplementedError

    def entries(self, u: np.ndarray) -> np.ndarray:
        """NaN where there is no such value. It must work on complex numbers, for the Jacobian."""
        raise NotImplementedError

    def coordinates(self, entries: np.ndarray) -> np.ndarray:
        """The inverse of `entries`."""
        raise NotImplementedError

    def log_jacobian(self, u: np.ndarray) -> float:
        """log |det| of the free entries' slopes in the coordinates, up to a constant."""
        raise NotImplementedError

    def holding(self, values: dict[int, float], near: np.ndarray) -> Map:
        """A map that also holds these entries, and starts as close to `near` as that allows."""
        raise NotImplementedError

    def shaped(self, entries: np.ndarray) -> Any:
        """The value as the user's function takes it."""
        return entries.copy()

    def flat(self, value: Any) -> np.ndarray:
        """The inverse of `shaped`. One number stands for all entries."""
        shape = np.shape(self.shaped(self.start))
        given = [f"[{name}]" for name in series_names(value) or ()]
        if given and self.labels[0] != "[0]":  # both are pandas Series with labels
            if sorted(given) != sorted(self.labels):
                raise MalformedError(
                    f"its labels must be {', '.join(self.labels)}, as at the start"
                )
            value = np.asarray(value)[[given.index(label) for label in self.labels]]
        return np.broadcast_to(np.asarray(value, dtype=float), shape).ravel()

    def flat_slope(self, slope: Any) -> np.ndarray:
        """The slope in each entry, from that in each element of the value."""
        return self.flat(slope)

    def edge(self, u: np.ndarray) -> str | None:
        """How the value lies on an edge that no single entry's range shows."""
        return None

    def hides_a_way(self, u: np.ndarray) -> bool:
        """Whether some moves from here need several coordinates to leap, so a run may be stuck."""
        return False

    def with_held(self, values: dict[int, float], near: np.ndarray) -> tuple[Any, Any]:
        """The entries with the old and the new held values in place, and the mask of those."""
        entries, held = np.where(self.held, self.start, near), self.held.copy()
        for k, value in values.items():
            entries[k], held[k] = value, True
        return entries, held

    def fixed_where_held(self, ranges: np.ndarray) -> np.ndarray:
        return np.where(self.held[:, None], self.start[:, None], ranges)
