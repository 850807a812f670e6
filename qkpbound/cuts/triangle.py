"""The triangle inequalities of the Boolean quadric polytope."""

import numpy as np

from qkpbound.cuts.family import Family, largest
from qkpbound.cuts.protocol import Cut, Point
from qkpbound.support.jit import vector_kernel
from qkpbound.support.stop import Stop
from qkpbound.support.types import Floats, Ints

CUTS_PER_ITEM = 3
# The scan returns to Python after about this many triples, to see whether time is up.
_TRIPLES_PER_CALL = 50_000_000


class Triangles(Family):
    """X_ij + X_ik - X_jk <= x_i, and x_i + x_j + x_k - X_ij - X_ik - X_jk <= 1.

    Every triple is scanned. Each pair (j, k) offers only its best i of either kind, which spreads
    the cuts over the matrix.
    """

    has_milp = for_further_rows = False

    @property
    def separation(self) -> str:
        return "exact"

    def by_heuristic(self, point: Point, stop: Stop) -> list[Cut]:
        n = len(point.x)
        violations, thirds = np.zeros((2, n, n)), np.zeros((2, n, n), dtype=np.int64)
        step = max(1, _TRIPLES_PER_CALL // n**2)
        for start in range(0, n, step):
            if not stop:
                _scan(point.x, point.X, start, min(n, start + step), violations, thirds)
        places = largest(violations.ravel(), CUTS_PER_ITEM * n)
        kinds, j, k = np.unravel_index(places, violations.shape)
        i = thirds.ravel()[places]
        items = np.column_stack([i, j, k])
        first = np.column_stack([np.minimum(i, j), np.minimum(i, k), j])
        second = np.column_stack([np.maximum(i, j), np.maximum(i, k), k])
        ones, minus, signs = np.ones(3), -np.ones(3), np.array([1.0, 1.0, -1.0])
        return [
            Cut(triple, ones, low, high, minus, 1.0, self.name)
            if kind
            else Cut(triple[:1], minus[:1], low, high, signs, 0.0, self.name)
            for kind, triple, low, high in zip(kinds, items, first, second, strict=True)
        ]


@vector_kernel
def _scan(x: Floats, X: Floats, start: int, end: int, violations: Floats, thirds: Ints) -> None:
    """For j from start to end and every k > j, record the most violated i of either kind."""
    n = len(x)
    for j in range(start, end):
        first = j + 1
        x_k, X_jk = x[first:], X[j, first:]
        apex, apex_item = violations[0, j, first:], thirds[0, j, first:]
        total, total_item = violations[1, j, first:], thirds[1, j, first:]
        for i in range(n):
            if i == j:
                continue
            X_ik, shared = X[i, first:], X[i, j] - x[i]
            for k in range(n - first):
                violation = shared + X_ik[k] - X_jk[k]
                better = (violation > apex[k]) & (k + first != i)
                apex_item[k] = i if better else apex_item[k]
                apex[k] = violation if better else apex[k]
            shared = x[i] + x[j] - X[i, j] - 1
            for k in range(n - first if i < j else 0):
                violation = shared + x_k[k] - X_ik[k] - X_jk[k]
                better = violation > total[k]
                total_item[k] = i if better else total_item[k]
                total[k] = violation if better else total[k]
