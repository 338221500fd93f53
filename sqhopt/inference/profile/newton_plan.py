"""One Newton step to a profile limit, within the box, after Venzon and Moolgavkar.

At a limit of g, the log-likelihood l is on its cut-off l*, and ∇l + μ∇g = 0. Let s be l's slope and
B minus the Hessian of l + μg. Solve B·a = s and B·b = ∇g. The points a + t·b are then the model's
own profile, and the step goes to where that falls to l*.

B need only be positive across ∇g, since a profile may be convex. So B + ρ·∇g∇g′ is factorised in
its place, which gives the same line.
"""

from __future__ import annotations

from ..._jit.compiler import compiled
from ..._jit.layout import Vector
from ..._jit.primitives import sqrt
from ...engine.algebra import factorise_row, order_sparse_first, solve_lower, solve_upper
from ...engine.vectors import add_multiple, clear, dot
from .newton_state import Newton

MAX_PIN_CHANGES = 12  # of one step: a regular limit meets few bounds


@compiled
def bent(search: Newton, v: Vector) -> Vector:
    """B·v, until the next call."""
    for i in range(search.size):
        search.model.bent[i] = dot(search.model.bend[i], v, search.size)
    return search.model.bent


@compiled
def _factorise(search: Newton) -> bool:
    """Among the members. Fails if the model is not concave across g, or none of them moves g."""
    plan, bend, pull = search.plan, search.model.bend, search.model.pull
    m, variance = 0, 0.0
    for k in range(search.size):
        i = plan.order[k]
        if plan.pinned[i] == 0:
            plan.members[m] = i
            m += 1
            if pull[i] != 0:
                variance += pull[i] ** 2 / abs(bend[i][i])
    plan.count = m
    for a in range(m):
        i = plan.members[a]
        for b in range(a, m):
            j = plan.members[b]
            plan.factor[a][b] = bend[i][j] + pull[i] * pull[j] / variance
    for a in range(m):
        if not factorise_row(plan.factor, a, m):
            return False
    return m > 0


@compiled
def _add_solution(search: Newton, v: Vector, target: Vector) -> None:
    """target += B⁻¹v, among the members."""
    plan = search.plan
    for a in range(plan.count):
        plan.packed[a] = v[plan.members[a]]
    solve_lower(plan.factor, plan.packed, plan.count)
    solve_upper(plan.factor, plan.packed, plan.count)
    for a in range(plan.count):
        target[plan.members[a]] += plan.packed[a]


@compiled
def _set_residual(search: Newton) -> Vector:
    """s − B·step."""
    change, residual = bent(search, search.plan.step), search.plan.residual
    for i in range(search.size):
        residual[i] = search.likelihood.slope[i] - change[i]
    return residual


@compiled
def _bound(search: Newton, i: int, side: int) -> float:
    return search.task.upper[i] if side > 0 else search.task.lower[i]


@compiled
def _find_line(search: Newton) -> None:
    """Put a in `step` and b in `outward`. Along that line, the side function stays 0."""
    plan, n = search.plan, search.size
    for i in range(n):
        plan.step[i] = plan.outward[i] = 0.0
        if plan.pinned[i] != 0:
            plan.step[i] = _bound(search, i, plan.pinned[i]) - search.model.x[i]
    _add_solution(search, _set_residual(search), plan.step)
    _add_solution(search, search.model.pull, plan.outward)
    if search.task.has_side:
        side, sideward = search.side.slope, plan.sideward
        clear(sideward, n)
        _add_solution(search, side, sideward)
        reach = dot(side, sideward, n)
        miss = search.side.value + dot(side, plan.step, n)
        add_multiple(-miss / reach, sideward, plan.step, n)
        add_multiple(-dot(side, plan.outward, n) / reach, sideward, plan.outward, n)


@compiled
def _go_to_cut_off(search: Newton) -> bool:
    """Move `step` along the line, where the model is l* + height + rise·t − bend·t²/2."""
    plan, model, n = search.plan, search.model, search.size
    step, outward, residual = plan.step, plan.outward, _set_residual(search)
    gain = 0.5 * (dot(search.likelihood.slope, step, n) + dot(residual, step, n))
    height = search.likelihood.value + gain - search.task.cut
    rise, bend = dot(residual, outward, n), dot(bent(search, outward), outward, n)
    fall = sqrt(max(rise * rise + 2 * bend * height, 0.0))  # the model's, at the root
    if bend > 0 and (rise >= 0 or fall == 0):  # if it never reaches l*, this is its peak
        add_multiple((rise + fall) / bend, outward, step, n)
    elif rise < 0 < fall:
        add_multiple(2 * height / (fall - rise), outward, step, n)
    else:
        return False

    model.force = fall / dot(model.pull, outward, n)
    add_multiple(model.force, model.pull, _set_residual(search), n)
    if search.task.has_side:
        side = search.side.slope
        model.side_force = -dot(residual, plan.sideward, n) / dot(side, plan.sideward, n)
        add_multiple(model.side_force, side, residual, n)
    return model.force >= 0


@compiled
def _pin_pressed(search: Newton) -> None:
    """Pin the parameters that press on a bound, unless only those can raise g."""
    task, model, pinned = search.task, search.model, search.plan.pinned
    can_move = False
    for i in range(search.size):
        slope = search.likelihood.slope[i] + model.force * model.pull[i]
        pinned[i] = 0
        if model.x[i] <= task.lower[i] and slope <= 0:
            pinned[i] = -1
        elif model.x[i] >= task.upper[i] and (slope >= 0 or task.lower[i] == task.upper[i]):
            pinned[i] = 1
        elif task.lower[i] == task.upper[i]:
            pinned[i] = -1
        elif model.pull[i] != 0:
            can_move = True
    for i in range(search.size):
        if not can_move and pinned[i] * model.pull[i] < 0 and task.lower[i] < task.upper[i]:
            pinned[i] = 0


@compiled
def _repin(search: Newton) -> bool:
    """Pin what the step takes out of the box, and free what is drawn into it. False if nothing."""
    task, plan, changed = search.task, search.plan, False
    for i in range(search.size):
        side, end = plan.pinned[i], search.model.x[i] + plan.step[i]
        if side == 0 and not task.lower[i] <= end <= task.upper[i]:
            plan.pinned[i] = 1 if end > task.upper[i] else -1
        elif side * plan.residual[i] < 0 and task.lower[i] < task.upper[i]:
            plan.pinned[i] = 0
        changed = changed or plan.pinned[i] != side
    return changed


@compiled
def plan_step(search: Newton) -> bool:
    """Find `plan.step` and the multipliers at its end. Fails if the model has no limit."""
    order_sparse_first(search.model.bend, search.plan.order, search.size)
    _pin_pressed(search)
    for changes in range(MAX_PIN_CHANGES):
        search.plan.has_new_bounds = changes > 0
        if not _factorise(search):
            return False
        _find_line(search)
        if not _go_to_cut_off(search):
            return False
        if not _repin(search):
            return True
    return False
