import copy

import numpy as np
import pytest
from scipy.optimize import linprog

from qkpbound import generate
from qkpbound.certify.polytope import Polytope
from qkpbound.cuts import Cut, Point
from qkpbound.cuts.families import separators
from qkpbound.model.problem import Problem
from qkpbound.relaxations.lp import Lp
from qkpbound.support.stop import Stop


def cold_value(problem, cuts, bare):
    polytope = Polytope(problem, cuts, bare=bare)
    return -linprog(-polytope.costs(problem.quadratic()), *polytope.rows, bounds=(0, 1)).fun


def cuts_at(problem, relaxed):
    point = Point(relaxed.x, relaxed.X, problem.weights, problem.capacity)
    return [cut for each in separators("rlci,triangle") for cut in each.separate(point, Stop())]


@pytest.mark.parametrize("bare", [True, False])
def test_the_certified_bound_is_that_of_a_cold_solve_as_cuts_come_and_go(bare):
    problem = Problem.of(generate(14, seed=3))
    base, cuts = Lp(problem, bare=bare), []
    for _ in range(4):
        relaxed = base.solve(cuts, Stop())
        assert relaxed.upper == pytest.approx(cold_value(problem, cuts, bare), rel=1e-7)
        cuts = cuts_at(problem, relaxed) + cuts[::2]


def test_a_copy_starts_from_the_basis_and_leaves_the_original_alone():
    problem = Problem.of(generate(40, seed=1))
    base = Lp(problem)
    first = base.solve([], Stop())
    twin = copy.deepcopy(base)
    assert twin.solve([], Stop()).upper == pytest.approx(first.upper)
    assert twin.iterations == 0
    assert twin.solve(cuts_at(problem, first), Stop()).upper < first.upper - 1e-3
    assert base.solve([], Stop()).upper == pytest.approx(first.upper)


@pytest.mark.parametrize("n", [12, 40])
def test_a_solve_that_is_cut_short_gives_no_bound_below_the_true_one(n):
    problem = Problem.of(generate(n, seed=1))
    relaxed = Lp(problem).solve([], Stop(0))
    assert relaxed is None or relaxed.upper >= cold_value(problem, [], False)


def test_huge_and_empty_cuts_are_taken():
    problem = Problem.of(generate(8, seed=1))
    huge = [Cut.of(x=dict.fromkeys(range(8), 1e30), rhs=2e30), Cut.of(rhs=1)]
    plain = [Cut.of(x=dict.fromkeys(range(8), 1), rhs=2)]
    relaxed = Lp(problem).solve(huge, Stop())
    assert relaxed.upper == pytest.approx(cold_value(problem, plain, False))
    assert np.sum(relaxed.x) <= 2 + 1e-7
