"""One imputation, by scikit-learn's chained equations.

They pass a matrix of numbers around. Here each is the serial number of one distinct value of one
variable, so that a category stays a category, and a drawn value is always one that was seen.
"""

from __future__ import annotations

import copy
import warnings
from collections.abc import Sequence
from typing import Protocol

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.preprocessing import StandardScaler

ROUNDS = 10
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


class _Conditional(BaseEstimator):  # type: ignore[misc]
    """Draws one variable given the others. Its parameters come from a Bayesian bootstrap.

    Categories are drawn by logistic regression. A number's normal score is its regression's mean
    plus one of the residuals. Matching on the means would not do: the rows on a plateau share one,
    and would all get the same few donors.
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
        variable, features = self._decoded(serials)
        self.scaler_ = StandardScaler()
        design = self.scaler_.fit_transform(self._design(others))
        weights = self.rng.exponential(size=serials.size)
        if variable.is_category:
            self.model_ = LogisticRegression(C=1 / RIDGE, solver="newton-cg", tol=1e-8)
            self.model_.fit(design, serials.astype(int), sample_weight=weights)
            return self
        self.model_ = Ridge(RIDGE).fit(design, features[:, 0], sample_weight=weights)
        self.residuals_ = features[:, 0] - self.model_.predict(design)
        self.shares_ = weights / weights.sum()
        self.serials_, examples = np.unique(serials, return_index=True)
        scores = features[examples, 0]
        self.borders_ = (scores[1:] + scores[:-1]) / 2
        return self

    def predict(self, others: np.ndarray) -> np.ndarray:
        design = self.scaler_.transform(self._design(others))
        if isinstance(self.model_, Ridge):
            residuals = self.rng.choice(self.residuals_, len(design), p=self.shares_)
            scores = self.model_.predict(design) + residuals
            return np.asarray(self.serials_[self.borders_.searchsorted(scores)])
        below = self.model_.predict_proba(design).cumsum(axis=1)[:, :-1]
        drawn = (below < self.rng.random((len(design), 1))).sum(axis=1)
        return np.asarray(self.model_.classes_[drawn])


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
