"""Searches of a core on a concave overestimator, against ever lower levels."""

import math
from dataclasses import replace

import numpy as np

from qkpbound.bounding import convex_descent as descent
from qkpbound.bounding.context import Context
from qkpbound.bounding.convex_descent import DEPTH, NODES, WORK
from qkpbound.bounding.settings import SETTINGS
from qkpbound.certify import Certificate
from qkpbound.certify.signs import NO_PRODUCTS, Products, Squares
from qkpbound.certify.slacks import with_slacks
from qkpbound.certify.tangent import IF_IN, IF_OUT, Overestimator, Tangent
from qkpbound.model.problem import FREE, Problem
from qkpbound.proving.tangents import Nodes, Searched, TangentTree
from qkpbound.relaxations.convex.active_set import new_tableau
from qkpbound.relaxations.protocol import Relaxed

# Entries for the tableaux of the open nodes. Only those that are used take memory.
_MOST_ENTRIES = 30_000_000


class ConvexTree:
    """The `problem` and its overestimator may have items that the node's core has fixed since."""

    def __init__(
        self,
        at: Context,
        problem: Problem,
        shape: Overestimator,
        squares: Squares | None = None,
        products: Products = NO_PRODUCTS,
        proof: TangentTree | None = None,
    ) -> None:
        self._at, self._problem, rows, n = at, problem, problem.all_rows, problem.n
        priced = np.zeros(rows.size, dtype=bool)
        priced[np.argsort(-rows.lengths, kind="stable")[: SETTINGS.tableau_rows]] = True
        priced &= (rows.lengths > 0) & ~rows.folded
        places = np.append(np.where(priced, np.cumsum(priced) - 1, -1), -1)
        products = products._replace(owners=places[products.owners])
        shape, slacks = with_slacks(shape, int(priced.sum()), squares, products)
        rows, others = rows.chosen(priced), rows.chosen(~priced)
        matrix, profits = rows.matrix(n).toarray(), problem.pair_matrix()
        scales = np.abs(matrix).max(axis=1, initial=1.0)
        np.fill_diagonal(profits, problem.linear)
        self._log: Nodes | None
        self._log, steps = proof.new_nodes(rows) if proof else (None, (0.0, 0.0))
        self._proof = proof
        self._model = descent.Model(
            shape, slacks, rows, scales, others, profits, problem.offset, steps
        )
        self._priced, self.unfolded = priced, None if at.factored else problem
        limits = np.array([rows.low, rows.high]) / scales
        block = np.vstack(new_tableau(shape, matrix / scales[:, None], limits))
        order = block.shape[1]
        numbers = np.r_[math.inf, shape.terms, 1.0, np.zeros(n), shape.floors]
        self._stack = stack = descent.Stack(
            np.empty((n + 2, n), dtype=np.int8),
            np.empty((n + 2, len(numbers))),
            np.zeros((n + 2, 3), dtype=np.int64),
            np.empty(max(min((n + 2) * block.size, _MOST_ENTRIES), 2 * block.size)),
            np.array([1.0, 0.0, order**3]),
        )
        stack.states[0] = at.node.problem.state(at.run.incumbent.n)[problem.items]
        stack.numbers[0], stack.places[0, 1], stack.arena[: block.size] = numbers, order, block.flat
        self._scratch, self._free = np.zeros((5, n)), stack.states[0] == FREE

    @property
    def nodes(self) -> int:
        """How many it has looked at."""
        return int(self._stack.totals[NODES])

    @property
    def work(self) -> float:
        """What it has spent."""
        return float(self._stack.totals[WORK])

    def root(self) -> Relaxed:
        """Solve the first node. This comes first, and every search starts from its children."""
        stack, scratch, threshold = self._stack, self._scratch, self._at.run.incumbent.threshold
        self._advance(threshold, math.inf, 1)
        depth = int(stack.totals[DEPTH])
        used = stack.places[1, 0] * depth
        self._first = depth, [part[:depth].copy() for part in stack[:3]], stack.arena[:used].copy()
        found = scratch[:, self._free]
        x, scores = np.clip(np.nan_to_num(found[descent.X]), 0.0, 1.0), found[descent.SCORES]
        if not depth:
            return replace(self._ended(threshold), x=x, scores=scores)
        certificate = Certificate(float(stack.numbers[0, 0]), found[IF_OUT], found[IF_IN])
        return Relaxed(certificate, x, scores=scores, multipliers=self._first_tangent())

    def search(self, level: float, work: float, nodes: int) -> Relaxed | None:
        """Offer the best selection that reaches a level, before the work or nodes reach a total.

        Returns a bound on all others if the search ends.
        """
        stack, at, (depth, parts, arena) = self._stack, self._at, self._first
        stack.totals[DEPTH], stack.arena[: len(arena)] = depth, arena
        for own, part in zip(stack, parts, strict=False):
            own[:depth] = part
        if self._log is not None:
            self._log.used[0] = 1
        while self.work < work and self.nodes < nodes and not at.stop:
            level = max(level, at.run.incumbent.threshold)
            if self._advance(level, min(work, self.work + SETTINGS.slice_work), nodes):
                return self._ended(level)
        return None

    def _advance(self, threshold: float, work: float, nodes: int) -> bool:
        model, stack = self._model, self._stack
        outcome = descent.descend(model, stack, self._log, self._scratch, threshold, work, nodes)
        if outcome == descent.FOUND:
            leaf = stack.states[int(stack.totals[DEPTH])] == 1
            self._at.run.incumbent.offer_leaf(self._problem, leaf)
        return not stack.totals[DEPTH]

    def _ended(self, level: float) -> Relaxed:
        upper, found = math.nextafter(level, -math.inf), None
        if self._proof and self._log is not None and upper > -math.inf:
            found = Searched(self._proof, self._log, upper)
        return Relaxed(Certificate.flat(upper, self._at.size), self._at.node.x, multipliers=found)

    def _first_tangent(self) -> Tangent | None:
        """For a proof of the first node's fixing bounds. After an SDP, that has its own."""
        if self._log is None or self.unfolded is None:
            return None
        prices = np.zeros(len(self._priced))
        prices[self._priced] = self._log.prices[0]
        return Tangent(self._model.shape.factor, self._log.points[0], prices)
