"""The whole numbers by which the engine's parts, and Python, name things to each other."""

# The schemes, in the order of `settings.SCHEMES`.
METRIC, SEQUENTIAL, JACOBI = range(3)

# How a run ends, in the order of `Status`.
CONVERGED = 0
SMALL_STEP = 1
STALLED = 2
DIVERGING = 3
MAX_ITERATIONS = 4
MAX_EVALUATIONS = 5
STOPPED = 6
# These have no `Status`.
BAD_START = 7  # the objective is not finite there
IMPROVABLE = 8  # a verdict on the iterate: a probe has beaten it
RUNNING = -1

# What an iteration does next.
JUDGE = 0  # accept or reject the proposal that has been made
SWEEP = 1  # propose by a search along each coordinate
CHECK = 2  # run the stop check
END = 3  # end the run with the check's verdict

# Why compiled code calls the Python hook.
POLL = 0  # to let signals through
ACCEPTED = 1  # for the user's callback
TRACE_FULL = 2  # to have the recorded proposals taken away
BATCH_BEGINS = 3  # to have the workspace remembered
BATCH_ENDS = 4  # to have the evaluations made that were put off, and the workspace put back
