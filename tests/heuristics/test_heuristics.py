import numpy as np
import pytest
from qkp_oracles import awkward, feasible_points, optimum, slop

import qkpbound as qb
from qkpbound.heuristics.local import fill_and_swap
from qkpbound.heuristics.pca import pca_rounding
from qkpbound.heuristics.tabu import TabuSearch
from qkpbound.model.problem import Problem
from qkpbound.support.stop import Stop


def test_pca_recovers_a_rank_one_point_and_drops_the_least_until_it_fits():
    x = np.array([0.9, 0.2, 0.6, 1.0, 0.7])
    assert pca_rounding(np.outer(x, x), np.ones(5), 9).tolist() == [1, 0, 1, 1, 1]
    assert pca_rounding(np.outer(x, x), np.ones(5), 2).tolist() == [1, 0, 0, 1, 0]
    assert not pca_rounding(np.zeros((5, 5)), np.ones(5), 2).any()


@pytest.mark.parametrize("seed", [seed for seed in range(24) if seed % 8 != 7])
def test_fill_and_swap_ends_where_no_flip_or_swap_is_better(seed):
    instance = awkward(seed, most=10)
    x = fill_and_swap(Problem.of(instance), np.zeros(instance.n, dtype=bool), Stop())
    points, values = feasible_points(instance)
    near = ((points > x).sum(axis=1) <= 1) & ((points < x).sum(axis=1) <= 1)
    assert instance.fits(x) and values[near].max() <= instance.value(x) + 1e3 * slop(instance)


def test_tabu_search_finds_nearly_every_small_optimum():
    found = 0
    for seed in range(80):
        instance = awkward(seed)
        search = TabuSearch(Problem.of(instance), np.zeros(instance.n), np.random.default_rng(0))
        for _ in range(20):
            search.round()
        assert instance.fits(search.best)
        found += instance.value(search.best) == pytest.approx(optimum(instance))
    assert found >= 78


def test_tabu_search_keeps_its_gains_right_across_windows():
    instance = qb.generate(1500, 0.01, seed=1)
    search = TabuSearch(Problem.of(instance), np.zeros(1500), np.random.default_rng(0))
    first = search.value
    for _ in range(60):
        search.round()
    assert instance.fits(search.best) and first < search.value == instance.value(search.best)
