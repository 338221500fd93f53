"""Operations on the first n elements of vectors."""

from __future__ import annotations

from .._jit.compiler import compiled, vectorised
from .._jit.layout import Vector


@compiled
def copy(source: Vector, target: Vector, n: int) -> None:
    for i in range(n):
        target[i] = source[i]


@compiled
def clear(target: Vector, n: int) -> None:
    for i in range(n):
        target[i] = 0.0


@compiled
def subtract(a: Vector, b: Vector, target: Vector, n: int) -> None:
    for i in range(n):
        target[i] = a[i] - b[i]


@vectorised
def dot(a: Vector, b: Vector, n: int) -> float:
    total = 0.0
    for i in range(n):
        total += a[i] * b[i]
    return total


@vectorised
def add_multiple(factor: float, source: Vector, target: Vector, n: int) -> None:
    for i in range(n):
        target[i] += factor * source[i]
