"""Run nutpie's NUTS on a density, in coordinates that are whitened about its modes."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...objective import Objective
from ...progress import Counter
from ..resampling import read_seed
from . import extra
from .density import Density
from .modes import Mode, modes_from
from .record import Posterior

CHAINS = 4
MOST_DRAWS = 1_000_000
SHORTEST_CHAIN = 500  # whatever the count: on shorter ones, R-hat raises false alarms
SCATTER = 1.5  # of the chains' starts, in standard deviations
STARTS_TRIED = 20  # each half as far from the mode as the last
WORTH = 0.3  # of the draws: with fewer effective, the chains are run again and thinned
LEAST_THINNING, MOST_THINNING = 4, 6
REPORTED_DRAWS = 50  # between two updates of the progress


class _Effort(NamedTuple):
    """A run's tuning draws, the acceptance rate that it aims at, and its thinning."""

    tuning: int
    acceptance: float
    thinning: int = 1


QUICK, CAREFUL = _Effort(200, 0.8), _Effort(500, 0.95)


class _Frame(NamedTuple):
    """Some chains' coordinates z, with u = centre + z·axes."""

    centre: np.ndarray
    axes: np.ndarray
    chains: int


class _Chains(NamedTuple):
    """By chain and draw. A kept draw is divergent if any since the last one was."""

    u: np.ndarray
    diverging: np.ndarray


class _Model:
    """The functions that nutpie calls. It would turn their exceptions into text."""

    def __init__(self, density: Density, frame: _Frame, counter: Counter) -> None:
        self.density, self.frame, self.counter = density, frame, counter
        self.error: Exception | None = None
        self.drawn = 0

    def log_density(self, z: np.ndarray) -> tuple[float, np.ndarray]:
        centre, axes, _ = self.frame
        try:
            with np.errstate(all="ignore"):
                return self.density.along(centre + z @ axes, axes)
        except Exception as error:
            self.error = error
            raise

    def keep(self, z: np.ndarray) -> dict[str, np.ndarray]:
        self.drawn += 1
        if self.drawn % REPORTED_DRAWS == 0:
            self.counter.advance(REPORTED_DRAWS)
        return {"z": z}

    def start(self, seed: int) -> np.ndarray:
        z = SCATTER * np.random.default_rng(seed).normal(size=self.frame.centre.size)
        for _ in range(STARTS_TRIED):
            if self.log_density(z)[0] > self.log_density(0 * z)[0] - SCATTER**2 * 2 * z.size:
                break
            z /= 2
        return z


def _run(model: _Model, length: int, effort: _Effort, seed: int) -> _Chains:
    (centre, axes, chains), thinning = model.frame, effort.thinning
    compiled = extra.load("nutpie.compiled_pyfunc").from_pyfunc(
        centre.size,
        lambda: model.log_density,
        lambda *seeds: model.keep,
        [np.dtype(float)],
        [(centre.size,)],
        ["z"],
        make_initial_point_fn=model.start,
    )
    # On one core, since threads would only compete for Python's lock. A blocking call would
    # answer Ctrl-C with the draws so far.
    sampler = extra.load("nutpie").sample(
        compiled,
        draws=length * thinning,
        tune=effort.tuning,
        target_accept=effort.acceptance,
        chains=chains,
        cores=1,
        seed=seed,
        save_warmup=False,
        progress_bar=False,
        blocking=False,
    )
    try:
        trace = sampler.wait()
    except KeyboardInterrupt:
        sampler.cancel()
        raise
    except RuntimeError as error:
        raise model.error or error from None
    if model.error is not None:
        raise model.error
    model.counter.advance(model.drawn % REPORTED_DRAWS)
    z = np.asarray(trace.posterior["z"])[:, thinning - 1 :: thinning]
    diverging = np.asarray(trace.sample_stats["diverging"]).reshape(chains, length, thinning)
    return _Chains(centre + z @ axes, np.asarray(diverging.any(axis=2)))


