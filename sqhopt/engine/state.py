"""Everything that one run knows, in parts.

Each part names its owner, the one module that writes its fields. Any module may read them, and
may fill a vector that the owner hands it. Every field starts at 0. Vectors and matrices hold the
n free coordinates, unless they are called full.
"""

from __future__ import annotations

from .._jit.layout import Indices, Matrix, Vector, Workspace
from .._jit.primitives import workspace_opener


class Settings:
    """The constants of the scheme, as in `sqhopt.Settings`. Owner: Python."""

    sign: float  # -1 to minimise; values in the engine have been multiplied by it
    scheme: int  # METRIC, SEQUENTIAL or JACOBI
    checked: bool  # the stop check ends the run, and not the step rule
    first_epsilon: float  # ε₀
    step_up: float  # λ
    step_down: float  # ζ
    rho: float  # ρ
    kappa: float  # κ
    tolerance: float  # the gain that may be left; for NCG, the relative change
    max_iterations: int  # acceptances
    max_evaluations: int  # the budget
    tracing: bool  # record every proposal
    reporting: bool  # there is a callback
    slope_only: bool  # the derivatives on offer are a gradient without a Hessian
    batches: bool  # Python makes independent evaluations side by side
    scans: bool  # a local maximum is left for any higher hill that a look across the box finds
    examines: bool  # a point that is no plain peak is judged; else it passes, for its height alone
    slides: bool  # if the run stalls, a second look will slide along its kink or wall


class Given:
    """The problem as the user stated it, in full vectors. Owner: Python."""

    start: Vector  # inside the bounds
    lower: Vector  # -inf where open
    upper: Vector  # inf where open, and equal to `lower` where fixed


class KnownPeak:
    """A maximum at which the run may end early, as Python gives it. Owner: known_peak."""

    within: float  # how far below it; 0 if there is none
    value: float
    x: Vector  # a full vector
    gap: Vector  # scratch: from the iterate to there


class Offer:
    """What a second look has found, for the run to go on with. Owner: Python."""

    made: bool  # the run is being resumed
    value: float  # the objective at x
    noise: float  # the least noise to assume from now on
    nfev: int  # the evaluations that the look took
    x: Vector  # full; the iterate itself if nothing better was found


class Output:
    """What Python reads to make a `Result`. Owner: output."""

    fun: float  # in the user's sign
    noise: float  # of the objective, near x
    nit: int  # acceptances
    nfev: int  # calls of the objective
    njev: int  # calls of its derivatives
    check_nfev: int  # the calls that checks and scans took
    x: Vector  # the full iterate
    at_bound: Indices  # full: -1 on the lower bound, 1 on the upper, else 0


class Host:
    """The way back to Python. Owner: host."""

    hook: int  # the id of the Python function to call
    event: int  # why it is being called
    next_poll: int  # the clock's reading, in nanoseconds, at which to call it again
    in_batch: bool  # a stage of independent evaluations is under way
    lacking: bool  # Python sets it when it has put an evaluation off, and answered NaN


class Box:
    """The free coordinates and their bounds. Owner: box."""

    free: Indices  # where each lies in a full vector
    lower: Vector  # below `upper`
    upper: Vector  # above `lower`


class Objective:
    """The objective and its budget. Owner: evaluation."""

    value_code: int  # the address of the routine that gives a value
    derivative_code: int  # and of the one that gives derivatives
    payload: int  # what those routines need to find the user's function
    is_smooth: bool  # a Hessian is offered, which vouches for that
    has_derivatives: bool  # and it is still trusted
    has_gradient: bool  # a gradient alone is offered, and still trusted
    wants_derivatives: bool  # the call under way is for them
    nfev: int  # values asked for
    njev: int  # derivatives asked for
    exhausted: bool  # a value has been refused for lack of budget
    unbounded: bool  # a value was +inf
    trial: Vector  # the point of the last `evaluate_along`, clipped to the box
    point: Vector  # the full point of the call under way
    slope: Vector  # the full gradient, as last offered and in the user's sign
    curvature: Matrix  # the full Hessian, likewise


class Best:
    """The best point evaluated since `forget_best`. Owner: evaluation."""

    value: float  # never below the iterate's value at that time
    x: Vector  # meaningful only if `value` has risen since


class Iterate:
    """The last accepted point. Owner: iterate."""

    value: float  # the objective at x
    start_value: float  # and at the start
    nit: int  # acceptances so far
    x: Vector  # θᵏ
    start: Vector  # θ⁰
    reach: Vector  # a distance that is large in the coordinate's units


class Proposal:
    """The point that awaits acceptance, and the penalty on its step. Owner: proposal."""

    epsilon: float  # ε
    is_reset: bool  # ε has been set anew since its rule was last applied
    value: float  # the objective at x
    gain: float  # over the iterate from which it was proposed
    tau: float  # τ, its squared distance from that iterate
    x: Vector  # θ


class Noise:
    """The objective's rounding noise. Owner: noise."""

    level: float  # the present estimate, from all sources
    measured: float  # the noise as last measured
    measured_at: float  # the objective's value there
    direction: Vector  # scratch: the step of a measurement


