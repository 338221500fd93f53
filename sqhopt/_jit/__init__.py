"""All that depends on how numba works inside. No other code imports numba.core or llvmlite."""
