"""The stop check: is the iterate a local maximum, to within the threshold?"""

from __future__ import annotations

import math

from .._jit.compiler import compiled
from .box_step import concave_step
from .codes import CONVERGED, DIVERGING, IMPROVABLE, STALLED
from .doubts import examine
from .evaluation import forget_best, rise_along
from .iterate import extent
from .kinks import hold_kinks, holds_any
from .model import build_model, distrust_model, give_up_derivatives
from .noise import BEATING, is_beaten, measure_noise, threshold
from .probes import set_narrow
from .products import is_peak_by_products
from .runaways import is_peak_but_for_runaways
from .state import Run
from .trials import is_plain_peak
from .vectors import subtract

OBVIOUS = 1e6  # thresholds: a gain that no noise explains
TOO_NOISY = 1e-6  # of the value: with more noise, no point is vouched for unconfirmed
CONFIRMED = 10.0  # times the noise that a second look has measured
# A model that is nearly singular overshoots, so its step is tried down to a hundredth.
STEP_TRIES = 4
STEP_SHRINK = 0.2


@compiled
def _try_model_step(run: Run) -> float:
    """Probe along the unpenalised model's step, if that promises enough. Returns the promise."""
    promised = concave_step(run, 0.0, math.inf)
    if promised > BEATING * threshold(run):
        direction = run.check.direction
        subtract(run.box_step.target, run.iterate.x, direction, run.n)
        t = min(1.0, extent(run, direction))
        for _ in range(STEP_TRIES):
            if rise_along(run, direction, t) > 0:
                break
            t *= STEP_SHRINK
    return promised


@compiled
def _is_peak_by_narrow_probes(run: Run, promised: float) -> bool:
    """A large value makes the probes wide, and in a curved valley their slope promises too much."""
    if run.objective.has_derivatives or not threshold(run) < promised < OBVIOUS * threshold(run):
        return False
    set_narrow(run, True)
    build_model(run, True)
    run.check.plain = is_plain_peak(run)
    set_narrow(run, False)
    return run.check.plain


@compiled
def _judge(run: Run) -> int:
    """Try the cheap explanations first: a plain peak, a better point nearby, then noise."""
    if run.rescue.swept or holds_any(run):
        hold_kinks(run)
    if run.objective.has_gradient and run.model.current and not run.model.complete:
        run.check.plain = is_peak_by_products(run)
        if run.check.plain:
            return CONVERGED
    if not (run.model.current and run.model.complete):
        build_model(run, True)
    run.check.plain = is_plain_peak(run)
    if run.check.plain:
        return CONVERGED
    if run.objective.has_derivatives and is_peak_but_for_runaways(run):
        return DIVERGING
    promised = _try_model_step(run)
    if run.best.value - run.iterate.value > OBVIOUS * threshold(run):
        return IMPROVABLE
    if not run.settings.examines:
        return IMPROVABLE if is_beaten(run) else CONVERGED

    measure_noise(run)
    if is_beaten(run):
        return IMPROVABLE
    if run.objective.has_gradient:
        run.check.plain = is_plain_peak(run)  # to within the noise
        if run.check.plain:
            return CONVERGED
        give_up_derivatives(run)
    if not run.objective.has_derivatives:
        build_model(run, True)  # with probes that suit the noise
        run.check.plain = is_plain_peak(run)
        if run.check.plain:
            return CONVERGED
        promised = _try_model_step(run)
        if is_beaten(run):
            return IMPROVABLE

    verdict = examine(run, promised)
    if verdict == STALLED and not is_beaten(run) and _is_peak_by_narrow_probes(run, promised):
        return CONVERGED
    distrust_model(run)  # it has just failed somewhere
    if is_beaten(run):
        return IMPROVABLE
    return verdict


@compiled
def check(run: Run) -> int:
    """CONVERGED, DIVERGING, STALLED (it cannot tell) or IMPROVABLE (`best` is better)."""
    if run.n == 0:
        run.check.plain = True
        return CONVERGED
    before = run.objective.nfev
    if not run.model.current:
        forget_best(run)
    verdict = _judge(run)
    run.check.nfev += run.objective.nfev - before
    too_noisy = run.noise.level > TOO_NOISY * max(1.0, abs(run.iterate.value))
    # A wall or a spike can pass for much noise, so that needs a second look's word.
    may_have_walls = run.settings.slides or not run.objective.has_derivatives
    is_claim = verdict == CONVERGED or (verdict == DIVERGING and may_have_walls)
    if is_claim and too_noisy and run.noise.level > CONFIRMED * run.offer.noise:
        run.check.plain = False
        return STALLED
    return verdict
