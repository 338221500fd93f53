"""The compiled loop of Newton's steps to a limit. Whatever is not regular ends it.

With offered Hessians, a large sample's limit takes one of them, at the Wald limit. With slopes
alone, the curvature at the maximum is the first guess, and BFGS improves it.
"""

from __future__ import annotations

import math

import numpy as np

from ..._jit.compiler import compiled, entry
from ..._jit.primitives import call, sqrt
from ...engine.vectors import add_multiple, copy, dot
from .newton_plan import bent, plan_step
from .newton_state import Newton, open_newton

IRREGULAR, FOUND = 0.0, 1.0
MAX_STEPS, MAX_HALVINGS, MAX_CORRECTIONS = 25, 5, 4
LONGEST_STEP = 1.5  # in standard errors, after the first
SETTLED = 1e-3  # an error of so many standard errors costs about 1e-6 in log-likelihood
WORST_MISS = 3.0  # times the cut-off's own depth: a step that lands lower is halved
DAMPING = 0.2  # Powell's, which keeps the curvature positive
FIRM = 1.0  # the least loss that the model must foretell, over each parameter's own size
TRIAL_ERROR = 1e-5  # in log-likelihood, over a step of a hundredth of a standard error


@compiled
def _evaluate(search: Newton) -> None:
    own, outcome, x = search.likelihood, search.outcome, search.model.x
    own.value = call(own.value_code, own.value_payload, x, search.size, x, x)
    if outcome.highest < own.value < math.inf:
        outcome.highest = own.value
        copy(x, outcome.highest_x, search.size)


@compiled
def _differentiate_likelihood(search: Newton) -> None:
    own, x = search.likelihood, search.model.x
    call(own.derivative_code, own.derivative_payload, x, search.size, own.slope, own.hessian[0])


@compiled
def _differentiate_quantities(search: Newton) -> None:
    g, side, x, n = search.quantity, search.side, search.model.x, search.size
    if g.value_code != 0:
        call(g.derivative_code, g.derivative_payload, x, n, g.slope, g.hessian[0])
    for i in range(n):
        search.model.pull[i] = search.task.sign * g.slope[i]
    if search.task.has_side:
        side.value = call(side.value_code, side.value_payload, x, n, x, x)
        call(side.derivative_code, side.derivative_payload, x, n, side.slope, side.hessian[0])


@compiled
def _take_hessians(search: Newton) -> None:
    """B, from the offered derivatives. Those of fixed parameters need not be numbers."""
    task, model, n = search.task, search.model, search.size
    own, its, force = search.likelihood.hessian, search.quantity.hessian, task.sign * model.force
    for i in range(n):
        for j in range(n):
            model.bend[i][j] = -own[i][j] - force * its[i][j]
    for i in range(n):
        if task.lower[i] == task.upper[i]:
            search.likelihood.slope[i] = model.pull[i] = 0.0
            for j in range(n):
                model.bend[i][j] = model.bend[j][i] = own[i][j] = own[j][i] = 0.0


@compiled
def _add_lagrangian_slope(search: Newton, factor: float) -> None:
    model, n = search.model, search.size
    add_multiple(factor, search.likelihood.slope, model.change, n)
    add_multiple(factor * model.force, model.pull, model.change, n)
    add_multiple(factor * model.side_force, search.side.slope, model.change, n)


@compiled
def _update_by_secant(search: Newton) -> None:
    """Damped BFGS, from the last step and the fall of the Lagrangian's slope over it."""
    model, step, n = search.model, search.plan.step, search.size
    change, expected = model.change, bent(search, step)
    seen, foreseen = dot(step, change, n), dot(step, expected, n)
    if seen < DAMPING * foreseen:
        share = (1 - DAMPING) * foreseen / (foreseen - seen)
        for i in range(n):
            change[i] = share * change[i] + (1 - share) * expected[i]
        seen = dot(step, change, n)
    for i in range(n):
        add_multiple(change[i] / seen, change, model.bend[i], n)
        add_multiple(-expected[i] / foreseen, expected, model.bend[i], n)


@compiled
def _remodel(search: Newton) -> None:
    """After a move."""
    for i in range(search.size):
        search.model.change[i] = 0.0
    _add_lagrangian_slope(search, 1.0)
    _differentiate_likelihood(search)
    _differentiate_quantities(search)
    _add_lagrangian_slope(search, -1.0)
    if search.task.is_secant:
        _update_by_secant(search)
    else:
        _take_hessians(search)


@compiled
def _step_length(search: Newton) -> float:
    """In standard errors. Off a bound the profile is steep and straight, so its fall counts too."""
    step, model, n = search.plan.step, search.model, search.size
    fall = model.force * dot(model.pull, step, n)
    return sqrt(max(abs(dot(bent(search, step), step, n)), fall * fall / (2 * search.task.depth)))


