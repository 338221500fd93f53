"""Read the arguments of `mle`: a function of a vector or a dict, that may return its terms."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ..constraints.rows import read_constraints
from ..maps.chart import Chart, Form
from ..maps.covariance import CovarianceMap
from ..objective import MalformedError, Objective, as_number, as_objective
from ..parameters import map_of

NO_ROWS = (
    "weights, clusters, a robust covariance and the BIC need each observation's contribution: let "
    "the log-likelihood return one term for each, or pass an Objective with rows"
)


class NoTermsError(MalformedError):
    """The log-likelihood has returned one number where its terms are needed."""


def _terms(returned: Any) -> np.ndarray:
    if isinstance(returned, tuple):
        raise TypeError(
            "the log-likelihood returned a tuple; return its value alone, and pass a gradient as "
            "gradient="
        )
    terms = np.ma.filled(returned, math.nan) if np.ma.isMA(returned) else np.asarray(returned)
    if terms.size == 0:
        raise MalformedError("the log-likelihood returned no terms; see whether the data are empty")
    if terms.squeeze().ndim > 1:  # which is usually a column that has been broadcast with a row
        raise MalformedError(
            "the log-likelihood must return one number, or one for each observation, not an array "
            f"of shape {terms.shape}; if that shape is meant, sum each observation's terms"
        )
    return terms.ravel()


def _summed(function: Callable[..., Any], x: np.ndarray, *args: Any) -> float:
    returned = function(x, *args)
    if isinstance(returned, float):
        return returned
    terms = _terms(returned)
    if terms.size == 1 or terms.dtype.kind not in "fiu":
        return as_number(returned if terms.size == 1 else terms.sum())
    with np.errstate(all="ignore"):
        return float(terms.sum(dtype=float))


def row_labels(values: Any) -> Any:
    """The index of a pandas Series; else None."""
    return getattr(values, "index", None) if hasattr(values, "to_frame") else None


def _rows(function: Callable[..., Any], x: np.ndarray, *args: Any) -> Any:
    """A Series stays one, so that its order can be compared with that of any weights."""
    returned = function(x, *args)
    terms = _terms(returned)
    if terms.size == 1:
        raise NoTermsError(NO_ROWS)
    return terms if row_labels(returned) is None else returned


def count_terms(objective: Objective, x: np.ndarray) -> int | None:
    """None if the log-likelihood gives only their sum."""
    if objective.rows is None:
        return None
    try:
        with np.errstate(all="ignore"):
            return int(np.size(objective.rows(x.copy(), *objective.args)))
    except NoTermsError:
        return None


def _stays_compiled(objective: Objective) -> bool:
    """Whether it is jitted and returns a number, so that a wrapper would only slow it down."""
    function: Any = objective.function
    if not hasattr(function, "py_func"):
        return False
    try:
        return np.ndim(function(objective.start.copy(), *objective.args)) == 0
    except Exception:  # the run will meet it too, and knows what to do
        return True


def _summing(objective: Objective) -> Objective:
    if _stays_compiled(objective):
        return objective
    return objective.replace(
        function=functools.partial(_summed, objective.function),
        rows=objective.rows or functools.partial(_rows, objective.function),
    )


def _dict_chart(
    loglik: Any, start: Mapping[str, Any], args: Any, invalid: Any, gradient: Any, constraints: Any
) -> Chart:
    if isinstance(loglik, Objective) or hasattr(loglik, "py_func"):
        raise TypeError(
            "with a dict start, the log-likelihood must be a plain Python function of a dict; "
            "it may call a jitted function with the dict's values"
        )
    if not start:
        raise ValueError("the start is an empty dict; give at least one parameter")
    form = Form({key: map_of(key, value) for key, value in start.items()})
    maps = list(form.maps.values())
    base = Objective(
        loglik,
        np.concatenate([m.start for m in maps]),
        np.vstack([m.ranges() for m in maps]),
        args,
        names=form.names,
        invalid=invalid,
        gradient=gradient,
    )
    if any(isinstance(m, CovarianceMap) for m in maps):  # which libraries raise near its edge
        base = base.replace(invalid=(*base.invalid, np.linalg.LinAlgError))
    base = base.replace(
        function=functools.partial(form.call, loglik),
        gradient=gradient and functools.partial(form.call_gradient, gradient),
        constraints=read_constraints(constraints, base.start, base.bounds, form.as_dict),
    )
    return Chart(_summing(base), maps, form)


def read_likelihood(
    loglik: Any,
    start: Any,
    bounds: Any,
    args: Any,
    names: Sequence[str] | None,
    invalid: Any,
    gradient: Any,
    constraints: Any,
) -> Chart:
    if isinstance(start, Mapping):
        if bounds is not None or names is not None:
            raise ValueError(
                "a dict start has its own names and bounds; leave those arguments out, and write "
                "sqhopt.Between(start, low, high) or sqhopt.Positive(start) in the dict"
            )
        return _dict_chart(loglik, start, args, invalid, gradient, constraints)
    objective = as_objective(loglik, start, bounds, args, invalid, gradient, constraints)
    if names is not None:
        objective = objective.replace(names=names)
    return Chart.flat(_summing(objective))
