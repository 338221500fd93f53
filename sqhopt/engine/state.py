"""Everything that one run knows, and the codes that its parts exchange."""

from __future__ import annotations

from .workspace import Indices, Layout, Matrix, Vector, WorkspaceType

METRIC, SEQUENTIAL, JACOBI = range(3)

# How a run ends. The first seven are the values of `Status`.
CONVERGED, SMALL_STEP, STALLED, DIVERGING, MAX_ITERATIONS, MAX_EVALUATIONS, STOPPED = range(7)
BAD_START = 7
RUNNING = -1
# The stop check also answers this, when one of its probes beat the current point.
IMPROVABLE = 8

# Why compiled code calls the Python hook.
POLL, ACCEPTED, TRACE_FULL = range(3)

TRACE_ROWS = 256  # proposals recorded between two visits to Python
TRACE_EXTRA = 4  # value, epsilon, tau and accepted follow each recorded point


class Run:
    """The fields of a workspace. Vectors hold the free coordinates, unless they say otherwise."""

    # The objective
    size: int  # coordinates, fixed ones included
    n: int  # free coordinates
    sign: float  # -1 to minimise
    value_code: int
    derivative_code: int  # 0 when derivatives are not offered, or no longer trusted
    payload: int  # what those two routines need
    wants_derivatives: bool
    hook: int
    event: int
    next_poll: int

    # Settings
    scheme: int
    checked: bool
    step_up: float
    step_down: float
    rho: float
    kappa: float
    tolerance: float
    max_iterations: int
    max_evaluations: int
    tracing: bool
    reporting: bool

    # Progress
    epsilon: float
    first_epsilon: float
    value: float
    start_value: float
    proposal_value: float
    best_value: float  # of `best`
    search_gain: float  # the best of the 1-D search under way
    search_value: float
    tau: float
    gain: float  # of the last acceptance
    nit: int
    nfev: int
    njev: int
    check_nfev: int
    checked_at: int  # the iteration of the last check
    failed_checks: int
    traced: int
    ending: int  # why the run ends unless one last check passes; RUNNING before that
    exhausted: bool
    unbounded: bool
    finishing: bool  # the check has passed, and the proposal is its last small step
    strictness: float  # the next check waits for a gain under this share of the threshold

    # The metric scheme
    has_model: bool  # of some iterate
    model_current: bool  # of this iterate
    model_complete: bool  # with every cross term measured
    models: int
    pairs: int  # secant pairs seen
    dense: bool
    promised: float  # the model's gain for the proposal; 0 if it is not the model's
    radius: float  # limit on tau
    penalty: float  # as last used
    rejections: int  # in a row
    misses: int  # recent poor predictions
    doubts: int  # small steps that offered derivatives have taken
    rescues: int  # sweeps so far
    kinks: int  # times that one was found
    sweep_next: bool
    swept: bool
    settled: bool  # a sweep has found nothing more here
    noise: float
    measured_noise: float
    measured_at: float  # the value where the noise was measured

    bend: Matrix  # minus the model's Hessian
    basis: Matrix  # one probe direction a row, orthonormal when divided by `unit`
    factor: Matrix
    scratch: Matrix
    steps: Matrix  # secant pairs
    changes: Matrix

    # Every coordinate, as Python writes and reads them
    full_x: Vector
    full_lower: Vector
    full_upper: Vector
    at_bound: Vector
    point: Vector
    full_slope: Vector

    free: Indices
    lower: Vector
    upper: Vector
    start: Vector
    x: Vector
    proposal: Vector
    trial: Vector
    best: Vector  # the best probe since the stop check began
    walker: Vector
    correction: Vector
    trusted: Indices
    stride: Vector  # first step of the next 1-D search
    reach: Vector  # a distance that is large for the coordinate
    width: Vector  # of its last probes
    held: Vector  # for a coordinate kept on a kink, the width that shows it; else 0
    slope: Vector
    metric: Vector  # D
    unit: Vector
    step: Vector
    direction: Vector
    residual: Vector
    members: Indices
    side: Indices
    eigenvalues: Vector
    offsets: Vector  # along each probe direction
    rises: Vector  # of the objective there
    axis_slope: Vector
    last_x: Vector
    last_slope: Vector
    diagonal: Vector
    trace: Vector


LAYOUT = WorkspaceType.layout = Layout(Run)
