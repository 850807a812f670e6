import numpy as np
import pytest
from cqk_oracle import SIMPLEX_METHODS, exact_simplex, sorted_simplex
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from qkpbound import cqk
from qkpbound.cqk.simplex import filtering

INF = np.inf
LONG = 2 * filtering.MIN_SIZE + 5
simplex, ball = cqk.project_simplex, cqk.project_l1_ball
every_method = pytest.mark.parametrize("method", SIMPLEX_METHODS)
both_sets = pytest.mark.parametrize("project", [simplex, ball])


@every_method
@pytest.mark.parametrize(
    ("project", "y", "radius", "expected"),
    [
        (simplex, [1e17, 0], 1, [1, 0]),
        (simplex, [1e17, 1e17, 0], 1, [0.5, 0.5, 0]),
        (simplex, [1e308, -1e308], 1, [1, 0]),
        (simplex, np.float32([1.4e8, 1.6e8]), 1, np.float32([0, 1])),
        (simplex, [1, -INF], 1, [1, 0]),
        (simplex, np.zeros(100_000), 1, np.full(100_000, 1e-5)),
        (simplex, [0, 0.5, 1], 1, [0, 0.25, 0.75]),
        (simplex, [0.5, 0, 0], 1, [2 / 3, 1 / 6, 1 / 6]),
        (simplex, [-1, 0.5], 1, [0, 1]),
        (simplex, [3, 1], 0, [0, 0]),
        (ball, [3, -1], 0, [0, 0]),
        (ball, [1, 1], 1, [0.5, 0.5]),
        (ball, [1e17, 0], 1, [1, 0]),
        (ball, [0.25, -0.5], 1, [0.25, -0.5]),
        (ball, [7, -9], INF, [7, -9]),
        (ball, [], 1, []),
    ],
)
def test_small_cases_have_their_known_answers(method, project, y, radius, expected):
    x = project(y, radius, method=method)
    assert_allclose(x, expected, rtol=1e-14)
    assert x.dtype == getattr(expected, "dtype", float)


values = st.one_of(st.integers(-3, 3).map(float), st.floats(-1e6, 1e6, width=32))


@every_method
@both_sets
@given(
    st.lists(values, min_size=1, max_size=20),
    st.sampled_from([0, 1e8, -1e17]),
    st.sampled_from([1e-20, 1.0, 7.5, 1e12]),
    st.one_of(st.none(), values),
)
def test_projections_equal_those_of_exact_arithmetic(method, project, y, offset, radius, start):
    y = np.array(y) + offset
    expected = exact_simplex(y, radius, ball=project is ball)
    x = project(y, radius, method=method, start=start)
    assert_allclose(x, expected, rtol=0, atol=1e-14 * np.abs(expected).max())


@every_method
@both_sets
def test_weighted_projections_equal_those_of_exact_arithmetic(method, project):
    for seed in range(100):
        rng = np.random.default_rng(seed)
        n = rng.integers(1, 30)
        y, weights = rng.normal(size=n), 10.0 ** rng.uniform(-3, 3, n)
        weights[1:] *= rng.random(n - 1) < 0.8
        start = [None, rng.normal(), rng.integers(0, 2, n)][seed % 3]
        x = project(y, 2, weights=weights, method=method, start=start)
        expected = exact_simplex(y, 2, weights, project is ball)
        assert_allclose(x, expected, rtol=1e-12, atol=1e-13)
        assert weights @ np.abs(x) == pytest.approx(weights @ np.abs(expected), rel=1e-13)


LONG_VECTORS = {
    "normal": lambda rng: rng.normal(size=LONG),
    "narrow": lambda rng: rng.normal(0, 1e-3, LONG),
    "dense": lambda rng: rng.normal(0, 1e-5, LONG),
    "rising": lambda rng: np.linspace(0, 1, LONG),
    "ties": lambda rng: rng.integers(-9, 9, LONG) / 1,
    "masked": lambda rng: np.where(np.arange(LONG) < LONG - 99, -1e9, rng.random(LONG)),
}


@every_method
@pytest.mark.parametrize("name", LONG_VECTORS)
def test_long_vectors_equal_the_projection_by_sorting(method, name):
    y = LONG_VECTORS[name](np.random.default_rng(0))
    assert_allclose(simplex(y, method=method), sorted_simplex(y), atol=1e-14)
    inside = np.abs(y).sum() <= 1
    expected = y if inside else np.sign(y) * sorted_simplex(np.abs(y))
    assert_allclose(ball(y, method=method), expected, atol=1e-14 * np.abs(y).max())


@both_sets
@pytest.mark.parametrize("offset", [0, 1e17])
def test_a_long_weighted_vector_agrees_with_the_knapsack_solver(project, offset):
    rng = np.random.default_rng(0)
    weights = rng.integers(0, 4, LONG) / 1
    y = rng.random(LONG) * (1 + offset / 1e13) + offset * weights
    expected = cqk.project(y, weights, 1, 0, INF)
    assert_allclose(project(y, weights=weights), expected, atol=1e-13)


@every_method
@both_sets
@pytest.mark.parametrize("axis", [0, 1, -1])
def test_a_batch_equals_its_vectors_one_by_one(method, project, axis):
    y = np.random.default_rng(0).normal(size=(3, 11, 10))[:, :, ::2]
    y.flags.writeable = False
    weights = np.arange(1, y.shape[axis] + 1)
    for options in ({}, {"weights": weights}):
        expected = np.apply_along_axis(lambda v, o=options: project(v, 2, **o), axis, y)
        assert_allclose(project(y, 2, axis, method=method, **options), expected, atol=1e-14)
        warm = project(y, 2, axis, method=method, start=expected, **options)
        assert_allclose(warm, expected, atol=1e-14)


@every_method
@pytest.mark.parametrize("shape", [(9,), (LONG,), (9, 4), (LONG, 2)])
def test_out_may_be_fresh_single_or_the_input(method, shape):
    y = np.random.default_rng(0).normal(size=shape)
    before, expected = y.copy(), ball(y, 3, 0)
    for out in (np.ones(shape), np.ones(shape, np.float32), y):
        assert_array_equal(y, before)
        assert ball(y, 3, 0, method=method, out=out) is out
        assert_allclose(out, expected, atol=20 * np.finfo(out.dtype).eps)


@every_method
@both_sets
@pytest.mark.parametrize("shape", [(9,), (LONG,), (4, 9)])
def test_sparse_output_holds_exactly_the_nonzeros(method, project, shape):
    y = np.random.default_rng(0).normal(size=shape).astype(np.float32)
    dense, sparse = project(y, method=method), project(y, method=method, sparse=True)
    assert (sparse.dtype, sparse.nnz) == (np.float32, np.count_nonzero(dense))
    assert_array_equal(sparse.toarray(), dense)


@every_method
def test_an_empty_batch_gives_an_empty_batch(method):
    assert simplex(np.empty((0, 5)), method=method).shape == (0, 5)
