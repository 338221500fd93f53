"""A cure model as a scikit-learn estimator. It needs the extra ``learn``."""

from __future__ import annotations

import inspect
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from . import api
from .data.kinds import CENSORED, EVENT
from .data.sample import Sample
from .errors import DataError, require
from .results.fit import Fit
from .results.prognosis.measures import harrell
from .results.prognosis.outcomes import Outcomes
from .results.prognosis.pairs import ranks_of

if not TYPE_CHECKING:
    require("sklearn", "learn", "scikit-learn")

from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted, validate_data

__all__ = ["CureRegressor"]

TIME, EVENT_COLUMN, WEIGHTS = "time of y", "event of y", "sample weight"
# The outcome comes as y, and scikit-learn needs an answer for every row.
_NOT_TAKEN = {"data", "time", "event", "event_value", "time2", "origin", "dayfirst", "last_contact"}
_NOT_TAKEN |= {"weights", "where", "subject"}
_ARGUMENTS = {
    name: one.replace(default=None) if name == "formula" else one
    for name, one in inspect.signature(api.fit).parameters.items()
    if name not in _NOT_TAKEN
}
_COLUMN_ARGUMENTS = ("strata", "entry", "background", "cluster", "frailty")


def _outcome(y: Any) -> tuple[np.ndarray, np.ndarray]:
    """The events and the times."""
    fields = y.to_records(index=False) if isinstance(y, pd.DataFrame) else np.asarray(y)
    names = fields.dtype.names or ()
    if len(names) != 2 or fields[names[0]].dtype != bool:
        raise ValueError(
            "y must have two fields, as in scikit-survival: first the event, as True or False, and "
            "then the time; make it with numpy.rec.fromarrays([event == 1, time])"
        )
    time = fields[names[1]].astype(float)
    if not np.all(np.isfinite(time) & (time >= 0)):
        raise DataError("a time in y is missing, negative or infinite")
    return fields[names[0]], time


@attrs.frozen(eq=False)
class SurvivalFunction:
    """One row's. Call it with any times; ``y`` has its values at the fitted events' times ``x``."""

    fit: Fit = attrs.field(repr=False)
    row: pd.DataFrame = attrs.field(repr=False)
    x: np.ndarray
    y: np.ndarray

    def __call__(self, times: ArrayLike) -> Any:
        table = self.fit.survival(np.ravel(times), self.row, level=None)
        return table["estimate"].to_numpy().reshape(np.shape(times))[()]


class CureRegressor(BaseEstimator):  # type: ignore[misc]
    """`sqhopt_cure.fit` for ``Pipeline``, ``GridSearchCV`` and the like.

    The columns of an array are called x0, x1 and so on. As in scikit-survival, y is a structured
    array of the event, as a boolean, and the time.

    Parameters
    ----------
    **arguments
        Those of `sqhopt_cure.fit`, but for the ones that read the outcome or choose rows. By
        default `formula` has every column that no other argument names.

    Attributes
    ----------
    fit_ : Fit
    unique_times_ : ndarray
        Of the fitted events.

    Examples
    --------
    >>> import sqhopt_cure as sc
    >>> trial = sc.simulate(sc.BinaryDesign(), seed=1)
    >>> y = np.rec.fromarrays([trial["event"] == 1, trial["time"]])
    >>> CureRegressor(model="mixture").fit(trial[["x"]], y).score(trial[["x"]], y) > 0.5
    True
    """

    def __init__(self, **arguments: Any) -> None:
        for name in arguments.keys() - _ARGUMENTS.keys():
            why = (
                ": y and sample_weight hold the outcome, of every row" if name in _NOT_TAKEN else ""
            )
            raise TypeError(f"CureRegressor takes no argument {name!r}{why}")
        for name, argument in _ARGUMENTS.items():
            setattr(self, name, arguments.get(name, argument.default))

    # scikit-learn finds the parameters here.
    __init__.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
        [inspect.Parameter("self", inspect.Parameter.POSITIONAL_OR_KEYWORD), *_ARGUMENTS.values()]
    )

    def _frame(self, X: Any, reset: bool = False) -> pd.DataFrame:
        if not reset:
            check_is_fitted(self)
        validate_data(self, X, reset=reset, skip_check_array=True)
        frame = pd.DataFrame(X.toarray() if hasattr(X, "toarray") else X).reset_index(drop=True)
        usual = [f"x{k}" for k in range(frame.shape[1])]
        return frame.set_axis(list(getattr(self, "feature_names_in_", usual)), axis=1)

    def fit(self, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> CureRegressor:
        """Fit the model. A `sample_weight` is as ``weights`` is to `sqhopt_cure.fit`."""
        frame, (event, time) = self._frame(X, reset=True), _outcome(y)
        if len(frame) != time.size:
            raise ValueError(f"X has {len(frame)} rows, and y has {time.size}")
        arguments = self.get_params(deep=False)
        if arguments["formula"] is None:
            taken = [arguments[name] for name in _COLUMN_ARGUMENTS]
            arguments["formula"] = (
                " + ".join(f"`{name}`" for name in frame if name not in taken) or "1"
            )
        outcome = {TIME: time, EVENT_COLUMN: event}
        if sample_weight is not None:
            outcome[WEIGHTS], arguments["weights"] = np.asarray(sample_weight), WEIGHTS
        self.fit_ = api.fit(frame.assign(**outcome), TIME, EVENT_COLUMN, **arguments)
        self.unique_times_ = np.unique(time[event])
        return self

    def predict(self, X: Any) -> np.ndarray:
        """A risk score: the mean time lost to the event, up to the last of `unique_times_`."""
        frame = self._frame(X)
        last = self.unique_times_[-1]
        return np.array(last - self.fit_.restricted_mean(last, frame, level=None)["estimate"])

    def predict_cure_rate(self, X: Any) -> np.ndarray:
        """Each row's chance of never having the event."""
        frame = self._frame(X)
        return self.fit_.cure_rate(frame, level=None)["estimate"].to_numpy(copy=True)

    def predict_survival_function(self, X: Any, return_array: bool = False) -> np.ndarray:
        """A function of time for each row; with `return_array`, its values at `unique_times_`."""
        frame, times = self._frame(X), self.unique_times_
        table = self.fit_.survival(times, frame, level=None)["estimate"].to_numpy(copy=True)
        table = table.reshape(len(frame), times.size)
        if return_array:
            return table
        functions = [
            SurvivalFunction(self.fit_, frame[k : k + 1], times, one) for k, one in enumerate(table)
        ]
        return np.array(functions, dtype=object)

    def score(self, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> float:
        """Harrell's concordance of `predict`."""
        risk, (event, time), frame = self.predict(X), _outcome(y), self._frame(X)
        if risk.size != time.size or np.isnan(risk).any():
            raise DataError("X must have a complete row for each of y; impute its missing values")
        entry = self.get_params(deep=False)["entry"]
        sample = Sample(
            time=time,
            kind=np.where(event, EVENT, CENSORED),
            entry=None if entry is None else frame[entry].to_numpy(float),
            weights=None if sample_weight is None else np.asarray(sample_weight, dtype=float),
            columns={},
            layouts={},
            covariates={},
        )
        outcomes = Outcomes.of(sample)
        return harrell(outcomes, ranks_of(-risk[outcomes.order])).estimate
