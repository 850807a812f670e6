"""Small sparse instances, and the best of them by enumeration."""

import numpy as np
import scipy.sparse as sp

import qkpbound as qb


def sparse_instance(seed, n=None, degree=None):
    """Gains, losses or both, with whole data. Some weights are 0, and some items identical."""
    random = np.random.default_rng(seed)
    n = n or int(random.integers(4, 17))
    degree = random.choice([0, 0.7, 2, 4, 7]) if degree is None else degree
    low, high = [(-30, 31), (1, 31), (-30, 0)][seed % 3]
    Q = np.triu(random.integers(low, high, (n, n)) * (random.random((n, n)) < degree / n), 1)
    linear, weights = random.integers(-10, 40, n), random.integers(0, 20, n) * random.integers(1, 4)
    if seed % 4 == 0:
        twins = random.integers(3, size=n)
        linear, weights = linear[twins], weights[twins]
    capacity = int(weights.sum() * random.uniform(0.1, 1.05))
    return qb.Instance(sp.csr_array(Q + np.diag(linear)), weights, capacity)


def junk(random, shape):
    values = random.normal(size=shape) * 10.0 ** random.integers(-2, 3)
    if values.size and random.random() < 0.2:
        values.flat[0] = random.choice([np.nan, np.inf, -np.inf, 1e300])
    return values


def values_of(problem):
    """Every feasible selection of a problem, and its value."""
    points = (np.arange(2**problem.n)[:, None] >> np.arange(problem.n)) & 1
    points = points[points @ problem.weights <= problem.capacity]
    uses = problem.rows.matrix(problem.n) @ points.T
    points = points[((problem.rows.low <= uses.T) & (problem.rows.high >= uses.T)).all(axis=1)]
    first, second, profits = problem.pairs
    pairs = (points[:, first] * points[:, second]) @ profits
    return points, problem.offset + points @ problem.linear + pairs


def assert_holds(certificate, problem):
    points, values = values_of(problem)
    assert certificate.upper >= values.max(initial=-np.inf)
    assert (np.where(points, certificate.if_in, certificate.if_out) >= values[:, None]).all()
