"""All that depends on how numba works inside. No other code imports numba.core or llvmlite."""

from .signals import keep_python_out_of_returns

keep_python_out_of_returns()
