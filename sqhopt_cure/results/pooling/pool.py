"""The pooled fit that users hold."""

from __future__ import annotations

import collections
import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

import sqhopt

from ...fitting.fitted import FittedModel
from ...notices import Code, warn
from ..fit import Fit, fitted_model, notices_of
from ..output.display import Summary
from ..output.summary import model_title
from ..predict.answers import pose, tabulate
from ..predict.estimands import Estimands
from ..predict.predicting import Predicting, Whom
from ..predict.request import Request
from ..training import require_errors, sample_of
from . import tables
from .summary import sections

EXAMPLE = "fits of the same model to each table of impute"


def _model_of(fitted: FittedModel) -> tuple[object, ...]:
    model, penalty = fitted.model, fitted.penalty
    parts = model.family.title, model.distribution.name, model.names, model.knots.tolist()
    aids = fitted.has_prior, penalty and penalty.name, list(fitted.evidence.outside_aics)
    return *parts, *aids, fitted.parameters.fixed, fitted.variance.sandwich


def _check(fits: Sequence[FittedModel]) -> None:
    if len(fits) < 2:
        raise ValueError(f"pool needs at least two {EXAMPLE}")
    first = fits[0]
    for k, fitted in enumerate(fits):
        require_errors(fitted, "a pooled fit")
        same_unit = math.isclose(
            fitted.parameters.units.time_unit, first.parameters.units.time_unit
        )
        if fitted.evidence.fingerprint != first.evidence.fingerprint:
            raise ValueError(f"fits 0 and {k} are of different outcomes; pool takes {EXAMPLE}")
        if _model_of(fitted) != _model_of(first) or not same_unit:
            raise ValueError(f"fits 0 and {k} are of different models; pool takes {EXAMPLE}")
        if not fitted.peak.success:
            raise ValueError(
                f"fit {k} has not converged, and Rubin's rules need finite estimates from every "
                "imputation; simplify the model, or fit with penalty='ridge'"
            )


def _meanings(fitted: FittedModel) -> dict[str, str]:
    """For each term, all that it has learnt from the rows, such as a spline's knots."""
    layouts = fitted.model.layouts.values()
    factors = [factor for layout in layouts for term in layout.terms for factor in term]
    return {factor.name: repr((factor.expression, factor.levels)) for factor in factors}


def _doubts(fits: Sequence[FittedModel]) -> Iterator[str]:
    meanings = list(map(_meanings, fits))
    for name, meaning in meanings[0].items():
        if any(other.get(name) != meaning for other in meanings):
            yield (
                f"{name} takes its knots or its scale from imputed values, so its coefficients "
                "differ in meaning between the fits; state those in the formula, or report "
                "predictions, which hold"
            )
    family, index = fits[0].model.family, fits[0].model.family_index
    if family.ends and index not in fits[0].parameters.fixed:
        yield (
            "alpha is free, and each fit's coefficients and their errors are for its own; report "
            "predictions, which hold, or pool mixture or promotion-time models"
        )


def _shared_warnings(fits: Sequence[Fit]) -> Iterator[str]:
    """The fits' own: each text that all have, and one example of each other kind."""
    texts = collections.Counter(text for fit in fits for text in set(fit.warnings))
    examples: dict[Code, str] = {}
    counts: collections.Counter[Code] = collections.Counter()
    for fit in fits:
        own = {one.code: one.text for one in notices_of(fit) if texts[one.text] < len(fits)}
        examples, counts = own | examples, counts + collections.Counter(own.keys())
    yield from (text for text in fits[0].warnings if texts[text] == len(fits))
    for code, text in examples.items():
        yield f"in {counts[code]} of the {len(fits)} fits, such as this: {text}"


