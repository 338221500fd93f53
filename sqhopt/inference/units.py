"""Weights and clusters: how a log-likelihood's terms add up, and which are independent."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from ..objective import MalformedError, Objective
from .likelihood import NO_ROWS, row_labels

FEW_CLUSTERS = 30  # below which the sandwich's intervals are noticeably short
CLUSTERS_A_PARAMETER = 3


def _read_weights(given: Any) -> np.ndarray | None:
    if given is None:
        return None
    try:
        weights: np.ndarray = np.ma.filled(np.ma.array(given, dtype=float), np.nan).copy()
    except (TypeError, ValueError):
        raise ValueError(f"weights must be numbers, one for each term, not {given!r}") from None
    if weights.squeeze().ndim != 1:
        raise ValueError(f"weights must be a list, one for each term, not of shape {weights.shape}")
    weights = weights.ravel()
    if (bad := np.flatnonzero(~(np.isfinite(weights) & (weights >= 0)))).size:
        raise ValueError(
            f"weight {bad[0]} is {weights[bad[0]]}; weights must be finite and not negative"
        )
    if not weights.any():
        raise ValueError("all the weights are 0; give some terms a positive one")
    return weights


def _is_missing(label: Any) -> bool:
    return label is None or (label == label) is not True  # NaN, and pandas' NA and NaT


def _read_clusters(given: Any) -> np.ndarray | None:
    """Codes from 0 up, for labels of any kind."""
    if given is None:
        return None
    labels = np.asarray(given, dtype=object).squeeze()
    if labels.ndim != 1:
        raise ValueError(
            f"cluster must be a list of labels, one for each term, not of shape {labels.shape}; "
            "only one way of clustering is supported"
        )
    codes: dict[Any, int] = {}
    for k, label in enumerate(labels):
        if _is_missing(label.item() if isinstance(label, np.generic) else label):
            raise ValueError(f"the cluster of term {k} is missing; give each term a label")
        codes.setdefault(label, len(codes))
    return np.array([codes[label] for label in labels])


@attrs.frozen(eq=False)
class Units:
    """Each term's weight and cluster, where those were given; and by name, their pandas index."""

    weights: np.ndarray | None = None
    clusters: np.ndarray | None = None
    indexes: dict[str, Any] = attrs.Factory(dict)

    @classmethod
    def read(cls, weights: Any, cluster: Any) -> Units:
        given = {"weights": weights, "cluster": cluster}
        indexes = {name: row_labels(one) for name, one in given.items() if one is not None}
        return cls(_read_weights(weights), _read_clusters(cluster), indexes)

    def __attrs_post_init__(self) -> None:
        if self.clusters is None:
            return
        if self.weights is not None and self.weights.size != self.clusters.size:
            raise ValueError(
                f"there are {self.weights.size} weights and {self.clusters.size} labels of "
                "clusters; give one of each for each term"
            )
        if self.n_clusters < 2:
            raise ValueError(
                "all the terms are in one cluster, which leaves nothing to estimate errors from; "
                "leave cluster out, or label smaller groups"
            )

    @property
    def _counted(self) -> np.ndarray:
        """The clusters of the terms that have any weight."""
        assert self.clusters is not None
        return self.clusters if self.weights is None else self.clusters[self.weights > 0]

    @property
    def n_clusters(self) -> int:
        return np.unique(self._counted).size

    def _require_same_order(self, labels: Any) -> None:
        for name, index in self.indexes.items():
            if index is not None and not index.equals(labels) and set(index) == set(labels):
                raise MalformedError(
                    f"the index of {name} has the terms' labels in another order, and they are "
                    "matched by place; take both from the same frame, or pass an array"
                )

    def _weighted(self, rows: Callable[..., Any], x: np.ndarray, *args: Any) -> np.ndarray:
        returned = rows(x, *args)
        if (labels := row_labels(returned)) is not None:
            self._require_same_order(labels)
        terms = np.ravel(returned)
        for name, given in (("weights", self.weights), ("cluster", self.clusters)):
            if given is not None and given.size != terms.size:
                raise MalformedError(
                    f"{name} has {given.size} values, and the log-likelihood {terms.size} terms; "
                    "give one for each term"
                )
        if self.weights is None:
            return terms
        with np.errstate(all="ignore"):
            return np.where(self.weights > 0, self.weights * terms, 0.0)

    def _total(self, rows: Callable[..., Any], x: np.ndarray, *args: Any) -> float:
        with np.errstate(all="ignore"):
            return float(self._weighted(rows, x, *args).sum())

    def _by_unit(self, rows: Callable[..., Any], x: np.ndarray, *args: Any) -> np.ndarray:
        terms = self._weighted(rows, x, *args)
        return terms if self.clusters is None else np.bincount(self.clusters, terms)

    def applied(self, plain: Objective) -> Objective:
        """The weighted log-likelihood, whose rows are its independent units."""
        if self.weights is None and self.clusters is None:
            return plain
        if plain.rows is None:
            raise ValueError(NO_ROWS)
        by_unit = functools.partial(self._by_unit, plain.rows)
        if self.weights is None:
            return plain.replace(rows=by_unit)
        if plain.derivatives is not None:
            raise ValueError(
                "an Objective's derivatives are those of the whole log-likelihood, so weights "
                "cannot be applied to them; leave them out, or weight the terms yourself"
            )
        return plain.replace(function=functools.partial(self._total, plain.rows), rows=by_unit)

    def replaced(self, new: Units, for_new_data: bool) -> Units:
        """The old ones are kept only for the old data, since they go by the terms' places."""
        for name in self.indexes:
            if for_new_data and name not in new.indexes:
                raise ValueError(f"this estimate has {name}; pass {name}= for the new data too")
        return Units(
            self.weights if new.weights is None else new.weights,
            self.clusters if new.clusters is None else new.clusters,
            self.indexes | new.indexes,
        )

    def correction(self, n_free: int) -> float:
        """Of the sandwich's variance, for G clusters of N terms: G/(G − 1)·(N − 1)/(N − n_free)."""
        if self.clusters is None:
            return 1.0
        clusters, terms = self.n_clusters, self._counted.size
        return clusters / (clusters - 1) * (terms - 1) / max(terms - n_free, 1)

    def notes(self, n_free: int) -> list[str]:
        if self.clusters is None:
            return []
        count = self.n_clusters
        if count >= max(FEW_CLUSTERS, CLUSTERS_A_PARAMETER * n_free):
            return []
        fault = "singular, and some errors are far too small" if count <= n_free else "too small"
        return [
            f"with only {count} clusters for {n_free} parameters the robust covariance tends to be "
            f"{fault}; model the clusters, or use simulated_test"
        ]
