import multiprocessing
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from cqk_oracle import KINDS, KNAPSACK_METHODS, assert_optimal, random_knapsack, sorted_simplex
from numpy.testing import assert_allclose

from qkpbound import cqk
from qkpbound.cqk import parallel

N = 50_021


@pytest.fixture
def small_chunks(monkeypatch):
    monkeypatch.setattr(parallel, "MIN_CHUNK_BYTES", 2000)


def test_threads_are_used_only_where_they_pay():
    assert parallel.chunks(N, 40, 8) == [(0, N)]
    assert len(parallel.chunks(10**7, 40, 3)) == 3
    assert len(set(parallel.run(lambda *_: threading.get_ident(), [(0, 1), (1, 2)]))) == 2


@pytest.mark.parametrize("method", sorted(set(KNAPSACK_METHODS) - {"jacobi"}))
def test_chunked_solves_meet_the_optimality_conditions(method, small_chunks):
    for seed, kind in enumerate(KINDS):
        problem = random_knapsack(np.random.default_rng(seed), N, kind)
        assert_optimal(problem, cqk.solve(*problem, method, threads=3))


@pytest.mark.parametrize("shape", [(N,), (3, N), (500, 20)])
@pytest.mark.parametrize("scale", [1, 1e-6])
def test_chunked_simplex_projections_equal_those_by_sorting(shape, scale, small_chunks):
    y = np.random.default_rng(0).normal(0, scale, shape)
    expected = np.apply_along_axis(sorted_simplex, -1, y)
    assert_allclose(cqk.project_simplex(y, threads=3), expected, atol=1e-14)


def solve_and_check(seed):
    problem = random_knapsack(np.random.default_rng(seed), N, "plain")
    assert_optimal(problem, cqk.solve(*problem, threads=2))


def test_several_python_threads_may_solve_at_once(small_chunks):
    with ThreadPoolExecutor(4) as pool:
        assert len(list(pool.map(solve_and_check, range(12)))) == 12


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="no fork here")
@pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")
def test_a_forked_child_gets_a_pool_of_its_own(small_chunks):
    solve_and_check(0)
    child = multiprocessing.get_context("fork").Process(target=solve_and_check, args=(0,))
    child.start()
    child.join(30)
    child.kill()
    assert child.exitcode == 0
