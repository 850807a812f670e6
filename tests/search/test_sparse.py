"""The sparse stages and workers, against enumeration, a textbook table and HiGHS."""

from types import SimpleNamespace

import numpy as np
import pytest
import qkp_oracles
from exact_oracle import Table
from node_support import claims_of, search
from sparse_samples import sparse_instance, values_of

import qkpbound as qb
from qkpbound.bounding import methods, sparse, tabulating, tuning
from qkpbound.generator.knapsacks import KNAPSACKS
from qkpbound.model.problem import FREE, Problem
from qkpbound.relaxations import rows
from qkpbound.relaxations.memory import Memory
from qkpbound.search import peeled
from qkpbound.search.parts import Part
from qkpbound.search.sparse import SparseWorker
from qkpbound.search.workers import worker_for
from qkpbound.support.stop import Stop


@pytest.fixture
def all_sparse(monkeypatch):
    limits = {"SPARSE_LEAST_ITEMS": 1, "SPARSE_DENSITY": 1, "SPARSE_DEGREE": 99, "THIN_DEGREE": 99}
    for name, value in {**limits, "ROOMY_ITEMS": 0, "ANNEALING_SWEEPS": 100}.items():
        monkeypatch.setattr(tuning, name, value)


def by_table(instance):
    best = np.zeros(int(instance.capacity) + 1)
    for profit, weight in zip(instance.Q.diagonal(), instance.weights.astype(int), strict=True):
        best[weight:] = np.maximum(best[weight:], best[: max(len(best) - weight, 0)] + profit)
    return best[-1]


def counting(monkeypatch, kind):
    """Count a worker's parts, and hand each to a new worker with an empty memory."""
    parts, process = [], kind.process

    def afresh(self, part, allowance):
        parts.append(part)
        other = worker_for(self.root, self.run)
        other = other if isinstance(other, kind) else self
        return process(other, part._replace(memory=Memory()), allowance)

    monkeypatch.setattr(kind, "process", afresh)
    return parts


@pytest.mark.parametrize("tables", [True, False])
def test_a_users_search_has_the_sparse_stages(tables, monkeypatch, no_heuristics, all_sparse):
    if not tables:
        monkeypatch.setattr(tuning, "VECTORS_GAP", np.inf)
        monkeypatch.setattr(tabulating, "_MOST_WIDTH", 0)
    children = []
    for seed in range(18):
        instance = sparse_instance(seed, 11)
        table, random = Table(instance), np.random.default_rng(seed)

        def visit(node, fixed, cutoff, table=table):
            children.append(node)
            table.check(claims_of(node), fixed, cutoff=cutoff)

        assert search(qb.Node(instance), 1, random, visit=visit) == table.optimum()
    assert tables or len(children) > 50


def test_a_bound_with_time_closes_a_small_core_by_table(monkeypatch, no_heuristics):
    monkeypatch.setattr(tuning, "TABLE_CORE_ITEMS", 13)
    monkeypatch.setattr(methods, "strongest", lambda: methods.LINEAR)
    for seed in range(9):
        instance, fixed = sparse_instance(seed, 14, degree=12), {0: 0}
        result = qb.bound(instance, time_limit=60, fixed=fixed)
        Table(instance).check(result, fixed)
        assert result.status == "optimal"


def test_a_node_closes_a_grid():
    instance = qb.generate(400, kind="grid")
    node = qb.Node(instance)
    assert node.branch is None and node.lower == node.upper == qb.solve(instance).lower


@pytest.mark.parametrize("mode", ["tables", "cramped", "tree"])
def test_the_bounds_alone_find_the_optimum(mode, monkeypatch, no_heuristics, all_sparse):
    parts = counting(monkeypatch, SparseWorker)
    if mode != "tables":
        monkeypatch.setattr(tuning, "VECTORS_GAP", np.inf)
        monkeypatch.setattr(tabulating, "_FIRST_WIDTH", 2)
        monkeypatch.setattr(tabulating, "_MOST_WIDTH", 2 if mode == "cramped" else 0)
    for seed in range(45):
        instance = sparse_instance(seed)
        table, result = Table(instance), qb.solve(instance, threads=1 + seed % 2)
        table.check(result)
        assert result.status == "optimal"
        table.check(qb.solve(instance, node_limit=2, threads=1))
    assert mode != "tree" or len(parts) > 50


def test_awkward_numbers(all_sparse):
    for seed in range(64):
        instance = qkp_oracles.awkward(seed, most=11)
        result = qb.solve(instance, threads=1)
        qkp_oracles.check(instance, result)
        assert result.status == "optimal"


