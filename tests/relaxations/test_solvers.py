import cvxpy as cp
import numpy as np
import pytest
from qkp_oracles import lifted_rows, sdp_value

import qkpbound as qb
from qkpbound.cwics.cqp import Cqp, paper_start
from qkpbound.model.problem import Problem
from qkpbound.relaxations.lagrangian.solver import Lagrangian
from qkpbound.relaxations.linearisation import Linearisation
from qkpbound.relaxations.lowrank import LowRank
from qkpbound.relaxations.sdp import row_cones
from qkpbound.relaxations.sdp.admm import Sdp
from qkpbound.relaxations.sdp.spectrum import PositivePart
from qkpbound.support.stop import Stop


def signed(seed, n=14):
    random = np.random.default_rng(seed)
    Q = np.triu(random.integers(-60 * (seed % 2), 100, (n, n)) * (random.random((n, n)) < 0.5))
    return qb.Instance(Q, random.integers(1, 50, n), 10 * n + 20 * seed)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("start", ["a", "b"])
def test_the_cqp_equals_the_papers_model_written_out(seed, start):
    instance = signed(seed)
    problem, Q = Problem.of(instance), instance.Q
    concave = paper_start(problem, start)
    x, X = cp.Variable(14), cp.Variable((14, 14), symmetric=True)
    objective = cp.sum(cp.multiply(Q + concave, X)) - cp.quad_form(x, cp.psd_wrap(concave))
    model = cp.Problem(
        cp.Maximize(objective), lifted_rows(x, X, Q, instance.weights, instance.capacity)
    )
    expected = model.solve(solver="CLARABEL")
    assert Cqp(problem, concave).solve([], Stop()).upper == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_the_admm_reaches_the_sdp_value(seed):
    instance = signed(seed)
    upper = Sdp(Problem.of(instance)).solve([], Stop()).upper
    assert upper == pytest.approx(sdp_value(instance), rel=5e-4)


@pytest.mark.parametrize("seed", range(6))
def test_row_projections_equal_a_qp_solve(seed):
    random, n, metric = np.random.default_rng(seed), 9, 5.0
    weights, capacity = random.integers(0, 4, n).astype(np.float32), 3.0 + seed
    given = random.normal(0.3, 0.7, (n, n)).astype(np.float32)
    projected, starts = given.copy(), random.random((2, n)) * (seed % 2)
    row_cones.project_rows(projected, row_cones.Cones(weights, capacity, metric, *starts))
    Y = cp.Variable((n, n))
    levels = cp.diag(Y)
    distance = cp.sum_squares(Y - given) + (metric - 1) * cp.sum_squares(levels - given.diagonal())
    cones = [Y >= 0, cp.outer(levels, np.ones(n)) >= Y, Y <= 1, Y @ weights <= capacity * levels]
    cp.Problem(cp.Minimize(distance), cones).solve(solver="CLARABEL")
    np.testing.assert_allclose(projected, Y.value, atol=2e-3)


def test_tracking_follows_the_positive_part_of_a_drifting_matrix():
    random = np.random.default_rng(0)
    vectors = np.linalg.qr(random.normal(size=(120, 120)))[0]
    matrix = (vectors * np.r_[-random.random(114), 1:7]) @ vectors.T
    tracker, found = PositivePart(), np.empty((120, 120), dtype=np.float32)
    for _ in range(20):
        drift = 2e-4 * random.normal(size=matrix.shape)
        matrix += drift + drift.T
        tracker.project(matrix.astype(np.float32), found, exact=False)
    values, vectors = np.linalg.eigh(matrix)
    np.testing.assert_allclose(found, (vectors * values.clip(0)) @ vectors.T, atol=2e-3)


@pytest.mark.parametrize("rank", [0, 5, 60])
def test_an_exact_projection_reads_one_triangle_and_misses_nothing(rank):
    random = np.random.default_rng(rank)
    vectors = np.linalg.qr(random.normal(size=(120, 120)))[0]
    values = np.r_[-random.random(120 - rank), random.random(rank)]
    matrix, found = (vectors * values) @ vectors.T, np.empty((120, 120), dtype=np.float32)
    PositivePart().project(np.tril(matrix).astype(np.float32), found, exact=True)
    np.testing.assert_allclose(found, (vectors * values.clip(0)) @ vectors.T, atol=1e-5)


@pytest.mark.parametrize("unit", [1e-60, 1.0, 1e60])
def test_the_low_rank_sweeps_meet_the_optimality_conditions_in_any_unit(unit):
    plain = qb.generate(200, 0.2, seed=1, capacity=2000)
    problem = Problem.of(qb.Instance(plain.Q * unit, plain.weights, plain.capacity))
    solver, shares = LowRank(problem, np.full(200, 0.5)), plain.weights / plain.capacity
    solver.sweep(2000, Stop())
    upper, (Y, dual, *_) = solver.certified(Stop()).upper, solver.as_sdp_start()
    x, X = Y[0, 1:], Y[1:, 1:]
    np.testing.assert_allclose(X.diagonal(), x, atol=1e-6)
    assert shares @ X @ shares == pytest.approx(shares @ x, rel=1e-4)
    assert np.linalg.eigvalsh(dual)[0] >= 0 and (dual * Y).sum() < 1e-3 * upper
    assert upper < 1.001 * unit * (plain.Q * X).sum()


def test_sparse_row_knapsacks_improve_on_the_linearisation():
    problem = Problem.of(qb.generate(60, 1.0, seed=1, capacity=200))
    plain, rows = Linearisation(problem), Linearisation(problem, row_knapsacks=True)
    bounds = [min(solver.advance(4, Stop()).upper for _ in range(30)) for solver in (plain, rows)]
    dense = Lagrangian(problem).advance(300, Stop()).upper
    assert bounds[1] - dense < 0.5 * (bounds[0] - dense)
