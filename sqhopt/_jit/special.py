"""Find the C functions behind scipy.special."""

from __future__ import annotations

import importlib

MODULE = "scipy.special.cython_special"
# Cython adds the integer, which says whether to look for an override in Python.
_OF_TWO_DOUBLES = '"double (double, double, int '


def require_two_doubles(name: str) -> None:
    """Refuse a name unless its C function takes two doubles and returns one."""
    capsule = importlib.import_module(MODULE).__pyx_capi__.get(name)
    if _OF_TWO_DOUBLES not in repr(capsule):  # a capsule is named after its C signature
        raise ValueError(
            f"{MODULE} has no function {name!r} of exactly two real numbers, such as 'gammainc'"
        )
