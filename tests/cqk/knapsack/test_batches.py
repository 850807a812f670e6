import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

from qkpbound import cqk
from qkpbound.cqk import parallel
from qkpbound.errors import InfeasibleError, InputError


@pytest.fixture(params=["auto", "napheap", "jacobi", "array_api_strict", "torch"])
def project(request):
    """`cqk.project` on NumPy arrays, by a method or by way of another library."""
    if request.param in ("auto", "napheap", "jacobi"):
        return lambda *given, **options: cqk.project(*given, method=request.param, **options)
    xp = pytest.importorskip(request.param)

    def send(value):
        if isinstance(value, tuple):
            return tuple(map(send, value))
        return xp.asarray(value.copy()) if isinstance(value, np.ndarray) else value

    return lambda *given, **options: np.from_dlpack(cqk.project(*send(given), **options))


def by_root_finding(y, a, low, high, lower, upper):
    b = np.clip(a @ np.clip(y, lower, upper), low, high)
    root = brentq(lambda m: a @ np.clip(y - m * a, lower, upper) - b, -1e4, 1e4, xtol=1e-15)
    return np.clip(y - root * a, lower, upper)


def test_rows_with_data_of_their_own_match_a_root_finder(project):
    rng = np.random.default_rng(0)
    y, a, lower = rng.normal(size=(3, 40, 11))
    a[rng.random(a.shape) < 0.1] = 0
    upper = lower + rng.uniform(0, 2, y.shape) * (rng.random(y.shape) < 0.9)
    level = (a * rng.uniform(lower, upper)).sum(axis=1)
    lower[rng.random(y.shape) < 0.1], upper[rng.random(y.shape) < 0.1] = -np.inf, np.inf
    low, high = level - rng.choice([0, 0, 1, np.inf], 40), level + rng.choice([0, 0, 1, np.inf], 40)
    expected = list(map(by_root_finding, y, a, low, high, lower, upper))
    assert_allclose(project(y, a, (low, high), lower, upper), expected, atol=1e-11)


@pytest.mark.parametrize("axis", [0, 1, -1])
def test_a_vector_lies_along_the_axis_and_float32_is_kept(project, axis):
    y = np.random.default_rng(1).normal(size=(4, 4, 5)).astype(np.float32)
    a = np.arange(1, y.shape[axis] + 1, dtype=np.float32)
    x = project(y, a, 2, 0, 0.7, axis=axis)
    assert x.dtype == np.float32
    assert_allclose(x, np.apply_along_axis(by_root_finding, axis, y, a, 2, 2, 0, 0.7), atol=1e-6)


def test_offsets_ties_vertices_and_empty_batches(project):
    y = np.array([[1e17, 1e17, 0], [1e17, 0.3, 0.1], [7, 7, 7], [9, 5, -9], [1, 2, 3], [1, 2, 3]])
    expected = [[0.5, 0.5, 0], [1, 0.6, 0.4], [0.5] * 3, [1, 1, 0], [0, 0, 0], [1, 1, 1]]
    assert_allclose(project(y, 1, np.array([1, 2, 1.5, 2, 0, 3]), 0, 1), expected, atol=1e-14)
    assert_allclose(project(np.ones((2, 200)), 1, 1, 0, 0.01), 0.005)
    assert_allclose(project(np.ones((2, 1)), 2, 1, 0, 1), 0.5)
    for shape in [(0, 3), (3, 0)]:
        assert project(np.ones(shape), 1, 0, 0, 1).shape == shape


@pytest.mark.parametrize(
    ("change", "error", "cause"),
    [
        ({"b": np.array([1, 3, 1])}, InfeasibleError, r"y\[1, :\]: .* in \[0.0, 2.0\]"),
        ({"b": np.array([1, 1, np.nan])}, InputError, r"y\[2, :\]: b is NaN"),
        ({"b": (2, 1)}, InfeasibleError, "is empty"),
        ({"b": np.inf}, InputError, "cannot be inf"),
        ({"b": np.ones(2)}, InputError, r"b has shape \(2,\)"),
        ({"b": [0, 1]}, InputError, "a tuple for a range"),
        ({"a": np.ones(3)}, InputError, r"a has shape \(3,\)"),
        ({"a": np.array([1, np.inf])}, InputError, r"a\[1\] is inf"),
        ({"y": np.array([[0, 0], [np.nan, 0]])}, InputError, r"y\[1, 0\] is nan"),
        ({"lower": np.array([[0], [0], [2]])}, InfeasibleError, r"x\[2, 0\] cross"),
    ],
)
def test_a_fault_is_named_with_its_row(project, change, error, cause):
    given = {"y": np.ones((3, 2)), "a": 1, "b": 1, "lower": 0, "upper": 1} | change
    with pytest.raises(error, match=cause):
        project(*given.values())


def test_threads_starts_and_out_change_nothing(monkeypatch):
    monkeypatch.setattr(parallel, "MIN_CHUNK_BYTES", 1)
    y = np.random.default_rng(2).normal(size=(9, 8))
    expected, out = [by_root_finding(row, np.ones(8), 3, 3, 0, 1) for row in y], y.copy()
    with pytest.raises(InfeasibleError, match=r"y\[8, :\]"):
        cqk.project(out, 1, np.arange(1, 10), 0, 1, out=out, threads=2)
    assert (out == y).all()
    for start in (None, 0.3, np.array(expected)):
        assert cqk.project(y, 1, 3, 0, 1, start=start, out=out, threads=2) is out
        assert_allclose(out, expected, atol=1e-12)