def _run_all(
    density: Density,
    frames: list[_Frame],
    length: int,
    effort: _Effort,
    rng: np.random.Generator,
    progress: bool,
) -> list[_Chains]:
    counter = Counter(CHAINS * (effort.tuning + length * effort.thinning), "draws", progress)
    return [
        _run(_Model(density, frame, counter), length, effort, int(rng.integers(2**62)))
        for frame in frames
    ]


def _rewhitened(frame: _Frame, found: _Chains) -> _Frame:
    """By the draws' own covariance, which knows more than the curvature at the mode."""
    z = np.linalg.solve(frame.axes.T, (np.concatenate(found.u) - frame.centre).T).T
    variances, directions = np.linalg.eigh(np.atleast_2d(np.cov(z.T)))
    root = (directions * np.sqrt(np.maximum(variances, 0.1))) @ directions.T
    return frame._replace(axes=root @ frame.axes)


def _record(density: Density, found: list[_Chains], count: int) -> Posterior:
    u, diverging = map(np.concatenate, zip(*found, strict=True))
    x = np.array([[density.to_box(point) for point in chain] for chain in u])
    names = density.objective.names or [f"x{k}" for k in range(x.shape[2])]
    return Posterior(x, names, diverging, count=count)


def check_count(count: int) -> None:
    if not (isinstance(count, numbers.Integral) and 1 <= count <= MOST_DRAWS):
        raise ValueError(f"the number of draws must be from 1 to {MOST_DRAWS:,}, not {count!r}")


def draw(density: Density, modes: list[Mode], count: int, seed: Any, progress: bool) -> Posterior:
    """Of the objective's x. The highest mode gets the chains that are left over."""
    rng, length = np.random.default_rng(read_seed(seed)), max(-(-count // CHAINS), SHORTEST_CHAIN)
    modes = modes[:CHAINS]
    frames = [_Frame(mode.peak.x, mode.axes, 1) for mode in modes]
    frames[0] = frames[0]._replace(chains=CHAINS - len(frames) + 1)
    found = _run_all(density, frames, length, QUICK, rng, progress)
    first = _record(density, found, count)
    worth = np.nanmin(first.ess, initial=CHAINS * length) / (CHAINS * length)
    if worth >= WORTH and not first.notes:
        return first
    thinning = min(max(math.ceil(1 / worth), LEAST_THINNING), MOST_THINNING)
    effort = CAREFUL._replace(thinning=thinning)
    frames = list(map(_rewhitened, frames, found))
    return _record(density, _run_all(density, frames, length, effort, rng, progress), count)


def require_free(density: Density) -> None:
    if not density.free.size:
        raise ValueError("every parameter is fixed, so there is no posterior to draw from")


def sample_posterior(
    objective: Objective,
    count: int = 4000,
    *,
    starts: Sequence[ArrayLike] = (),
    seed: int | np.random.Generator | None = None,
    progress: bool = False,
) -> Posterior:
    """Draw from a density over a box that you know to be proper. It needs the extra ``bayes``.

    This is for packages that build a model on an `Objective`. It warns of nothing, so read the
    result's ``notes``. `Estimate.posterior` does that, and looks for an improper tail too.

    Parameters
    ----------
    objective : Objective
        The log density of its x, up to a constant.
    count : int
        Of draws, from four chains together.
    starts : sequence of array_like
        Beside the objective's own. Each mode that they lead to gets a chain.
    seed : int, optional
        The same seed gives the same numbers, on any number of threads.
    progress : bool
        Show a bar on standard error.

    Examples
    --------
    >>> exponential = Objective(lambda x: -x[0], [1.0], [(0, None)])
    >>> sample_posterior(exponential, seed=1).params.mean().round(1)
    np.float64(1.0)
    """
    check_count(count)
    extra.load("nutpie")
    if objective.constraints is not None:
        raise ValueError("the sampler takes bounds, and no other constraints")
    density = Density(objective)
    require_free(density)
    modes = modes_from(density, [objective.start, *map(np.asarray, starts)])
    return draw(density, modes, count, seed, progress)