class Model:
    """The quadratic model, slope·Δ − Δ′·bend·Δ/2. Owner: model."""

    exists: bool  # there is one, of this iterate or an earlier one
    current: bool  # it is of this iterate
    complete: bool  # each of its cross terms was measured, and none has failed a test
    always_dense: bool  # secant updates have been given up
    slope: Vector  # the gradient
    bend: Matrix  # minus the Hessian
    metric: Vector  # D: each coordinate's curvature, floored, and never shrinking abruptly
    width: Vector  # how far the probes that built it moved each coordinate
    apart: Indices  # 1 for a coordinate that was probed along itself, not along a principal axis
    order: Indices  # of the coordinates, in which the bend is factorised


class Axes:
    """The model's principal axes. Owner: axes."""

    basis: Matrix  # one axis a row; orthonormal in the metric
    eigenvalues: Vector  # the model's bend along each
    unit: Vector  # the move of each coordinate that has length 1 in the metric
    rotated: Matrix  # scratch: the bend in those units, on its way to diagonal


class Probes:
    """What two probes along each axis showed. Owner: probes."""

    are_narrow: bool  # for one more model, after the stop check has stalled
    slope: Vector  # the first derivative along the axis
    bend: Vector  # minus the second
    offset: Vector  # one probe's multiple of the axis; 0 where the objective is level or undefined
    rise: Vector  # of the objective, at that probe


class WidthSearch:
    """The search for a good width of the probes along one axis. Owner: probes."""

    width: float  # the next to try, as a multiple of the axis
    first_width: float  # the first that was tried
    shortest: float  # below this, rounding distorts a probe's position
    too_wide: float  # the last width that proved too wide
    ahead: float  # the room along the axis
    behind: float  # and against it
    target: float  # the second difference to aim for
    patience: int  # widenings left
    widened: bool  # there has been one
    first_order: float  # the change over the last width that is due to the slope
    second_order: float  # and the second difference
    noise: float  # of those two


class Pairs:
    """Scratch for the probes along pairs of axes. Owner: pairs."""

    point: Vector  # the probe
    bend: Matrix  # minus the Hessian, along the axes
    dual: Matrix  # row i holds each axis's share of a move of coordinate i
    row: Vector  # of the product of those two


class Secant:
    """What secant updates remember of earlier models. Owner: secant."""

    age: int  # models since the last that probed pairs of axes
    pairs: int  # pairs of a step and a change seen so far
    steps: Matrix  # the latest steps between models, in a ring
    changes: Matrix  # the fall of the slope over each
    curvature: Vector  # each coordinate's bend, as last probed
    last_x: Vector  # where the last model was built
    last_slope: Vector  # and its slope
    step: Vector  # scratch: the newest step, which may not be kept
    change: Vector  # scratch: its change
    expected: Vector  # scratch: the change that the bend so far predicts
    direction: Vector  # scratch: one coordinate's unit vector


class Gradients:
    """The bend that offered gradients give. Owner: gradients."""

    measured: bool  # the model's bend goes back to a measurement
    age: int  # models since that, or since the first
    point: Vector  # scratch: where a gradient is asked for


class Products:
    """Scratch for conjugate gradients, over the members of `trials`. Owner: products."""

    residual: Vector  # what is left of the first vector
    direction: Vector  # the next conjugate one
    bent: Vector  # its product with the bend
    member_move: Vector  # a direction, in the members' own units
    move: Vector  # and among all coordinates
    point: Vector  # a short way along that move
    slope: Vector  # the gradient there


class BoxStep:
    """The model's best step inside the box. Owner: box_step."""

    last_penalty: float  # that the last successful `concave_step` needed
    step: Vector  # Δ
    target: Vector  # x + Δ, exactly on the bounds that Δ meets
    side: Indices  # FREE, or what pins the coordinate
    members: Indices  # the free coordinates, listed
    factor: Matrix  # the Cholesky factor of the penalised bend among the members
    move: Vector  # scratch: the members' Newton move
    clipped: Vector  # scratch: the step after that move, clipped to the box


class Trust:
    """How far the metric scheme believes its model. Owner: metric."""

    promised: float  # the model's gain for the proposal; 0 if the proposal is not the model's
    radius: float  # the limit on τ
    rejections: int  # in a row
    misses: int  # a score of recent poor predictions
    endgame_steps: int  # steps of little promise that were taken on offered derivatives


class Rescue:
    """Sweeps that step in where a model or a check has failed. Owner: rescue."""

    wanted: bool  # the next proposal is to be one
    swept: bool  # there has been one, and no model step since
    settled: bool  # another would find nothing here
    count: int  # of the metric scheme's, so far


class Sweep:
    """Scratch for a search along each coordinate in turn. Owner: sweeps."""

    walker: Vector  # the point from which the next search starts
    end: Vector  # where each search ended


class LineSearch:
    """The search along one coordinate, with its bracket a ≤ b ≤ c. Owner: line_search."""

    coordinate: int  # the one that moves
    base: float  # the objective where the search began
    penalty: float  # on the squared move
    a: float  # the bracket's lower end
    b: float  # the best position so far
    c: float  # the upper end
    gain_a: float  # the penalised gain over `base` at a
    gain_b: float  # at b
    gain_c: float  # at c
    value_b: float  # the objective itself at b
    stride: Vector  # the first step of each coordinate's next search


