"""Optimality conditions and hard random problems for the continuous solvers."""

from fractions import Fraction
from math import fsum
from typing import Any, NamedTuple

import numpy as np

KNAPSACK_METHODS = ["auto", "brent", "brucker", "fixing", "napheap", "newton", "jacobi"]
SIMPLEX_METHODS = ["auto", "condat", "newton", "jacobi"]
KINDS = ["plain", "integer", "linear", "scaled", "steep", "offset"]


class Knapsack(NamedTuple):
    d: Any
    y: Any
    a: Any
    b: Any
    lower: Any
    upper: Any


def random_knapsack(rng, n, kind):
    """A feasible and bounded problem, with zero weights, infinite bounds and ranges mixed in."""
    d, y, a = rng.uniform(0.1, 3, n), rng.normal(0, 3, n), rng.normal(size=n)
    lower, upper = np.sort(rng.normal(0, 2, (2, n)), axis=0)
    if kind in ("integer", "linear"):
        d, y, a, lower, upper = np.round([d, y, 2 * a, lower, upper])
    if kind == "linear":
        d = d * (rng.random(n) < rng.choice([0, 0.5]))
    if kind == "scaled":
        d, y, a = np.array([d, y, a]) * 10.0 ** rng.integers(-8, 9, (3, n))
    if kind == "steep":
        d = d * 10.0 ** rng.choice([-9, -15, -30])
    if kind == "offset":
        y = y + 10.0 ** rng.choice([8, 17]) * a
    a[rng.random(n) < rng.choice([0, 0.2])] = 0
    point = lower + rng.choice([0, 1, 0.5, rng.random()]) * (upper - lower)
    if rng.random() < 0.2:
        point = np.where((a > 0) == (rng.random() < 0.5), upper, lower)
    b = fsum(a * point)
    # A linear entry may lose a bound on the side that this multiplier pushes it away from.
    push = y - rng.integers(-1, 2) * a
    if rng.random() < 0.3:
        b = (b - rng.choice([0, 1, n]), b + rng.choice([0, 1, n]))
    if rng.random() < 0.15:
        b, push = [(-np.inf, np.max(b)), (np.min(b), np.inf)][rng.integers(2)], y
    low_open, high_open = rng.random((2, n)) < rng.choice([0, 0, 0.3, 1], (2, 1))
    lower = np.where(low_open & ((d > 0) | (push >= 0)), -np.inf, lower)
    upper = np.where(high_open & ((d > 0) | (push <= 0)), np.inf, upper)
    return Knapsack(d, y, a, b, lower, upper)


def assert_optimal(problem, solution, tolerance=1e-12):
    """The Karush-Kuhn-Tucker conditions, each relative to the size of its own terms."""
    x, multiplier = np.asarray(solution.x, dtype=float), solution.multiplier
    d, y, a, lower, upper = (np.asarray(v, dtype=float) for v in problem[:3] + problem[4:])
    low, high = np.broadcast_to(problem[3], 2)
    assert np.isfinite(x).all() and np.isfinite(multiplier)
    assert (lower <= x).all() and (x <= upper).all()

    total, slack = fsum(a * x), tolerance * fsum(np.abs(a * x)) + 1e-300
    assert low - slack <= total <= high + slack
    assert multiplier <= 0 or total >= high - slack
    assert multiplier >= 0 or total <= low + slack

    gradient = d * x - y + multiplier * a
    allowed = tolerance * (np.abs(d * x) + np.abs(y) + np.abs(multiplier * a)) + 1e-300
    assert ((gradient <= allowed) | (x == lower)).all()
    assert ((gradient >= -allowed) | (x == upper)).all()


def exact_simplex(y, radius=1.0, weights=None, ball=False):
    """The projection by sorting, in rational arithmetic."""
    values = np.abs(y) if ball else np.asarray(y)
    weights = np.ones(len(y)) if weights is None else weights
    pairs = [
        (Fraction(float(v)), Fraction(float(w))) if v > -np.inf else None
        for v, w in zip(values, weights, strict=True)
    ]
    total, mass, levels = -Fraction(radius), 0, [0] if ball else []
    for v, w in sorted((p for p in pairs if p and p[1]), key=lambda p: -p[0] / p[1]):
        total, mass = total + w * v, mass + w * w
        levels.append(total / mass)
    level = max(levels)
    x = np.array([float(max(p[0] - level * p[1], 0)) if p else 0.0 for p in pairs])
    return np.copysign(x, y) if ball else x


def sorted_simplex(y, radius=1.0):
    """The projection by sorting, in floating point, for long vectors of modest values."""
    levels = (np.cumsum(np.sort(y)[::-1], dtype=np.longdouble) - radius) / np.arange(1, y.size + 1)
    return np.maximum(y - float(levels.max()), 0)
