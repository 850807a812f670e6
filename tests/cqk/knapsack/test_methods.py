"""The final polish could hide a broken method, so these look at what each leaves behind."""

import math
import tracemalloc

import numpy as np
import pytest
from cqk_problems import KNAPSACK_SETS, knapsack

from qkpbound import cqk
from qkpbound.cqk import bracket as br
from qkpbound.cqk.columns import column
from qkpbound.cqk.knapsack import methods
from qkpbound.cqk.passes import Problem

MOST_STEPS = {"brent": 70, "brucker": 45, "fixing": 25, "napheap": 25, "newton": 30}


def own_search(method, problem):
    x = np.empty(problem.y.size)
    columns = Problem(*map(column, problem.vectors), x.size)
    target = br.Target(problem.b, problem.b)
    return methods.narrowed(method, columns, target, math.nan, column(x), 1)[1]


@pytest.mark.parametrize("method", methods.METHODS)
@pytest.mark.parametrize("zero_share", [0, 0.3])
def test_each_method_finds_the_multiplier_by_itself(method, zero_share):
    for name in KNAPSACK_SETS:
        problem = knapsack(name, 5000, 1)
        problem.d[: int(5000 * zero_share)] = 0
        search = own_search(method, problem)
        assert search.latest == pytest.approx(cqk.solve(*problem).multiplier, rel=1e-9)
        assert search.steps <= MOST_STEPS[method]


def test_the_heaps_end_in_one_march_where_newton_needs_more_steps():
    problems = [knapsack(name, 5000, 1) for name in KNAPSACK_SETS[:5]]
    heaps, newton = (sum(own_search(m, p).steps for p in problems) for m in ("napheap", "newton"))
    assert heaps < newton


@pytest.mark.parametrize("method", ["auto", *methods.METHODS])
@pytest.mark.parametrize("name", ["napheap-1", "napheap-7"])
def test_extra_memory_is_at_most_three_vectors(method, name):
    n = 100_000
    problem, x = knapsack(name, n, 0), np.empty(n)
    cqk.solve(*problem, method, out=x)
    tracemalloc.start()
    cqk.solve(*problem, method, out=x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak <= 3 * x.nbytes


@pytest.mark.parametrize("method", ["auto", "condat", "newton", "jacobi"])
@pytest.mark.parametrize("project", [cqk.project_simplex, cqk.project_l1_ball])
def test_a_projection_needs_at_most_three_vectors_beyond_its_result(project, method):
    y = np.random.default_rng(0).normal(size=100_000)
    project(y, method=method)
    tracemalloc.start()
    project(y, method=method)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak <= (1 + 3) * y.nbytes
