"""Seeded models of each kind of rows, and a disguise for any model. The tests use small ones."""

from collections.abc import Callable
from itertools import combinations
from typing import Any

import numpy as np
import scipy.sparse as sp

import qkpbound as qb

Random = np.random.Generator


def _incidence(lists: Any, n: int, signs: Any = 1) -> sp.csr_array:
    """A row for each list of items, all of one length."""
    lists = np.asarray(lists)
    owners, values = np.indices(lists.shape)[0], np.broadcast_to(signs, lists.shape)
    return sp.csr_array((values.ravel(), (owners.ravel(), lists.ravel())), shape=(len(lists), n))


def _pairs(random: Random, n: int, degree: float, low: int, high: int) -> sp.csr_array:
    ends = random.integers(n, size=(2, int(n * degree / 2)))
    return sp.csr_array((random.integers(low, high, ends.shape[1]), tuple(ends)), shape=(n, n))


def groups(random: Random, size: int) -> qb.Instance:
    """One of six choices in each group, with losses between choices."""
    n = 6 * size
    rows = _incidence(np.arange(n).reshape(size, 6), n), 1, 1
    return qb.Instance(_pairs(random, n, 40, 1, 20), constraints=rows, sense="min")


def assignment(random: Random, size: int) -> qb.Instance:
    """Koopmans and Beckmann's, with Manhattan distances and half of all flows."""
    places, cells = random.integers(10, size=(size, 2)), np.arange(size**2).reshape(size, size)
    distances = np.abs(places[:, None] - places).sum(axis=2)
    flows = np.triu(random.integers(-9, 10, (size, size)).clip(0), 1)
    rows = _incidence(np.r_[cells, cells.T], size**2), 1, 1
    return qb.Instance(np.kron(flows, distances), constraints=rows, sense="min")


