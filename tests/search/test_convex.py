"""The search on a convex QP, from perturbations too poor to do its work for it."""

import numpy as np
import pytest
from exact_oracle import Table
from hypothesis import given
from hypothesis import strategies as st
from qkp_oracles import awkward, feasible_points, optimum, slop
from row_samples import constrained

import qkpbound as qb
from qkpbound.bounding.opening import Request, begin
from qkpbound.bounding.techniques.convex_search import search
from qkpbound.certify import Certificate
from qkpbound.certify.tangent import from_tangent, overestimator
from qkpbound.model.problem import FREE, Problem
from qkpbound.relaxations.factored.solver import Factored
from qkpbound.support.stop import Stop


def relaxed_after(problem, rounds):
    solver = Factored(problem, np.full(problem.n, 0.5))
    for _ in range(rounds):
        solver.round(3, 1, Stop())
    return solver.certified(30, Stop())


def searched(instance, rounds, cutoff=None, nodes=10**9):
    state = np.full(instance.n, FREE, dtype=np.int8)
    at = begin(Request(instance, state, cutoff=cutoff), Stop())
    node, run = at.node, at.run
    if node.problem.capacity >= 0:
        node.absorb(relaxed := relaxed_after(node.problem, rounds))
        state = node.forced(run.incumbent.threshold)
        upper = search(node.problem, state, relaxed, run.incumbent, (1e12, nodes), Stop())[0]
        at.absorb(Certificate.flat(upper, at.size), "search")
    return node, run.incumbent


@pytest.mark.parametrize("seed", range(60))
def test_it_finds_an_optimum_that_is_one_above_the_cutoff(seed):
    instance = constrained(seed, 14, 18) if seed % 2 else qb.generate(18, seed=seed, kind="signed")
    table = Table(instance)
    best = table.optimum()
    _, incumbent = searched(
        instance, 1 + seed % 5, None if best is None else float(best - table.sign)
    )
    assert best == (None if incumbent.x is None else instance.value(incumbent.x))


@pytest.mark.parametrize("seed", range(24))
def test_awkward_numbers_get_their_optimum(seed):
    instance = awkward(seed, least=8)
    node, incumbent = searched(instance, 2)
    assert incumbent.verdict(node.upper) == "optimal"
    assert instance.value(incumbent.x) == pytest.approx(optimum(instance), abs=slop(instance))


def test_a_search_that_is_cut_short_closes_nothing():
    node, incumbent = searched(qb.generate(30, seed=1, kind="correlated"), 1, nodes=5)
    assert incumbent.verdict(node.upper) is None


@given(st.integers(0, 10**6))
def test_a_tangent_at_any_point_gives_valid_limits(seed):
    instance, random = qb.generate(9, seed=seed, kind="signed"), np.random.default_rng(seed)
    problem = Problem.of(instance)
    relaxed, state = relaxed_after(problem, 3), random.choice([FREE, FREE, 0, 1], 9).astype(np.int8)
    x = (relaxed.x + random.normal(size=9) * random.choice([0, 1, np.nan])).astype(np.float32)
    scratch = np.empty((5, 10))
    upper = from_tangent(
        overestimator(problem, relaxed.certificate, relaxed.semidefinite), state, x, scratch
    )
    points, values = feasible_points(instance, {i: v for i, v in enumerate(state) if v != FREE})
    assert upper >= values.max(initial=-np.inf)
    for value in (0, 1) if len(values) else ():
        assert (
            scratch[3 + value, :9]
            >= np.where(points == value, values[:, None], -np.inf).max(axis=0)
        ).all()
