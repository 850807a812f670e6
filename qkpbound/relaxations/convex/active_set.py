"""A dual active-set method (Goldfarb and Idnani, 1983) on a dense tableau, for a node's convex QP.

Its variables are the items and the rows' sums. Each has a value z between two limits, and a
multiplier u. Of an active variable, which is at a limit, z is independent and u depends on the
others; of an inactive one it is the reverse. Row k of the tableau has the change of each dependent
number for a unit of k's independent one. A linear objective gets a little curvature, and the steps
are then those of the dual simplex method. None of it is trusted.
"""

from typing import Any

import numpy as np

from qkpbound.certify.tangent import Overestimator
from qkpbound.support.jit import inlined
from qkpbound.support.types import Floats, Index, Matrix

# The rows of a table of variables. SIDE is 1 at the upper limit, -1 at the lower and 0 if inactive.
# An inactive variable's multiplier belongs at REST. A pivot of less than TINY counts as zero.
VALUE, PRICE, LOW, HIGH, REST, SIDE, TINY, NAME, HEIGHT = range(9)
# Added to the curvature, as a share of the objective's typical entry.
_RIDGE = 1e-6
_FEASIBLE, _ZERO_PIVOT = 1e-7, 1e-10


def new_tableau(shape: Overestimator, matrix: Matrix, limits: Floats) -> tuple[Floats, Floats]:
    """The tableau and the variables at the unconstrained maximum. Rows should be of size 1."""
    n, curvature = shape.factor.shape[1], 2 * shape.factor.T @ shape.factor
    ridge = _RIDGE * (
        float(curvature.diagonal().mean()) or float(np.abs(shape.terms[1:]).mean()) or 1
    )
    sides = np.vstack([np.eye(n), matrix])
    solved = np.linalg.solve(curvature + ridge * np.eye(n), sides.T)
    tableau, table = -sides @ solved, np.zeros((HEIGHT, len(sides)))
    table[VALUE], table[NAME] = (shape.terms[1:] + ridge / 2) @ solved, np.arange(len(sides))
    table[HIGH, :n], table[LOW : HIGH + 1, n:] = 1.0, limits
    table[TINY] = -_ZERO_PIVOT * tableau.diagonal()
    return tableau, table


@inlined
def _exchange(tableau: Floats, table: Floats, p: Index, side: float) -> None:
    """The principal pivot that makes a variable active at a side, or inactive."""
    size, inverse = np.uint64(len(tableau)), 1.0 / tableau[p, p]
    tableau[p, p] = 1.0
    for j in range(size):
        tableau[p, j] *= inverse
    for k in range(size):
        share = tableau[k, p]
        if k != p and share != 0.0:
            tableau[k, p] = 0.0
            for j in range(size):
                tableau[k, j] -= share * tableau[p, j]
    table[SIDE, p] = side


@inlined
def _move(tableau: Floats, table: Floats, k: Index, step: float) -> None:
    """Change a variable's independent number."""
    for j in range(len(tableau)):
        change = step * tableau[k, j]
        table[VALUE, j] += change if table[SIDE, j] == 0.0 else 0.0
        table[PRICE, j] += change if table[SIDE, j] != 0.0 else 0.0
    table[PRICE if table[SIDE, k] == 0.0 else VALUE, k] += step


@inlined
def ratio_test(tableau: Floats, table: Floats, k: Index, sign: float) -> tuple[float, Index]:
    """How far k's multiplier can move in a direction before an active variable's is at rest."""
    room, rate, blocking = 1.0, 0.0, -1
    for j in range(len(tableau)):
        falls = -sign * table[SIDE, j] * tableau[k, j]
        left = max(table[SIDE, j] * (table[PRICE, j] - table[REST, j]), 0.0) + 1e-300
        if falls * room > left * rate and table[LOW, j] < table[HIGH, j]:
            room, rate, blocking = left, falls, j
    return room / rate, blocking


@inlined
def restore(tableau: Floats, table: Floats) -> int:
    """Make the multipliers feasible after limits and rests have changed. Returns the pivots."""
    pivots = 0
    while True:
        worst, chosen = 0.0, -1
        for k in range(len(tableau)):
            inside = min(max(table[VALUE, k], table[LOW, k]), table[HIGH, k]) - table[VALUE, k]
            step = inside if table[SIDE, k] else table[REST, k] - table[PRICE, k]
            if step != 0.0:
                _move(tableau, table, k, step)
        for k in range(len(tableau)):
            wrong = table[SIDE, k] * (table[REST, k] - table[PRICE, k])
            if wrong > worst and table[LOW, k] < table[HIGH, k]:
                worst, chosen = wrong, k
        if chosen < 0:
            return pivots
        _exchange(tableau, table, chosen, 0.0)
        pivots += 1


@inlined
def _most_violated(tableau: Floats, table: Floats) -> Index:
    """By what a full step would take off the value."""
    best, chosen = 0.0, -1
    for k in range(table.shape[1]):
        excess = max(table[VALUE, k] - table[HIGH, k], table[LOW, k] - table[VALUE, k])
        if excess > _FEASIBLE and table[SIDE, k] == 0.0:
            gain = excess * excess / max(-tableau[k, k], table[TINY, k])
            if gain > best:
                best, chosen = gain, k
    return chosen


@inlined
def solve(tableau: Floats, table: Floats, gap: float) -> tuple[bool, int]:
    """Step to the optimum, unless the value falls by the gap. Returns whether it did, and the
    pivots. With no feasible point it falls without end.
    """
    k, pivots = _most_violated(tableau, table), 0
    while k >= 0 and pivots < 4 * len(tableau) + 20:
        side = -1.0 if table[VALUE, k] < table[LOW, k] else 1.0
        limit = table[LOW, k] if side < 0 else table[HIGH, k]
        slope = -tableau[k, k] if -tableau[k, k] > table[TINY, k] else 0.0
        excess, pivots = abs(table[VALUE, k] - limit), pivots + 1
        room, blocking = ratio_test(tableau, table, k, side)
        step: Any = min(room, (excess if slope else 2 * gap) / (slope if slope else excess))
        if not step < np.inf:
            break
        _move(tableau, table, k, side * step)
        gap -= step * (excess - 0.5 * slope * step)
        if gap < 0.0:
            return True, pivots
        if step == room:
            table[PRICE, blocking] = table[REST, blocking]
            _exchange(tableau, table, blocking, 0.0)
        else:
            table[VALUE, k] = limit
            _exchange(tableau, table, k, side)
            k = _most_violated(tableau, table)
    return False, pivots