def capacitated(random: Random, size: int) -> qb.Instance:
    """Each job goes to one of eight machines, which are 95% full."""
    cells, loads = np.arange(8 * size).reshape(size, 8), random.integers(5, 30, size)
    flows = np.triu(random.integers(-9, 10, (size, size)).clip(0), 1)
    limit = max(loads.sum() / 8 // 0.95, 35)
    rows = [(_incidence(cells, 8 * size), 1, 1), (_incidence(cells.T, 8 * size, loads), 0, limit)]
    distances = np.abs(np.subtract.outer(range(8), range(8)))
    return qb.Instance(np.kron(flows, distances), constraints=rows, sense="min")


def ordering(random: Random, size: int) -> qb.Instance:
    """A linear ordering, with profits for pairs of precedences."""
    before = {pair: k for k, pair in enumerate(combinations(range(size), 2))}
    triples = [
        (before[i, j], before[j, k], before[i, k]) for i, j, k in combinations(range(size), 3)
    ]
    rows = _incidence(triples, len(before), [1, 1, -1]), 0, 1
    return qb.Instance(_pairs(random, len(before), 8, -9, 10), constraints=rows)


def flow(random: Random, size: int) -> qb.Instance:
    """A path across a grid, with a cost for each pair of its arcs."""
    nodes = np.arange(size**2).reshape(size, size)
    tails = np.r_[nodes[:-1].ravel(), nodes[:, :-1].ravel()]
    heads = np.r_[nodes[1:].ravel(), nodes[:, 1:].ravel()]
    supply = (nodes.ravel() == 0) * 1 - (nodes.ravel() == size**2 - 1)
    rows = _incidence(np.c_[tails, heads], size**2, [1, -1]).T, supply, supply
    costs = np.triu(random.integers(10, size=(len(tails), len(tails))))
    return qb.Instance(costs, constraints=rows, sense="min")


def conflicts(random: Random, size: int) -> qb.Instance:
    """A knapsack with no pair profits, in which an item has up to 30 conflicts on average."""
    weights, ends = random.integers(1, 101, size), random.integers(size, size=(15 * size, 2))
    ends = ends[ends[:, 0] != ends[:, 1]][: size * size // 8]
    profits = sp.diags_array(1.0 * (weights + random.integers(1, 30, size)))
    return qb.Instance(profits, weights, 4 * size, constraints=(_incidence(ends, size), 0, 1))


def budgets(random: Random, size: int) -> qb.Instance:
    """Five budgets with no pair profits, after Chu and Beasley."""
    uses = random.integers(1, 1001, (5, size))
    profits = sp.diags_array(1.0 * (uses.sum(axis=0) // 5 + random.integers(500, size=size)))
    return qb.Instance(profits, constraints=(uses, 0, uses.sum(axis=1) // 2))


def partition(random: Random, size: int) -> qb.Instance:
    """Duties of five nearby tasks. Some are known to cover each task once."""
    tasks, n = 5 * size, 25 * size
    steps = np.argsort(random.random((n, 12)), axis=1)[:, :5]
    duties = (random.integers(tasks, size=(n, 1)) + steps) % tasks
    duties[:size] = np.argsort(np.arange(tasks) + 8 * random.random(tasks)).reshape(size, 5)
    costs = sp.diags_array(1.0 * random.integers(100, 200, n))
    return qb.Instance(costs, constraints=(_incidence(duties, tasks).T, 1, 1), sense="min")


# Each kind, with its size in the benchmark.
KINDS: dict[str, tuple[Callable[[Random, int], qb.Instance], int]] = {
    "groups": (groups, 100),
    "assignment": (assignment, 22),
    "capacitated": (capacitated, 35),
    "ordering": (ordering, 30),
    "flow": (flow, 15),
    "conflicts": (conflicts, 600),
    "budgets": (budgets, 200),
    "partition": (partition, 40),
}


def bound_by(plain: qb.Instance, rows: str, random: Random) -> qb.Instance:
    """Under rows that its optimum breaks: five `conflicts` among the items of that, or a `count`
    or two `budgets` at nine tenths of what it uses.
    """
    x = qb.solve(plain, threads=1).x
    if rows == "conflicts":
        pairs = random.choice(np.flatnonzero(x), (5, 2), replace=False)
        return plain.with_constraints((_incidence(pairs, plain.n), -np.inf, 1))
    A = np.ones((1, plain.n)) if rows == "count" else random.integers(1, 50, (2, plain.n))
    return plain.with_constraints((A, -np.inf, 0.9 * A @ x // 1))


def least_alike(random: Random, n: int, k: int) -> qb.Instance:
    """Exactly k of n non-negative vectors in 32 dimensions, with the least sum of cosines."""
    points = random.random((n, 32))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    cosines = points @ points.T
    np.fill_diagonal(cosines, 0.0)
    return qb.Instance(cosines / 2, sense="min", constraints=(np.ones(n), k, k))


def disguised(instance: qb.Instance, random: Random) -> qb.Instance:
    """The same model with its items and rows shuffled, and a third of the items complemented.

    With x = t + s y, where t marks those and s = 1 - 2t, x'Qx = t'Qt + 2 (sQt)'y + y'(sQs)y.
    """
    n, Q, given = instance.n, sp.csr_array(instance.Q), instance.constraints
    A, low, high = sp.csr_array(instance.weights[None]), [-np.inf], [instance.capacity]
    if given is not None:
        A, low, high = sp.vstack([A, given.A]), [*low, *given.lb], [*high, *given.ub]
    turned, order = 1.0 * (random.random(n) < 1 / 3), random.permutation(len(low))
    change = sp.diags_array(1 - 2 * turned).tocsr()[:, random.permutation(n)]
    linear = sp.diags_array(2 * change.T @ (Q @ turned))
    rows = sp.csr_array(A @ change), low - A @ turned, high - A @ turned
    return qb.Instance(
        change.T @ Q @ change + linear,
        constraints=tuple(part[order] for part in rows),
        constant=instance.constant + turned @ (Q @ turned),
        sense=instance.sense,
    )
