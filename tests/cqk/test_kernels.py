import subprocess
import sys

import numba
import numpy as np
import pytest
from cqk_oracle import exact_simplex
from numpy.testing import assert_allclose

from qkpbound import cqk
from qkpbound.cqk import kernels


@pytest.mark.parametrize("bounds", [(0.0, 1.0), (-np.inf, 0.0), (-1.0, np.inf), (0.0, 0.0)])
@pytest.mark.parametrize("n", [0, 1, 8, 29])
def test_box_pass_returns_its_five_sums(n, bounds):
    rng = np.random.default_rng(n)
    y, a = rng.integers(-3, 4, n) / 2, rng.integers(0, 3, n) / 1
    free, (lower, upper) = y - 0.5 * a, bounds
    capped = free >= upper
    expected = (
        a @ np.clip(free, lower, upper),
        (a * a)[(free > lower) & ~capped].sum(),
        a[capped].sum(),
        (free - upper)[capped].sum(),
        capped.sum(),
    )
    assert kernels.box_pass(y, a, lower, upper, 0.5) == expected


def test_box_multiplier_meets_the_target_or_comes_nearest_to_it():
    rng = np.random.default_rng(0)
    for _ in range(3000):
        n = rng.integers(1, 40)
        y, a = rng.normal(size=n) * 10.0 ** rng.integers(-2, 3), rng.integers(0, 50, n) / 1
        b = rng.uniform(-0.1, 1.1) * a.sum()
        start = rng.choice([rng.normal(), np.nan, 1e6])
        multiplier = kernels.box_multiplier(y, a, b, 0.0, 1.0, start)
        total = a @ np.clip(y - multiplier * a, 0, 1)
        assert total == pytest.approx(np.clip(b, 0, a.sum()), abs=1e-9)


@numba.njit
def project_three_ways(y, a, b, radius, out):
    return (
        kernels.solve_into(1.0, y, a, b, 0, 1.0, np.nan, out[0]),
        kernels.simplex_into(y, radius, np.nan, out[1]),
        kernels.l1_ball_into(y, radius, 0.1, out[2]),
    )


def test_kernels_run_inside_a_users_own_numba_function():
    y, a = np.random.default_rng(1).normal(size=(2, 21))
    out = np.empty((3, 21))
    multiplier, level, _ = project_three_ways(y, a, 0.5, 2.0, out)
    assert_allclose(out[0], cqk.project(y, a, 0.5, 0, 1, method="brucker"), atol=1e-14)
    assert_allclose(out[0], np.clip(y - multiplier * a, 0, 1), atol=1e-14)
    assert_allclose(out[1], exact_simplex(y, 2.0), atol=1e-14)
    assert_allclose(out[1], np.maximum(y - level, 0), atol=1e-14)
    assert_allclose(out[2], exact_simplex(y, 2.0, ball=True), atol=1e-14)


@pytest.mark.parametrize(
    ("y", "b", "radius"),
    [(np.ones(3), 9.0, -1.0), (np.ones(2), 1.0, 1.0), (np.array([1, np.nan, 1]), 1.0, 1.0)],
)
def test_kernels_return_nan_and_write_nothing_where_the_functions_raise(y, b, radius):
    out = np.full((3, 3), 7.0)
    assert np.isnan(project_three_ways(y, np.ones(3), b, radius, out)).all()
    assert (out == 7).all()


def test_importing_the_kernels_compiles_nothing_and_loads_no_solver():
    code = (
        "import sys; from qkpbound.cqk import kernels;"
        "assert not kernels.box_multiplier.signatures;"
        "assert not {'scipy.optimize', 'scipy.sparse', 'array_api_compat'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
