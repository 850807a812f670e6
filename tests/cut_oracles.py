"""Small knapsacks, points to separate, and enumeration, for the tests of cuts."""

import itertools

import numpy as np

from qkpbound.cuts import Point


def all_selections(n):
    return np.array(list(itertools.product([0.0, 1.0], repeat=n))).reshape(2**n, n)


def feasible(point):
    selections = all_selections(len(point.x))
    return selections[selections @ point.weights <= point.capacity]


def all_covers(point):
    selections = all_selections(len(point.x))
    return selections[selections @ point.weights > point.capacity].astype(bool)


def worst_violation(cut, selections):
    left = selections[:, cut.items] @ cut.linear
    left += (selections[:, cut.first] * selections[:, cut.second]) @ cut.products
    return left.max() - cut.rhs


def random_point(seed, n=None):
    """Weights that are ordinary, tied, zero, too heavy or huge, under points of three kinds."""
    random = np.random.default_rng(seed)
    n = int(random.integers(0, 10)) if n is None else n
    weights = random.integers(seed % 2, [51, 4, 20][seed % 3], n).astype(float)
    capacity = float(random.integers(0, weights.sum() + 2))
    if seed % 5 == 0:
        weights, capacity = weights * 1e11 + random.integers(0, 2, n), capacity * 1e11
    kind = random.integers(3)
    if kind == 0:  # a mixture of selections, which need not fit
        selections = random.random((4, n)) < random.random(n) ** 0.5
        shares = random.dirichlet(np.ones(4))
        x, X = shares @ selections, (selections.T * shares) @ selections
    elif kind == 1:  # x and X unrelated, as in the bare LP
        x, X = random.random(n), np.triu(np.minimum(1, 1.5 * random.random((n, n))))
        X = X + np.triu(X, 1).T
    else:  # a noisy iterate, a little outside the box
        x = np.clip(random.normal(0.7, 0.5, n), 0, 1) + random.normal(0, 1e-3, n)
        X = np.minimum.outer(x, x)
    return Point(x, X, weights, capacity)


def pairings(items):
    """Every split into pairs, with one block (i, i) if the number of items is odd."""
    if len(items) % 2:
        for item in items:
            for rest in pairings([other for other in items if other != item]):
                yield [(item, item), *rest]
    elif not items:
        yield []
    else:
        for partner in items[1:]:
            for rest in pairings([other for other in items[1:] if other != partner]):
                yield [(items[0], partner), *rest]
