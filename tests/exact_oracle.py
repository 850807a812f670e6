"""Enumeration in 64-bit integers, for up to 24 items with whole data of any size."""

import math
from fractions import Fraction

import numpy as np
from qkp_oracles import dense

LOWEST = np.iinfo(np.int64).min


def _half(count):
    return (np.arange(2**count)[:, None] >> np.arange(count)) & 1


class Table:
    """The maximised value of every selection, by its two halves. Infeasible ones get LOWEST."""

    def __init__(self, instance):
        self.instance, self.split = instance, instance.n // 2
        self.sign = 1 if instance.sense == "max" else -1
        Q, k = self.sign * dense(instance), self.split
        upper = (np.triu(2 * Q, 1) + np.diag(Q.diagonal())).astype(np.int64)
        self.left, self.right = left, right = _half(k), _half(instance.n - k)
        values = left @ upper[:k, k:] @ right.T
        values += ((left @ upper[:k, :k]) * left).sum(axis=1)[:, None]
        values += ((right @ upper[k:, k:]) * right).sum(axis=1)
        self.values = values
        rows = [(instance.weights, -np.inf, instance.capacity)]
        if (given := instance.constraints) is not None:
            rows += zip(given.A.toarray(), given.lb, given.ub, strict=True)
        for row, low, high in rows:
            self._forbid(values, row, low, high)

    def _forbid(self, values, row, low, high):
        row = np.asarray(row).astype(np.int32)
        first, second = self.left @ row[: self.split], self.right @ row[self.split :]
        values[second > high - first[:, None]] = LOWEST
        if low > -np.inf:
            values[second < low - first[:, None]] = LOWEST

    def limits(self, fixed=None, rows=()):
        """The best value under some fixings and rows with each item out and in, or LOWEST."""
        values = self.values.copy() if rows else self.values
        for row, limit in rows:
            self._forbid(values, row, -np.inf, limit)
        halves = [np.ones(len(self.left), dtype=bool), np.ones(len(self.right), dtype=bool)]
        for item, value in (fixed or {}).items():
            side = int(item >= self.split)
            halves[side] &= (self.left, self.right)[side][:, item - side * self.split] == value
        bests = [
            np.where(halves[0], values.max(axis=1, initial=LOWEST, where=halves[1]), LOWEST),
            np.where(
                halves[1], values.max(axis=0, initial=LOWEST, where=halves[0][:, None]), LOWEST
            ),
        ]
        return np.hstack(
            [
                [np.where(bits == value, best[:, None], LOWEST).max(axis=0) for value in (0, 1)]
                for bits, best in zip((self.left, self.right), bests, strict=True)
            ]
        )

    def optimum(self, fixed=None, rows=()):
        """In the instance's own sense, exactly, or None."""
        best = int(self.limits(fixed, rows).max())
        return None if best == LOWEST else self.sign * best + Fraction(self.instance.constant)

    def _level(self, own):
        """An own-sense number as a maximised one without the constant."""
        finite = math.isfinite(own)
        return self.sign * (Fraction(own) - Fraction(self.instance.constant) if finite else own)

    def check(self, result, fixed=None, rows=(), cutoff=None):
        """Assert everything that a result claims, with no tolerance at all."""
        limits, fixed = self.limits(fixed, rows), fixed or {}
        best = int(limits.max())
        if best == LOWEST:
            assert result.x is None and result.status != "optimal"
            return
        assert result.status != "infeasible"
        for bounds in [result, *result.history]:
            attained, certified = (bounds.lower, bounds.upper)[:: self.sign]
            assert self._level(attained) <= best <= self._level(certified)
        value = -math.inf
        if result.x is not None:
            halves = np.split(result.x, [self.split])
            value = int(self.values[tuple(half @ 2 ** np.arange(len(half)) for half in halves)])
            assert value != LOWEST and all(np.dot(row, result.x) <= limit for row, limit in rows)
            assert all(result.x[item] == state for item, state in fixed.items())
            assert (result.lower, result.upper)[self.sign < 0] == self.instance.value(result.x)
        if result.status == "optimal":
            assert value == best and result.gap == 0 and result.branch is None
            assert result.upper <= math.nextafter(result.lower, math.inf)
        if result.status == "cutoff":
            assert best <= self._level(cutoff)
        if result.status == "converged" and not result.nodes:
            assert result.branch is not None
        level = max(value, LOWEST, LOWEST if cutoff is None else self._level(cutoff))
        for item, state in result.fixed.items():
            assert item not in fixed and int(limits[1 - state, item]) <= level
