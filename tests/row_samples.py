"""Random instances under mixes of every kind of row."""

import numpy as np
import scipy.sparse as sp
from exact_oracle import Table
from node_support import claims_of, search
from scipy.optimize import LinearConstraint

import qkpbound as qb

ROW_KINDS = ["count", "least", "range", "budget", "signed", "equation", "groups", "quotas"]
ROW_KINDS += ["conflicts", "needs", "either", "fixing"]


def some_rows(kind, n, random):
    ones, k = np.ones(n), int(random.integers(1, n // 2 + 2))
    pairs = np.array([np.eye(n)[random.choice(n, 2, replace=False)] for _ in range(n // 2)])
    groups = random.integers(0, n // 3, n) == np.arange(n // 3)[:, None]
    mixed, budget = random.integers(-9, 10, n), random.integers(0, 20, n)
    somewhere = int(mixed @ (random.random(n) < 0.4))
    return {
        "count": (ones, k, k),
        "least": (ones, k, np.inf),
        "range": (-budget, -budget.sum() // 2, -budget.sum() // 3),
        "budget": (budget, -np.inf, budget.sum() // 3),
        "signed": (mixed, somewhere, np.inf),
        "equation": (mixed, somewhere, somewhere),
        "groups": (groups[groups.any(axis=1)], 1, 1),
        "quotas": (groups, random.integers(0, 2), 2),
        "conflicts": (
            np.vstack([pairs.sum(axis=1), (1 - np.eye(n)[:3]) * (np.arange(n) < 3)]),
            0,
            1,
        ),
        "needs": (pairs[:, 0] - pairs[:, 1], -np.inf, 0),
        "either": (pairs.sum(axis=1)[:3], 1, random.integers(1, 3)),
        "fixing": (pairs[0], [0, 1], [0, 1]),
    }[kind]


def constrained(seed, least=6, most=13):
    """One to three kinds of row, with a knapsack or without. About a quarter are infeasible."""
    random = np.random.default_rng(seed)
    n = int(random.integers(least, most + 1))
    Q = np.triu(random.integers(-60 * (seed % 3), 101, (n, n)) * (random.random((n, n)) < 0.6))
    kinds = [ROW_KINDS[seed % len(ROW_KINDS)], *random.choice(ROW_KINDS, random.integers(3))]
    rows = [some_rows(kind, n, random) for kind in kinds]
    rows = [LinearConstraint(sp.csr_array(np.atleast_2d(1.0 * A)), lb, ub) for A, lb, ub in rows]
    weights = random.integers(1, 30, n)
    knapsack = (weights, int(0.6 * weights.sum())) if seed % 5 < 3 else ()
    labels = {"sense": "min", "constant": 7} if seed % 7 == 0 else {}
    return qb.Instance(Q, *knapsack, constraints=rows, **labels)


def with_rows(instance, seed, kinds=ROW_KINDS):
    """Under one or two kinds of row."""
    random = np.random.default_rng(seed)
    chosen = kinds[seed % len(kinds)], *random.choice(kinds, random.integers(2))
    rows = [some_rows(kind, instance.n, random) for kind in chosen]
    return instance.with_constraints(
        [LinearConstraint(np.atleast_2d(1.0 * A), lb, ub) for A, lb, ub in rows]
    )


def assert_solved(instance, **options):
    """Also with a cutoff just short of the optimum, which makes every pruning a close one."""
    oracle = Table(instance)
    best = oracle.optimum()
    for cutoff in (None if best is None else float(best - oracle.sign), None):
        result = qb.solve(instance, cutoff=cutoff, **{"threads": 1} | options)
        oracle.check(result, cutoff=cutoff)
        assert result.status == ("infeasible" if best is None else "optimal")
    return result


def assert_searched(instance, **options):
    """A user's search on `Node` is right at every node."""
    oracle = Table(instance)

    def visit(node, fixed, cutoff):
        oracle.check(claims_of(node), fixed, cutoff=cutoff)

    found = search(qb.Node(instance, **options), oracle.sign, np.random.default_rng(0), visit=visit)
    assert found == (-oracle.sign * np.inf if oracle.optimum() is None else oracle.optimum())


def concave(seed, n=13):
    random = np.random.default_rng(seed)
    factor = random.integers(-5, 6, (1 + seed % 5, n))
    Q = np.diag(random.integers(0, 90, n)) - factor.T @ factor
    return with_rows(qb.Instance(Q, random.integers(1, 20, n), 70), seed)


def grouped(seed):
    """Three groups of five or six, perhaps under further rows."""
    random, n = np.random.default_rng(seed), 15 + 3 * (seed % 2)
    Q = np.triu(random.integers(-50, 50 * (seed % 3) + 1, (n, n)))
    groups = random.permutation(n) % 3 == np.arange(3)[:, None], 1, 1
    others = with_rows(qb.Instance(Q), seed, ["budget", "signed", "conflicts"]).constraints
    return qb.Instance(Q, constraints=[groups, others] if seed % 4 else groups)
