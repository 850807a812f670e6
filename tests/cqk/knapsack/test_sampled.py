import numpy as np
import pytest
from cqk_oracle import KINDS, Knapsack, assert_optimal, random_knapsack
from cqk_problems import KNAPSACK_SETS, knapsack

from qkpbound import cqk
from qkpbound.cqk.knapsack import sampled
from qkpbound.errors import InfeasibleError, InputError, UnboundedError

N = sampled.MIN_SIZE + 3


@pytest.mark.parametrize("kind", KINDS)
def test_long_random_problems_meet_the_optimality_conditions(kind):
    for seed in range(8):
        problem = random_knapsack(np.random.default_rng(seed), N, kind)
        assert_optimal(problem, cqk.solve(*problem))


@pytest.mark.parametrize("name", KNAPSACK_SETS)
@pytest.mark.parametrize("ordered", [False, True])
def test_the_papers_sets_need_no_pass_beyond_the_sweeps(name, ordered, monkeypatch):
    problem = knapsack(name, N, 0)
    if ordered:
        order = np.argsort(problem.y / problem.a)
        problem = problem._make(v[order] if np.ndim(v) else v for v in problem)
    monkeypatch.delattr(sampled.direct, "solve")
    assert_optimal(problem, cqk.solve(*problem))


@pytest.mark.parametrize("guess", [(-9.0, -8.0, -7.0), (0.9, 0.95, 1.0), (50.0, 60.0, 70.0)])
def test_a_wrong_guess_changes_nothing(guess, monkeypatch):
    monkeypatch.setattr(sampled, "_guess", lambda *_: guess)
    problem = Knapsack(1.0, np.random.default_rng(0).normal(size=N), 1.0, N / 3, 0.0, 1.0)
    assert_optimal(problem, cqk.solve(*problem))


def test_one_dominant_entry_that_the_sample_misses_changes_nothing():
    y, a = np.random.default_rng(0).random((2, N))
    a[12345] = 1e7
    problem = Knapsack(1.0, y, a, 5e6, 0.0, 1.0)
    assert_optimal(problem, cqk.solve(*problem))


@pytest.mark.parametrize("place", [0, 777, N - 1])
@pytest.mark.parametrize("k", range(5))
def test_the_sweep_finds_a_nan_anywhere(k, place):
    problem, out = knapsack("uncorrelated", N, 0), np.zeros(N)
    problem.vectors[k][place] = np.nan
    with pytest.raises(InputError, match=rf"\[{place}\] is nan"):
        cqk.solve(*problem, out=out)
    assert not out.any()


@pytest.mark.parametrize("b", [-1.0, N + 1.0])
def test_a_long_infeasible_problem_is_refused(b):
    with pytest.raises(InfeasibleError):
        cqk.project(np.random.default_rng(0).normal(size=N), 1, b, 0, 1)


@pytest.mark.parametrize("weights", [(0, 1), (1, -1)])
def test_two_entries_can_make_a_long_problem_unbounded(weights):
    problem = knapsack("napheap-4", N, 0)
    pair = [777, 31_111]
    problem.d[pair], problem.y[pair], problem.upper[pair] = 0, 1e-3, np.inf
    problem.a[pair] = weights
    with pytest.raises(UnboundedError):
        cqk.solve(*problem)