@compiled
def _move(search: Newton, share: float) -> bool:
    """Take at most this share of the step, as much as stays near the cut-off. It becomes `step`."""
    task, model, plan = search.task, search.model, search.plan
    copy(model.x, model.origin, search.size)
    for _ in range(MAX_HALVINGS):
        for i in range(search.size):
            model.x[i] = model.origin[i] + share * plan.step[i]
            if plan.pinned[i] != 0 and share == 1:  # without the step's rounding
                model.x[i] = task.upper[i] if plan.pinned[i] > 0 else task.lower[i]
            model.x[i] = min(max(model.x[i], task.lower[i]), task.upper[i])
        _evaluate(search)
        if task.cut - WORST_MISS * task.depth < search.likelihood.value < math.inf:
            for i in range(search.size):
                plan.step[i] *= share
            return True
        share /= 2
    return False


@compiled
def _is_firm(search: Newton) -> bool:
    """Along a flat parameter there may be a higher branch, which a walk's stop check seeks."""
    task, own = search.task, search.likelihood
    for i in range(search.size):
        size = min(task.upper[i] - task.lower[i], max(abs(search.model.x[i]), 1.0))
        if size > 0 and not abs(own.slope[i]) * size - 0.5 * own.hessian[i][i] * size**2 > FIRM:
            return False
    return True


@compiled
def _values_agree(search: Newton) -> bool:
    """With the derivatives, which are the user's, along a direction that mixes all the axes."""
    task, model, own, n = search.task, search.model, search.likelihood, search.size
    value, step = own.value, model.change
    copy(model.x, model.origin, n)
    for i in range(n):
        model.x[i] = min(max(model.x[i] + task.trial[i], task.lower[i]), task.upper[i])
        step[i] = model.x[i] - model.origin[i]
    expected = value
    for i in range(n):
        expected += step[i] * (own.slope[i] + 0.5 * dot(own.hessian[i], step, n))
    _evaluate(search)
    agree = abs(own.value - expected) < TRIAL_ERROR
    copy(model.origin, model.x, n)
    own.value = value
    return agree


@compiled
def _is_last(search: Newton, length: float, before: float) -> bool:
    """Whether a step of this length, after one of length `before`, leaves a negligible error."""
    if search.plan.has_new_bounds:
        return False
    if search.task.is_secant:
        return length < SETTLED
    return length * (length / before) ** 2 < 2 * SETTLED  # the errors fall as their squares


@compiled
def _land(search: Newton) -> bool:
    """Take the last step, and shorter ones on the same model, until the value is the cut-off."""
    n = search.size
    for _ in range(MAX_CORRECTIONS):
        if not _move(search, 1.0):
            return False
        if abs(search.likelihood.value - search.task.cut) < search.task.accuracy:
            return search.model.force > 0
        step = search.plan.step
        add_multiple(-1.0, bent(search, step), search.likelihood.slope, n)
        search.side.value += dot(search.side.slope, step, n)
        if not plan_step(search):
            return False
    return False


@compiled
def _search(search: Newton) -> bool:
    task = search.task
    _differentiate_quantities(search)
    if not task.is_secant:
        _take_hessians(search)
    if not plan_step(search):
        return False
    search.outcome.expected = dot(search.model.pull, search.plan.step, search.size)
    share = 1.0
    for _ in range(MAX_STEPS):
        if not _move(search, share):
            return False
        before = _step_length(search)
        _remodel(search)
        if not plan_step(search):
            return False
        if _is_last(search, _step_length(search), before):
            if not task.is_secant:
                return _is_firm(search) and _values_agree(search) and _land(search)
            _differentiate_likelihood(search)  # asked twice at a point, it confirms its slope
            if not plan_step(search):
                return False
            if _is_last(search, _step_length(search) / 2, before):
                return _land(search)
        share = min(1.0, LONGEST_STEP / _step_length(search))
    return False


@compiled
def _quantity(search: Newton) -> float:
    g, x = search.quantity, search.model.x
    if g.value_code == 0:
        return dot(g.slope, x, search.size)
    return call(g.value_code, g.value_payload, x, search.size, x, x)


@entry
def find(work: np.ndarray, value_code: int, derivative_code: int, payload: int, hook: int) -> float:
    """Search in a prepared workspace, from the maximum. The other arguments are `launch`'s."""
    search: Newton = open_newton(work)
    at_maximum = _quantity(search)
    if not _search(search):
        return IRREGULAR
    search.quantity.value = _quantity(search)
    search.outcome.reached = search.task.sign * (search.quantity.value - at_maximum)
    return FOUND
