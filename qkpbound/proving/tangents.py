"""Tangents to a concave overestimator, as steps of a proof: one bound, or a whole search."""

import math
from typing import NamedTuple

import numpy as np

from qkpbound.certify import Certificate
from qkpbound.certify.splits import sum_error
from qkpbound.certify.tangent import Overestimator, Tangent
from qkpbound.model.rows import Rows
from qkpbound.proving.derivation import Derivation, Derived
from qkpbound.proving.journal import encoded
from qkpbound.relaxations.protocol import Relaxed
from qkpbound.support.jit import kernel
from qkpbound.support.types import Floats, Index, Ints
from qkpbound.verify.stream import SPARE_ENTRIES

# Rounding a node's prices may cost about this share of a typical profit.
_PRICE_LOSS = 2.0**-16
# The checker holds a level of a tree at once, with a number for each of its nodes and items.
_MOST_ENTRIES = 1 << 23


def from_tangent(derivation: Derivation, relaxed: Relaxed) -> Derived:
    """`certify.tangent.at_point`, whose term is |Fx - s|^2."""
    (factor, point, prices), rows = relaxed.multipliers, derivation.problem.all_rows
    assert isinstance(relaxed.multipliers, Tangent)
    derivation.add_factor(np.vstack([-point, factor.T]), relaxed.upper)
    derivation.add_prices(_sides(derivation, rows), prices)
    derivation.bound(derivation.gains_halved())
    return derivation.result()


class Nodes(NamedTuple):
    """The first `used[0]` nodes of a search, in the order in which it has bounded them.

    A link is twice the parent's place here, plus the value that the branch has given its item. A
    code is twice the place in (1, x) of the item to branch on, plus 1 if the rows have propagated.
    """

    used: Ints
    links: Ints
    codes: Ints
    points: Floats
    prices: Floats


@kernel
def put_node(
    nodes: Nodes,
    link: Index,
    item: Index,
    forced: bool,
    upper: float,
    point: Floats,
    prices: Floats,
) -> Index:
    """Add one, and return its place. A leaf's item is -1. With no finite bound it needs no more."""
    at = nodes.used[0]
    nodes.links[at], nodes.codes[at], nodes.used[0] = link, 2 * (item + 1) + forced, at + 1
    for k in range(len(point)):
        nodes.points[at, k] = point[k] if math.isfinite(upper) else 0.0
    for k in range(len(prices)):
        nodes.prices[at, k] = prices[k] if math.isfinite(upper) else 0.0
    return at


class TangentTree:
    """What a search needs to be proved: the checker's own overestimator, and grids to round to.

    The search's certified bounds are then no lower than the checker's. So the checker's box is
    within the search's at every node, and is closed wherever that is.
    """

    def __init__(self, derivation: Derivation) -> None:
        self.derivation, context, form = derivation, derivation.context, derivation.form
        wholes, exponent = form.factor or (np.zeros((form.order, 0), int), -context.exponent)
        self._point_step = math.ldexp(1.0, (exponent + context.exponent) // 2)
        self._origin, whole = wholes[0], wholes * self._point_step
        terms, sums = context.floats(derivation.majorant.line), np.abs(whole).sum(axis=0)
        size = float(np.abs(terms).sum() + sums @ sums)
        terms -= np.r_[whole[0] @ whole[0], 2 * whole[1:] @ whole[0]]
        # The checker rounds two terms up in each place.
        terms[0] += sum_error(len(terms) + len(sums), 2 * size) + 2 * len(terms) * context.unit
        self.shape = Overestimator(terms, terms[:0], np.ascontiguousarray(whole[1:].T), 2 * size)

    def new_nodes(self, priced: Rows) -> tuple[Nodes, tuple[float, float]]:
        """Room for as many as one step can hold, and the steps of their points and their prices."""
        problem, rank = self.derivation.problem, len(self.shape.factor)
        reach = float(priced.totals(np.abs(priced.values)).max(initial=1.0))
        self._price_exponent = math.frexp(_PRICE_LOSS * problem.scale / reach)[1]
        self._sides = _sides(self.derivation, priced)
        most = min(SPARE_ENTRIES // max(rank, 2 * priced.size, 1), _MOST_ENTRIES // (problem.n + 1))
        links, codes = np.zeros((2, most), np.int64)
        numbers = np.empty((most, rank)), np.empty((most, priced.size))
        steps = self._point_step, math.ldexp(1.0, self._price_exponent)
        return Nodes(np.zeros(1, np.int64), links, codes, *numbers), steps

    def derived(self, nodes: Nodes, level: float, n: int) -> Derived:
        """For a search that has ended at a level, and has offered every leaf above that."""
        context, order = self.derivation.context, _breadth_first(nodes)
        points = _wholes(nodes.points[order] / self._point_step) + self._origin
        prices = _wholes(np.ldexp(nodes.prices[order], -self._price_exponent))
        prices, sides = np.hstack([prices, -prices]).clip(0), self._sides.T.ravel()
        used = (sides >= 0) & prices.any(axis=0)
        numbers = self._price_exponent - context.exponent, context.level(level)
        arrays = sides[used], nodes.codes[order], points.ravel(), prices[:, used].ravel()
        return Derived(Certificate.flat(level, n), encoded("t", *numbers, *arrays))


class Searched(NamedTuple):
    """The multipliers of a search that has ended."""

    tree: TangentTree
    nodes: Nodes
    level: float


def _sides(derivation: Derivation, rows: Rows) -> Ints:
    """The knapsack's id is -1, and its sides are the last."""
    return np.where(np.isfinite(np.c_[rows.high, rows.low]), derivation.context.sides[rows.ids], -1)


def _wholes(values: Floats) -> Ints:
    if np.abs(values).max(initial=0.0) <= 2.0**60:
        return values.astype(np.int64)
    return np.array([*map(int, values.flat)], object).reshape(values.shape)


def _breadth_first(nodes: Nodes) -> Ints:
    count = int(nodes.used[0])
    children, levels = np.zeros(2 * count, np.int64), [np.zeros(1, np.int64)]
    children[nodes.links[1:count]] = np.arange(1, count)
    while len(parents := levels[-1][nodes.codes[levels[-1]] > 1]):
        levels.append(children.reshape(-1, 2)[parents].ravel())
    return np.concatenate(levels)