class Pooled(Predicting):
    """What `pool` returns. It has a fit's predictions, each pooled on the scale of its interval.

    Attributes
    ----------
    params : Series
    stderr : Series
    fmi : Series
        Each parameter's fraction of missing information.
    count : int
        Of imputations.
    warnings : list of str
    """

    def __init__(self, fits: Sequence[Fit]) -> None:
        self._fits = list(map(fitted_model, fits))
        _check(self._fits)
        table, doubts = self.table(), list(_doubts(self._fits))
        self.params, self.stderr, self.fmi = table["estimate"], table["stderr"], table["fmi"]
        self.count, self.warnings = len(fits), [*doubts, *_shared_warnings(fits)]
        for text in doubts:
            warn(text)

    def __repr__(self) -> str:
        lines = [f"{model_title(self._fits[0])}, pooled over {self.count} imputations"]
        return "\n".join(
            [*lines, self.table().to_string(), *(f"Warning: {text}" for text in self.warnings)]
        )

    def table(self, level: float = 0.95) -> pd.DataFrame:
        """Each parameter's ``estimate``, ``stderr``, ``lower``, ``upper``, ``df`` and ``fmi``.

        Parameters
        ----------
        level : float

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> fit = sc.fit(sc.simulate(sc.BinaryDesign(), seed=1), formula="x", model="mixture")
        >>> list(pool([fit, fit]).table())
        ['estimate', 'stderr', 'lower', 'upper', 'df', 'fmi']
        """
        return tables.parameter_table(self._fits, level)

    def conf_int(self, level: float = 0.95) -> pd.DataFrame:
        """The limits of `table`.

        Parameters
        ----------
        level : float

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> fit = sc.fit(sc.simulate(sc.BinaryDesign(), seed=1), formula="x", model="mixture")
        >>> list(pool([fit, fit]).conf_int())
        ['lower', 'upper']
        """
        return self.table(level)[["lower", "upper"]]

    def effects(self, level: float = 0.95) -> pd.DataFrame:
        """As `Fit.effects`, with each one's fraction of missing information as ``fmi``.

        Parameters
        ----------
        level : float

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> fit = sc.fit(sc.simulate(sc.BinaryDesign(), seed=1), formula="x", model="mixture")
        >>> list(pool([fit, fit]).effects())
        ['part', 'measure', 'estimate', 'lower', 'upper', 'p', 'fmi']
        """
        return tables.effect_table(self._fits, level)

    def anova(self, *, joint: bool = False) -> pd.DataFrame:
        """As `Fit.anova`. The statistic is an F, known as D1.

        Parameters
        ----------
        joint : bool
            Test each term in all its parts at once.

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> fit = sc.fit(sc.simulate(sc.BinaryDesign(), seed=1), formula="x", model="mixture")
        >>> pool([fit, fit]).anova()["df"].tolist()
        [1]
        """
        return tables.anova(self._fits, joint)

    def summary(self, level: float = 0.95) -> Summary:
        """The parameters, effects, tests, typical cure rates and warnings.

        Parameters
        ----------
        level : float

        Examples
        --------
        >>> import sqhopt_cure as sc
        >>> fit = sc.fit(sc.simulate(sc.BinaryDesign(), seed=1), formula="x", model="mixture")
        >>> "2 imputations" in pool([fit, fit]).summary()
        True
        """
        return Summary.of(list(sections(self._fits, self.warnings, level)))

    @sqhopt.progress.task("predicting")
    def _answer(
        self, request: Request, whom: Whom, level: float | None, method: str
    ) -> pd.DataFrame:
        first, *others = self._fits
        if whom.table is None and not _have_same_rows(self._fits):
            raise ValueError("the fits have their rows in different orders, so give newdata")

        def columns_of(estimands: Estimands) -> dict[str, np.ndarray]:
            each = [estimands, *(pose(one, request, whom).estimands for one in others)]
            return tables.prediction_columns(self._fits, each, level, method)

        table = tabulate(first, request, whom, columns_of)
        if whom.table is None and not whom.settings:  # whose covariates differ between the fits
            return table.iloc[:, len(first.model.variables) :]
        return table


def _have_same_rows(fits: Sequence[FittedModel]) -> bool:
    samples = [
        sample_of(one, "a prediction without newdata") for one in fits if one.model.variables
    ]
    return all(np.array_equal(one.time, samples[0].time) for one in samples)


def pool(fits: Iterable[Fit]) -> Pooled:
    """Combine the fits of several imputations by Rubin's rules.

    Parameters
    ----------
    fits : list of Fit
        The same model, fitted to each table that `impute` returns.

    Examples
    --------
    >>> import sqhopt_cure as sc
    >>> trial = sc.simulate(sc.BinaryDesign(), seed=1)
    >>> trial["x"] = trial["x"].mask(trial.index % 4 == 0)
    >>> tables = sc.impute(trial, "time", "event", ["x"], count=5)
    >>> pool(sc.fit(one, formula="x", model="mixture") for one in tables).count
    5
    """
    return Pooled([fits] if isinstance(fits, Fit) else list(fits))