def test_fixings_cutoffs_and_warm_starts(monkeypatch, no_heuristics, all_sparse):
    monkeypatch.setattr(methods, "_cwics_on_core", lambda _: None)
    for seed in range(30):
        instance = sparse_instance(seed)
        table = Table(instance)
        cutoff = float(table.optimum()) - seed % 3
        parent = qb.bound(instance, cutoff=cutoff, max_iterations=1 + seed % 7, threads=1)
        table.check(parent, cutoff=cutoff)
        fixed = {seed % instance.n: seed % 2}
        table.check(qb.bound(instance, fixed=fixed, warm_start=parent, threads=1), fixed)


def test_branching_on_hubs(monkeypatch, no_heuristics):
    parts = counting(monkeypatch, peeled.PeeledWorker)
    monkeypatch.setattr(rows, "_ANY_DENSITY_ITEMS", 0)
    monkeypatch.setattr(rows, "_LEAST_DENSITY", 9)
    monkeypatch.setattr(peeled, "_LEAST_ITEMS", 0)
    monkeypatch.setattr(peeled, "_MOST_LEFT", 1)
    monkeypatch.setattr(methods, "BEFORE_BRANCHING", ())
    for seed in range(20):
        instance = qb.generate(18, 0.3, seed, 4 + seed % 3, kind="powerlaw")
        table = Table(instance)
        cutoff = float(table.optimum()) - 1
        result = qb.solve(instance, cutoff=cutoff, threads=1)
        table.check(result, cutoff=cutoff)
        assert result.status == "optimal"
    assert len(parts) > 20


def test_its_own_stand_ins_close_a_part_only_below_the_threshold(monkeypatch):
    monkeypatch.setattr(peeled, "_LEAST_ITEMS", 0)
    monkeypatch.setattr(peeled, "_MOST_LEFT", 1)
    monkeypatch.setattr(SparseWorker, "process", lambda *_: None)
    closed = 0
    for seed in range(400):
        root = Problem.of(qb.generate(12, 0.5, seed, 5, kind="powerlaw"))
        state = np.random.default_rng(seed).permutation([0, 1] + [FREE] * 10).astype(np.int8)
        best = values_of(root.restricted(state))[1].max()
        run = SimpleNamespace(incumbent=SimpleNamespace(threshold=best + seed % 3), stop=Stop())
        worker = peeled.PeeledWorker(root, run, None, peeled.peeled(root, 1.0, Stop()))
        if outcome := worker._with_all_items(Part(np.inf, state, Memory()), 1):
            closed += 1
            assert best <= outcome.pruned < run.incumbent.threshold
    assert closed > 5


@pytest.mark.parametrize("kind", KNAPSACKS)
def test_plain_knapsacks_close_at_the_root(kind, no_heuristics):
    for seed, n in enumerate([50, 120, 300]):
        instance = qb.generate(n, seed=seed, kind=kind)
        result = qb.solve(instance, threads=1)
        assert (result.status, result.nodes, result.lower) == ("optimal", 1, by_table(instance))


def test_identical_items_close_at_the_root(no_heuristics):
    instance = qb.Instance(np.diag(np.repeat([83, 130], 20)), np.repeat([70, 110], 20), 1835)
    for result in (qb.solve(instance), qb.bound(instance)):
        assert result.status == "optimal" and result.nodes <= 1
        assert result.lower == by_table(instance)


@pytest.mark.parametrize(
    ("kind", "degree"), [("grid", 0), ("band", 0), ("signed", 3), ("forfeits", 4), ("plain", 0.5)]
)
def test_graphs_agree_with_highs(kind, degree, no_heuristics):
    instance = qb.generate(170, degree / 170, 5, kind=kind)
    assert sparse.suits(Problem.of(instance))
    result = qb.solve(instance, threads=1)
    assert result.status == "optimal"
    assert result.lower == round(qkp_oracles.linearised(instance, integer=True))


def test_annealing_alone_moves_clusters(monkeypatch):
    instance = qb.generate(900, seed=2, kind="grid")
    best = qb.solve(instance, threads=1).lower
    monkeypatch.setattr(sparse, "FIRST", (sparse._anneal_and_tabulate,))
    assert qb.bound(instance, max_iterations=1, threads=1).lower >= 0.999 * best


def test_a_run_repeats_and_can_be_stopped_at_any_step():
    instance = qb.generate(300, 0.025, kind="forfeits")
    one, other = (qb.solve(instance, node_limit=3, threads=1) for _ in range(2))
    assert [step[1:] for step in one.history] == [step[1:] for step in other.history]
    for limit in (0, 0.003, 0.02, 0.1):
        assert qb.solve(instance, limit, threads=1).upper >= one.lower
