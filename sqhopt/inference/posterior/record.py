"""Draws from a posterior, with ArviZ's verdict on them."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..levels import tail_shares
from ..output import plots, tables
from ..output.records import Derived
from . import extra

MOST_R_HAT, FEWEST_EFFECTIVE = 1.01, 400  # as Vehtari and others (2021) advise
MOST_DIVERGING = 1e-3  # of the draws: what fewer stand for could move no limit
NAMED = 4  # parameters, in a note


def _by_parameter(measure: Callable[[np.ndarray], float], chains: np.ndarray) -> np.ndarray:
    """NaN for one that never moves."""
    columns = np.moveaxis(chains, 2, 0)
    with np.errstate(all="ignore"):
        return np.array(
            [measure(one) if one.min() < one.max() else np.nan for one in columns], dtype=float
        )


def _effective_size(draws: np.ndarray) -> float:
    ess = extra.load("arviz").ess
    return float(min(ess(draws, method="bulk"), ess(draws, method="tail", prob=(0.05, 0.95))))


class Posterior:
    """What `Estimate.posterior` returns. Arrays are in the order of `names`.

    Parameters
    ----------
    chains : ndarray
        The draws, by chain, draw and parameter.
    names : sequence of str
    diverging : ndarray of bool
        By chain and draw.
    count : int, optional
        How many of them `params` keeps, evenly spaced; by default all.
    shaped : callable, optional
        From one draw to what a function of the user's takes.
    remarks : sequence of str
        Further notes.
    draw_prior : callable, optional
        Returns the same record for the prior alone.

    Attributes
    ----------
    params : ndarray
        A row for each draw, one chain after another.
    """

    def __init__(
        self,
        chains: np.ndarray,
        names: Sequence[str],
        diverging: np.ndarray,
        *,
        count: int | None = None,
        shaped: Callable[[np.ndarray], Any] = np.array,
        remarks: Sequence[str] = (),
        draw_prior: Callable[[], Posterior] | None = None,
    ) -> None:
        self.chains, self.names, self.diverging = chains, tuple(names), diverging
        every = np.concatenate(chains)
        self.params = every[np.linspace(0, len(every) - 1, count or len(every)).round().astype(int)]
        self._shaped, self._remarks, self._draw_prior = shaped, list(remarks), draw_prior

    @functools.cached_property
    def r_hat(self) -> np.ndarray:
        """Rank-normalised and split: near 1 if the chains agree. NaN for a fixed parameter."""
        return _by_parameter(extra.load("arviz").rhat, self.chains)

    @functools.cached_property
    def ess(self) -> np.ndarray:
        """The effective number of draws: the smaller of the bulk's and the tails'."""
        return _by_parameter(_effective_size, self.chains)

    @property
    def divergences(self) -> int:
        """The draws at which the sampler met a curvature too sharp for its steps."""
        return int(self.diverging.sum())

    def _listed(self, chosen: np.ndarray) -> str:
        names = [self.names[k] for k in np.flatnonzero(chosen)]
        more = f" and {len(names) - NAMED} more" if len(names) > NAMED else ""
        return ", ".join(names[:NAMED]) + more

    @property
    def notes(self) -> list[str]:
        """What a reader must know before using the draws."""
        notes = list(self._remarks)
        if (apart := self.r_hat > MOST_R_HAT).any():
            notes.append(
                f"the chains disagree on {self._listed(apart)} (R-hat up to "
                f"{np.nanmax(self.r_hat):.3f}), so the draws cannot be trusted; ask for more, and "
                "if that does not help, the posterior has several modes or is improper: simplify "
                "the model, or tighten the priors"
            )
        if (few := self.ess < FEWEST_EFFECTIVE).any():
            notes.append(
                f"the draws of {self._listed(few)} are worth as few as {np.nanmin(self.ess):.0f} "
                "independent ones, so the limits are rough; ask for more draws"
            )
        if self.diverging.mean() > MOST_DIVERGING:
            notes.append(
                f"the sampler diverged at {self.divergences} of {self.diverging.size} draws, even "
                "with short steps, so it may have missed a part of the posterior; tighten the "
                "priors on parameters that the data say little about, or fix them"
            )
        return notes

    @property
    def values(self) -> dict[str, np.ndarray]:
        """The draws by name, in the shapes of a dict start after a first axis for the draw."""
        shaped = list(map(self._shaped, self.params))
        if not isinstance(shaped[0], dict):
            return dict(zip(self.names, self.params.T, strict=True))
        return {key: np.array([one[key] for one in shaped]) for key in shaped[0]}

    def table(self, level: float = 0.95) -> Any:
        """A DataFrame of estimate (the median), mean, sd, lower, upper, r_hat and ess.

        Parameters
        ----------
        level : float
            The probability between the limits, which cut equal tails.

        Examples
        --------
        >>> import sqhopt
        >>> estimate = sqhopt.mle(lambda p: -((p["mu"] - 3) ** 2) / 2, {"mu": 0.0})
        >>> estimate.posterior(seed=1).table().loc["mu", ["estimate", "sd"]].round().tolist()
        [3.0, 1.0]
        """
        lower, upper = np.quantile(self.params, tail_shares(level), axis=0)
        columns = {
            "estimate": np.median(self.params, axis=0),
            "mean": self.params.mean(axis=0),
            "sd": self.params.std(axis=0, ddof=1),
            "lower": lower,
            "upper": upper,
            "r_hat": self.r_hat,
            "ess": self.ess,
        }
        return tables.by_parameter(self.names, columns)

    def derived(self, g: Callable[[Any], Any], level: float = 0.95) -> Derived:
        """The median and the limits of a function of the parameters.

        Parameters
        ----------
        g : callable
            It takes what the log-likelihood takes, and returns a number or an array.
        level : float

        Examples
        --------
        >>> import sqhopt
        >>> estimate = sqhopt.mle(lambda p: -((p["mu"] - 3) ** 2) / 2, {"mu": 0.0})
        >>> np.round(estimate.posterior(seed=1).derived(lambda p: p["mu"] + 1)).tolist()
        [4.0, 2.0, 6.0]
        """
        shares = [0.5, *tail_shares(level)]
        values = np.array([g(self._shaped(draw)) for draw in self.params], dtype=float)
        found = np.quantile(values, shares, axis=0, method="inverted_cdf")  # which allows for inf
        return Derived(*(found.tolist() if found.ndim == 1 else found))

    def to_arviz(self) -> Any:
        """The chains and their divergences as ArviZ's record, with a variable for each name.

        Examples
        --------
        >>> import sqhopt
        >>> estimate = sqhopt.mle(lambda p: -((p["mu"] - 3) ** 2) / 2, {"mu": 0.0})
        >>> estimate.posterior(seed=1).to_arviz().posterior["mu"].shape
        (4, 1000)
        """
        draws = dict(zip(self.names, np.moveaxis(self.chains, 2, 0), strict=True))
        return extra.load("arviz").from_dict(draws, sample_stats={"diverging": self.diverging})

    @functools.cached_property
    def _prior(self) -> Posterior:
        if self._draw_prior is None:
            raise ValueError("there is no prior to plot; pass one to mle as prior=")
        return self._draw_prior()

    def plot_prior(self, name: str, *, ax: Any = None) -> Any:
        """Draw a parameter's prior against its posterior, and return the matplotlib axes.

        Parameters
        ----------
        name : str
            As in `names`. Its prior is found by drawing from the joint one, which must be proper.
        ax : matplotlib axes, optional
            To draw on. They are returned.

        Examples
        --------
        >>> import sqhopt
        >>> def prior(p):
        ...     return -(p["mu"] ** 2) / 8
        >>> estimate = sqhopt.mle(lambda p: -((p["mu"] - 3) ** 2) / 2, {"mu": 0.0}, prior=prior)
        >>> ax = estimate.posterior(seed=1).plot_prior("mu")
        """
        if name not in self.names:
            raise KeyError(f"no parameter is named {name!r}; the names are {', '.join(self.names)}")
        k = self.names.index(name)
        prior = self._prior.params[:, k]
        return plots.draw_histograms(plots.axes_for(ax), name, prior, self.params[:, k])

    def __repr__(self) -> str:
        text = self.table().to_string(float_format="{:.4g}".format, index_names=False)
        title = f"{len(self.params)} draws from the posterior, with {self.divergences} divergences"
        notes = [f"Note: {note}." for note in self.notes]
        return "\n".join([title, text, *notes])
