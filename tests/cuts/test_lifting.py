import numpy as np
from cut_oracles import all_selections, feasible
from hypothesis import assume, given
from hypothesis import strategies as st

from qkpbound.cuts import Point
from qkpbound.cuts.covers import minimal_covers
from qkpbound.cuts.lifting import down_lifted_covers, lifted_cover


@st.composite
def knapsacks(draw):
    """Every item fits, but not all together."""
    weights = np.array(draw(st.lists(st.integers(1, 30), min_size=2, max_size=8)), dtype=float)
    capacity = draw(st.integers(int(weights.max()), int(weights.sum()) - 1))
    tenths = draw(st.lists(st.integers(0, 10), min_size=len(weights), max_size=len(weights)))
    x = np.array(tenths) / 10
    return Point(x, np.outer(x, x), weights, float(capacity))


def is_facet(coefficients, rhs, point):
    selections = feasible(point)
    tight = selections[selections @ coefficients == rhs]
    spanned = np.linalg.matrix_rank(np.column_stack([tight, np.ones(len(tight))]))
    return (selections @ coefficients).max() == rhs and spanned == len(point.x)


@given(knapsacks())
def test_greedy_covers_are_minimal(point):
    covers = minimal_covers(point.x, point)
    assert len(covers)
    for cover in covers:
        load = point.weights[cover].sum()
        assert load - point.weights[cover].min() <= point.capacity < load


@given(knapsacks())
def test_algorithm_2_agrees_with_solving_each_lifting_problem_by_enumeration(point):
    cover = minimal_covers(point.x, point)[0]
    selections, expected, rhs = all_selections(len(cover)), cover.astype(float), cover.sum() - 1
    for item in sorted(np.flatnonzero(~cover), key=lambda item: point.weights[item]):
        fitting = selections @ point.weights <= point.capacity - point.weights[item]
        expected[item] = rhs - (selections[fitting] @ expected).max()
    coefficients, found_rhs = lifted_cover(cover, point)
    assert (coefficients.tolist(), found_rhs) == (expected.tolist(), rhs)
    assert is_facet(coefficients, rhs, point)


@given(knapsacks())
def test_a_down_lifted_cover_is_a_violated_facet(point):
    rooms = np.array([point.capacity])
    (coefficients,), (rhs,) = down_lifted_covers(point.x[None], point.weights[None], rooms)
    assume(coefficients.any())
    assert coefficients @ point.x > rhs - 1e-12
    assert is_facet(coefficients, rhs, point)


def test_lifting_is_the_same_at_huge_weights():
    weights, cover = np.array([5.0, 5, 5, 5, 8, 11, 16]), np.arange(7) < 4
    for scale in (1, 1e12):
        point = Point(np.ones(7), np.eye(7), weights * scale, 17 * scale)
        coefficients, rhs = lifted_cover(cover, point)
        assert (coefficients.tolist(), rhs) == ([1, 1, 1, 1, 2, 2, 3], 3)
