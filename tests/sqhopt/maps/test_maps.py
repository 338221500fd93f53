"""Each map takes its whole box into its kind of value, and reaches every such value."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sqhopt import Between, Covariance, Ordered, Positive, Simplex


def draw_covariance(rng, size):
    root = rng.normal(size=(size, size + 2)) * 10 ** rng.uniform(-3, 3, (size, 1))
    return root @ root.T


def is_covariance(matrix):
    scale = np.sqrt(np.where(np.diag(matrix) > 0, np.diag(matrix), 1))
    least = np.linalg.eigvalsh(matrix / np.outer(scale, scale))[0]
    return np.array_equal(matrix, matrix.T) and least > -1e-12


KINDS = {
    "Positive": (Positive, lambda rng, n: rng.exponential(size=n), lambda v: v.min() >= 0),
    "Between": (
        lambda start: Between(start, -1, 2),
        lambda rng, n: rng.uniform(-1, 2, n),
        lambda v: v.min() >= -1 and v.max() <= 2,
    ),
    "Simplex": (
        Simplex,
        lambda rng, n: rng.dirichlet(np.ones(n)),
        lambda v: v.min() >= 0 and abs(v.sum() - 1) < 1e-12,
    ),
    "Ordered": (
        Ordered,
        lambda rng, n: np.sort(rng.normal(size=n)),
        lambda v: all(np.diff(v) >= 0),
    ),
    "Covariance": (Covariance, draw_covariance, is_covariance),
}
each_kind = pytest.mark.parametrize(("kind", "draw", "is_valid"), KINDS.values(), ids=KINDS)
cases = given(seed=st.integers(0, 2**32), size=st.integers(1, 5))


def point_of(box, rng):
    """A third of its coordinates are on a bound, where they have one."""
    inside = np.where(np.isinf(box[:, 1]), rng.exponential(size=len(box)), rng.random(len(box)))
    inside = np.where(np.isinf(box[:, 0]), rng.normal(size=len(box)), inside)
    side = box[np.arange(len(box)), rng.integers(2, size=len(box))]
    return np.clip(
        np.where((rng.random(len(box)) < 1 / 3) & np.isfinite(side), side, inside), *box.T
    )


@each_kind
@settings(max_examples=60)
@cases
def test_every_point_of_the_box_is_a_valid_value(kind, draw, is_valid, seed, size):
    rng = np.random.default_rng(seed)
    m = kind(draw(rng, size)).map
    entries = m.entries(point_of(m.box(), rng))
    assert is_valid(m.shaped(entries))
    assert np.all((m.ranges()[:, 0] <= entries) & (entries <= m.ranges()[:, 1]))


@each_kind
@settings(max_examples=60)
@cases
def test_every_valid_value_is_reached_from_the_box(kind, draw, is_valid, seed, size):
    rng = np.random.default_rng(seed)
    m, value = kind(draw(rng, size)).map, draw(rng, size)
    u = m.coordinates(m.flat(value))
    assert np.all((m.box()[:, 0] <= u) & (u <= m.box()[:, 1]))
    assert m.shaped(m.entries(u)) == pytest.approx(value, rel=1e-7)


@each_kind
@settings(max_examples=60)
@cases
def test_a_held_entry_stays_exactly_and_costs_a_coordinate(kind, draw, is_valid, seed, size):
    rng = np.random.default_rng(seed)
    m = kind(draw(rng, size + 1)).map
    k = int(rng.integers(m.start.size))
    value = m.flat(draw(rng, size + 1))[k]
    held = m.holding({k: value}, m.start)
    assert np.count_nonzero(np.diff(held.box())) == np.count_nonzero(np.diff(m.box())) - 1
    assert held.entries(held.coordinates(held.start)) == pytest.approx(held.start, rel=1e-6)
    u = point_of(held.box(), rng)
    if kind is Covariance:  # no covariance but 0 goes with a variance of 0
        u += 0.1
    assert held.entries(u)[k] == value
    assert is_valid(held.shaped(held.entries(u)))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Positive(-1), "Positive must lie from 0.0 to inf, not -1"),
        (lambda: Between(0, [0, 0], 1), "arrays of the start's shape"),
        (lambda: Simplex([0.2, 0.3]), "add one for the remainder"),
        (lambda: Simplex([[1.0]]), "flat list"),
        (lambda: Ordered([1, 0]), "must be sorted"),
        (lambda: Ordered([0, np.nan]), "finite"),
        (lambda: Positive("1"), "a number or an array"),
        (lambda: Covariance([[1, 2], [2, 1]]), "negative eigenvalue"),
        (lambda: Covariance([1, 1]), "square"),
    ],
)
def test_a_start_that_is_not_of_its_kind_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()
