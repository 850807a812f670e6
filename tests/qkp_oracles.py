"""Awkward random instances, and independent answers for them."""

from fractions import Fraction

import numpy as np
import scipy.sparse as sp

import qkpbound as qb

METHODS = ["auto", "cwics", "sdp", "lowrank", "rows", "linearisation"]
KINDS = ["plain", "signed", "decimal", "real", "scaled", "lopsided", "degenerate", "minimise"]


def awkward(seed, most=14, least=1):
    """An instance of the kind KINDS[seed % 8]; every third one is sparse."""
    random = np.random.default_rng(seed)
    kind, n = KINDS[seed % len(KINDS)], int(random.integers(least, most + 1))
    low = 0 if kind == "plain" else random.choice([-100, -30, -10])
    Q = np.triu(
        random.integers(low, 101, (n, n)) * (random.random((n, n)) < random.uniform(0.2, 1))
    )
    weights = random.integers(1, 51, n)
    capacity = int(random.integers(weights.sum() // 8, weights.sum() + 10))
    labels = {}
    if kind == "decimal":
        Q, weights, capacity = Q / 100, weights / 10, capacity / 10
    elif kind == "real":
        Q, weights = Q * random.random((n, n)), weights * random.uniform(0.5, 1.5, n)
    elif kind == "scaled":
        Q, weights, capacity = Q * random.choice([1e-9, 1e9, 1e40]), weights * 1e9, capacity * 1e9
    elif kind == "lopsided":
        Q = Q * 10.0 ** random.integers(-6, 7, (n, n))
        weights = weights * 10 ** random.integers(0, 8, n)
        capacity = int(weights @ (random.random(n) < 0.6))
    elif kind == "degenerate":
        Q, weights = np.sign(Q) * random.integers(0, 2), random.integers(0, 3, n)
        Q = Q + np.eye(n, dtype=int) * random.integers(0, 2)
        capacity = int(random.integers(0, n + 1))
    elif kind == "minimise":
        Q, labels = -Q, {"sense": "min", "constant": float(random.integers(-500, 500))}
    return qb.Instance(sp.csr_array(Q) if seed % 3 == 0 else Q, weights, capacity, **labels)


def dense(instance):
    return instance.Q.toarray() if sp.issparse(instance.Q) else np.array(instance.Q)


def feasible_points(instance, fixed=None, rows=()):
    """Every feasible x and its value. Close calls on the weight are settled in exact decimals."""
    n = instance.n
    points = (np.arange(2**n)[:, None] >> np.arange(n)) & 1
    slack = instance.capacity - points @ instance.weights
    keep = slack >= 0
    if (instance.weights % 1).any():
        exact = np.array([Fraction(repr(float(w))) for w in instance.weights])
        for k in np.flatnonzero(abs(slack) < 1e-9 * instance.capacity):
            keep[k] = exact[points[k] == 1].sum() <= Fraction(repr(instance.capacity))
    for item, value in (fixed or {}).items():
        keep &= points[:, item] == value
    for row, limit in rows:
        keep &= points @ np.asarray(row) <= limit
    points = points[keep]
    return points, ((points @ dense(instance)) * points).sum(axis=1) + instance.constant


def optimum(instance, fixed=None, rows=()):
    values = feasible_points(instance, fixed, rows)[1]
    return values.max(initial=-np.inf) if instance.sense == "max" else values.min(initial=np.inf)


def slop(instance):
    """The rounding error of the oracle's own sums."""
    return 1e-15 * np.abs(dense(instance)).sum()


def check(instance, result, fixed=None, rows=(), cutoff=None):
    """Assert everything that a result claims, by enumeration."""
    points, values = feasible_points(instance, fixed, rows)
    sign, error = (1 if instance.sense == "max" else -1), slop(instance)
    if len(values) == 0:
        assert result.x is None
        return
    assert result.status != "infeasible"
    best = sign * (sign * values).max()
    for bounds in [result, *result.history]:
        assert bounds.lower <= best + error and best - error <= bounds.upper
    attained = result.lower if sign > 0 else result.upper
    if result.x is not None:
        assert (points == result.x).all(axis=1).any()
        assert abs(instance.value(result.x) - attained) <= error
    if result.status == "optimal":
        assert abs(attained - best) <= 1e-9 * abs(best) + 1e3 * error
    level = sign * attained if cutoff is None else max(sign * attained, sign * cutoff)
    level += 1e-9 * abs(np.nan_to_num(level)) + 1e3 * error
    better = points[sign * values > level]
    for item, value in result.fixed.items():
        assert item not in (fixed or {}) and (better[:, item] == value).all()
    if result.status == "cutoff":
        assert len(better) == 0
    assert result.branch not in {**(fixed or {}), **result.fixed}


def sdp_value(instance):
    """Relaxation (45) with the semidefinite constraint, written out in cvxpy."""
    import cvxpy as cp

    n, Q, w, c = instance.n, dense(instance), instance.weights, instance.capacity
    Y = cp.Variable((n + 1, n + 1), PSD=True)
    x, X = Y[0, 1:], Y[1:, 1:]
    rows = [Y[0, 0] == 1, *lifted_rows(x, X, Q, w, c)]
    model = cp.Problem(cp.Maximize(cp.sum(cp.multiply(Q, X))), rows)
    return model.solve(solver="CLARABEL", tol_gap_rel=1e-6, tol_feas=1e-6)


def lifted_rows(x, X, Q, w, c):
    import cvxpy as cp

    across = cp.outer(x, np.ones(len(w)))
    return [
        *(cp.diag(X) == x, X >= 0, across >= X, x <= 1, w @ x <= c),
        *(X @ w <= c * x, w @ x - X @ w <= c * (1 - x)),
        cp.multiply(Q < 0, across + across.T - 1 - X) <= 0,
    ]


def linearised(instance, *, integer):
    """The standard linearisation, solved by HiGHS through SciPy."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    Q, n = dense(instance), instance.n
    first, second = np.nonzero(np.triu(Q, 1))
    ends, pairs = (
        [sp.eye_array(n).tocsr()[end] for end in (first, second)],
        sp.eye_array(len(first)),
    )
    blocks = [[sp.csr_array(instance.weights[None]), None], [-ends[0], pairs], [-ends[1], pairs]]
    matrix = sp.block_array([*blocks, [ends[0] + ends[1], -pairs]])
    limits = np.r_[instance.capacity, np.zeros(2 * len(first)), np.ones(len(first))]
    rows = [LinearConstraint(matrix, ub=limits)]
    if (given := instance.constraints) is not None:
        blank = sp.csr_array((len(given.lb), len(first)))
        rows.append(LinearConstraint(sp.hstack([given.A, blank]), given.lb, given.ub))
    return -milp(
        -np.r_[Q.diagonal(), 2 * Q[first, second]],
        constraints=rows,
        integrality=np.r_[np.full(n, int(integer)), np.zeros(len(first))],
        bounds=Bounds(0, 1),
        options={"mip_rel_gap": 0},
    ).fun


def max_cut(n, seed):
    """Weights of either sign on a complete graph, where the SDP alone leaves a wide gap."""
    edges = np.triu(np.random.default_rng(seed).integers(-9, 10, (n + 1, n + 1)), 1)
    edges += edges.T
    return qb.Instance(np.diag(edges.sum(axis=1)[1:]) - edges[1:, 1:], np.ones(n), n)
