"""What Newton's search for one limit knows. Fields are as in `engine.state`."""

from __future__ import annotations

from ..._jit.layout import Indices, Matrix, Vector, Workspace
from ..._jit.primitives import workspace_opener


class Callee:
    """A function of x, by the addresses of its adapters. Python fills in the first four."""

    value_code: int  # 0 if it is linear, with `slope` for its weights
    value_payload: int
    derivative_code: int
    derivative_payload: int
    value: float  # at the search's point
    slope: Vector
    hessian: Matrix  # not used by a secant search


class Task:
    """What is asked. Python fills it in."""

    sign: float  # 1 for the upper limit, -1 for the lower
    cut: float  # the log-likelihood at a limit
    depth: float  # of that, below the maximum
    accuracy: float  # in log-likelihood
    is_secant: bool  # the callees give slopes alone, and `model.bend` starts as the identity
    has_side: bool
    lower: Vector
    upper: Vector
    trial: Vector  # a short step, along which values must agree with offered derivatives


class Model:
    """The Lagrangian l + μ·sign·g + ν·side about the point, as a quadratic."""

    force: float  # μ: the fall of the profile for a unit of g, outward
    side_force: float  # ν
    x: Vector
    origin: Vector  # scratch: x before a move
    pull: Vector  # sign·∇g
    bend: Matrix  # B: minus its Hessian
    change: Vector  # scratch: the fall of its slope over a move
    bent: Vector  # scratch: a product with B


class Plan:
    """The step to the model's limit."""

    count: int  # of `members`
    has_new_bounds: bool  # the step takes a parameter to a bound, or off one
    step: Vector
    pinned: Indices  # -1 or 1 for a parameter that ends on that bound, else 0
    order: Indices  # of all parameters, as they are factorised
    members: Indices  # those that are not pinned
    factor: Matrix
    packed: Vector  # scratch: a vector's members
    outward: Vector  # the direction in which g rises at least cost
    sideward: Vector  # likewise, for the side function
    residual: Vector  # the Lagrangian's slope after the step


class Outcome:
    """What Python reads, beside the point."""

    expected: float  # sign times the change of g that the model at the maximum foretold
    reached: float  # and that at the limit
    highest: float  # of the log-likelihoods seen; Python starts it at the maximum's
    highest_x: Vector


class Newton(Workspace):
    size: int

    task: Task
    likelihood: Callee
    quantity: Callee
    side: Callee  # a second function, which the search keeps at 0
    model: Model
    plan: Plan
    outcome: Outcome


open_newton = workspace_opener(Newton)