class Kinks:
    """The coordinates that sit on a kink of their own. Owner: kinks."""

    found: int  # how often a look for kinks has found any
    held: Vector  # for a coordinate that is kept on its kink, the width that shows it; else 0
    fall_ahead: Vector  # scratch: the objective's fall at that width
    fall_behind: Vector  # scratch: and at minus that width
    direction: Vector  # scratch: one coordinate's unit vector
    point: Vector  # scratch: a probe


class Trials:
    """Tests of the model against values. Owner: trials."""

    side: Indices  # FREE, or what pins the coordinate firmly
    members: Indices  # the free coordinates, listed
    factor: Matrix  # the Cholesky factor of the bend among the members
    member_step: Vector  # scratch: the members' part of a test's step
    direction: Vector  # scratch: the whole step
    move: Vector  # scratch: that step as the box clipped it


class Doubts:
    """The axes along which the model fails. Owner: doubts."""

    doubtful: Indices  # 1 for such an axis
    weighted: Vector  # scratch: a move, times the metric
    direction: Vector  # the part of that move that lies along the doubtful axes


class Runaways:
    """The coordinates that have each gone to infinity. Owner: runaways."""

    held: Vector  # 1 for such a coordinate, while the others are tested; else 0
    direction: Vector  # scratch: one coordinate's unit vector


class Ridge:
    """A walk away from the iterate, along a ridge. Owner: ridges."""

    step: Vector  # from x
    walker: Vector  # the point reached
    width: Vector  # of the probes along each axis that crosses the ridge; 0 for the others
    across: Indices  # those axes, listed
    slope: Vector  # along each listed axis, with its width as the unit
    second_difference: Vector  # likewise
    factor: Matrix  # the bend among the listed axes, and then its Cholesky factor
    diagonal: Vector  # scratch: the sum of two axes' probes
    newton: Vector  # the step back to the ridge, along the listed axes
    correction: Vector  # that step in the coordinates


class Check:
    """The stop check. Owner: check."""

    nfev: int  # the evaluations that it has taken
    plain: bool  # the last one found a plain peak
    direction: Vector  # scratch: the model's step


class Scan:
    """The scan across the box. Owner: scan."""

    nfev: int  # the evaluations that it has taken
    point: Vector  # scratch: a probe


class Fences:
    """Bounds of the run's own, against places without digits. Owner: fences."""

    count: int  # of those that were put up
    lifts: int  # and taken away again
    least_noise: float  # that has been met
    losing_digits: bool  # so the last measurement said
    measured_start: bool  # the start's is among those
    side: Indices  # -1 if the coordinate's lower bound is a fence, 1 if its upper is, else 0
    known_low: Vector  # the ground on which gains are believed untested reaches from here
    known_high: Vector  # to here
    step: Vector  # scratch: that of a measurement of the noise
    point: Vector  # scratch: a probe


class Stopping:
    """When to check, and when to end. Owner: stopping."""

    ending: int  # why the run ends unless one last check passes; RUNNING until then
    finishing: bool  # the check has passed, and the proposal is the last small step
    strictness: float  # the next check waits for a gain under this share of the threshold
    failed_checks: int  # those that found a better point
    checked_at: int  # the iteration of the last check
    earlier_size: float  # of the value, at the last look for creeping
    recent_gain: float  # of the last acceptance since that check; inf if there is none


class Conjugate:
    """The conjugate gradient method, which has no model. Owner: conjugate_gradient."""

    slope: Vector  # g, without the parts that press on a bound
    last_slope: Vector  # g at the iterate before
    pressed: Indices  # 1 where a part was left out
    direction: Vector  # d
    change: Vector  # scratch: y, the fall of g
    step: Vector  # to the last point that the line search tried
    point: Vector  # scratch: a probe


class Trace:
    """Proposals that Python has not yet taken away. Owner: output."""

    count: int  # of the rows in use
    rows: Vector  # end to end; as the workspace's last field, it is as long as it needs to be


class Run(Workspace):
    """All the parts of a run."""

    size: int  # coordinates, fixed ones included; written by Python
    n: int  # free coordinates; written by box

    settings: Settings
    given: Given
    known_peak: KnownPeak
    offer: Offer
    output: Output
    host: Host
    box: Box
    objective: Objective
    best: Best
    iterate: Iterate
    proposal: Proposal
    noise: Noise
    model: Model
    axes: Axes
    probes: Probes
    width_search: WidthSearch
    pairs: Pairs
    secant: Secant
    gradients: Gradients
    products: Products
    box_step: BoxStep
    trust: Trust
    rescue: Rescue
    sweep: Sweep
    line_search: LineSearch
    kinks: Kinks
    trials: Trials
    doubts: Doubts
    runaways: Runaways
    ridge: Ridge
    check: Check
    scan: Scan
    fences: Fences
    stopping: Stopping
    conjugate: Conjugate
    trace: Trace


open_run = workspace_opener(Run)
