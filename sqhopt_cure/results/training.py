"""The rows behind a fitted model. A fit that was loaded from a file has none."""

from __future__ import annotations

from ..data.sample import Sample
from ..fitting.fitted import FittedModel
from ..fitting.solution import Solution

NO_ERRORS = (
    "a lasso has chosen its own covariates, and so has no honest errors, intervals or tests; judge "
    "its predictions by validate(), or fit with penalty='ridge'"
)


def has_rows(fitted: FittedModel) -> bool:
    return isinstance(fitted.evidence, Solution)


def can_profile(fitted: FittedModel) -> bool:
    """Unasked. A penalty is no evidence, so its profiles would be slow and no truer."""
    return has_rows(fitted) and fitted.variance.is_likelihood and fitted.penalty is None


def solution_of(fitted: FittedModel, what: str) -> Solution:
    """`what` names the purpose in the refusal."""
    if not isinstance(fitted.evidence, Solution):
        raise ValueError(
            f"{what} needs the rows, and a saved fit holds none; fit the data again "
            "(Wald intervals and predictions work without them)"
        )
    return fitted.evidence


def sample_of(fitted: FittedModel, what: str) -> Sample:
    return solution_of(fitted, what).sample


def require_no_prior(fitted: FittedModel, what: str, remedy: str = "fit without it") -> None:
    if fitted.penalty is not None:
        raise ValueError(
            f"{what} is about the data alone, and this fit has a penalty; fit without it, or judge "
            "this fit by validate()"
        )
    if fitted.has_prior:
        raise ValueError(f"{what} is about the data alone, and this fit has a prior; {remedy}")


def require_errors(fitted: FittedModel, what: str) -> None:
    if not fitted.has_errors:
        raise ValueError(f"{what} is not given, since {NO_ERRORS}")


def source_of(fitted: FittedModel) -> str | None:
    """The trial's file, which nothing may be written over."""
    return sample_of(fitted, "its file").path if has_rows(fitted) else None
