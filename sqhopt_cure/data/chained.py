"""One imputation, by scikit-learn's chained equations.

They pass a matrix of numbers around. Here each is the serial number of one distinct value of one
variable, so that a category stays a category, and a drawn value is always one that was seen.
"""

from __future__ import annotations

import copy
import warnings
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.neighbors import NearestNeighbors
from sklearn.preprocessing import StandardScaler

ROUNDS, DONORS = 10, 5
DIGITS = 8  # of a standardised mean, so that rounding does not part equal rows
RIDGE = 0.1  # on standardised predictors: it only matters where they are separated or dependent


class Coded(Protocol):
    @property
    def codes(self) -> np.ndarray: ...
    @property
    def features(self) -> np.ndarray: ...
    @property
    def is_category(self) -> bool: ...


def _firsts(variables: Sequence[Coded]) -> np.ndarray:
    """Each one's first serial number."""
    return np.cumsum([0, *(len(one.features) for one in variables[:-1])])


def _matched(known: np.ndarray, wanted: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """For each wanted mean, a row among those with the nearest known ones. Ties share equally."""
    order = np.argsort(known, kind="stable")
    ordered = known[order]
    search = NearestNeighbors(n_neighbors=min(DONORS, known.size)).fit(ordered[:, None])
    near = np.sort(ordered[search.kneighbors(wanted[:, None], return_distance=False)], axis=1)
    chosen = near[np.arange(wanted.size), rng.integers(near.shape[1], size=wanted.size)]
    first, end = (ordered.searchsorted(chosen, side) for side in ("left", "right"))  # type: ignore[call-overload]
    return np.asarray(order[first + (rng.random(wanted.size) * (end - first)).astype(int)])


class _Conditional(BaseEstimator):  # type: ignore[misc]
    """Draws one variable given the others. Its parameters come from a Bayesian bootstrap.

    Categories are drawn by logistic regression, and numbers by predictive mean matching.
    """

    def __init__(self, variables: Sequence[Coded], rng: np.random.Generator) -> None:
        self.variables, self.rng = variables, rng

    def __sklearn_clone__(self) -> _Conditional:
        """The clones share one stream of random numbers."""
        return copy.copy(self)

    def _decoded(self, serials: np.ndarray) -> tuple[Coded, np.ndarray]:
        """The variable of one column, and its features."""
        firsts = _firsts(self.variables)
        k = int(firsts.searchsorted(serials[0], "right")) - 1
        return self.variables[k], self.variables[k].features[serials.astype(int) - firsts[k]]

    def _design(self, others: np.ndarray) -> np.ndarray:
        return np.hstack([self._decoded(column)[1] for column in others.T])

    def fit(self, others: np.ndarray, serials: np.ndarray) -> _Conditional:
        variable, values = self._decoded(serials)
        self.scaler_, self.serials_ = StandardScaler(), serials
        design = self.scaler_.fit_transform(self._design(others))
        weights = self.rng.exponential(size=serials.size)
        self.means_: Any = None
        if variable.is_category and np.ptp(serials):
            self.model_ = LogisticRegression(C=1 / RIDGE, solver="newton-cg", tol=1e-8)
            self.model_.fit(design, serials.astype(int), sample_weight=weights)
        else:
            target = StandardScaler().fit_transform(values[:, :1])[:, 0]
            self.model_ = Ridge(RIDGE).fit(design, target, sample_weight=weights)
            self.means_ = Ridge(RIDGE).fit(design, target).predict(design).round(DIGITS)
        return self

    def predict(self, others: np.ndarray) -> np.ndarray:
        design = self.scaler_.transform(self._design(others))
        if self.means_ is not None:
            wanted = self.model_.predict(design)
            return np.asarray(self.serials_[_matched(self.means_, wanted, self.rng)])
        below = self.model_.predict_proba(design).cumsum(axis=1)[:, :-1]
        return np.asarray(
            self.model_.classes_[(below < self.rng.random((len(design), 1))).sum(axis=1)]
        )


def draw(variables: Sequence[Coded], rng: np.random.Generator) -> np.ndarray:
    """The variables' codes, with a column each and none missing."""
    codes, firsts = np.column_stack([one.codes for one in variables]), _firsts(variables)
    incomplete = np.count_nonzero((codes < 0).any(axis=0))
    imputer = IterativeImputer(
        _Conditional(variables, rng),
        max_iter=ROUNDS if incomplete > 1 else 1,
        tol=0,
        initial_strategy="most_frequent",
        skip_complete=True,
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # random draws never settle
        serials = imputer.fit_transform(np.where(codes < 0, np.nan, codes + firsts))
    return np.asarray(serials.astype(int) - firsts)
