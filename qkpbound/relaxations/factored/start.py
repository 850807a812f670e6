"""What the factored SDP starts from: its parent's state, or a first guess."""

import math
from typing import NamedTuple

import numpy as np

from qkpbound.certify.signs import NO_PRODUCTS, Products, Squares
from qkpbound.cuts.vectors import NO_VECTORS, Vectors, landing
from qkpbound.model.problem import Problem
from qkpbound.model.transfer import Transfer
from qkpbound.support.types import Bools, Floats, Ints

# With cuts, the solution's rank is about 0.4 n, and a lower one spoils the certificate.
_RANKS = ((64, 32), (210, 64), (700, 128), (math.inf, 32))
# A pair with so many times a small profit is a penalty, which a multiplier cancels from the start.
_PENALTY_RATIO = 12


class FactoredStart(NamedTuple):
    """Multipliers are in the solver's `unit`. The products of `rows` go by `side_ids`."""

    unit: float
    factor: Floats
    squares: Squares
    side_ids: Ints
    rows: Products
    covers: Products
    zero_ids: Ints
    pulls: Floats
    diagonal: Floats

    def moved(self, move: Transfer, problem: Problem) -> "FactoredStart":
        """A fixed item's sign becomes the constant's, or its opposite."""
        vectors = self.squares.vectors.moved(move)
        live = (vectors.starts[1:] - vectors.starts[:-1] > 1) & (self.squares.multipliers > 0)
        squares = Squares(vectors.chosen(live), self.squares.multipliers[live])
        (rows, kept), covers = _moved(self.rows, move), self.covers
        if len(covers.owners):
            covers, left = _moved(covers, move)
            slacks = self.covers.slacks.moved(move).chosen(left)
            covers = covers._replace(slacks=slacks, owners=np.arange(slacks.size))
        factor, diagonal = map(move.bordered().vector, (self.factor, self.diagonal))
        cuts = squares, self.side_ids[kept], rows, covers
        return FactoredStart(self.unit, factor, *cuts, self.zero_ids, self.pulls, diagonal)

    def without_covers(self) -> "FactoredStart":
        """All else holds at any capacity."""
        return self._replace(covers=NO_PRODUCTS)


def _moved(products: Products, move: Transfer) -> tuple[Products, Bools]:
    """Without their slacks, and without those whose literal is now false."""
    (places, factors), old = landing(move), products.literals >> 1
    literals = 2 * places[old] + ((products.literals & 1) ^ (factors[old] < 0))
    kept = (literals != 1) & (products.multipliers > 0)
    left = products.owners[kept], literals[kept], products.multipliers[kept]
    return Products(NO_VECTORS, *left), kept


def cold_start(problem: Problem, x: Floats, random: np.random.Generator) -> FactoredStart:
    """Random rows that agree with x, and a unit near the length of a row of C, less its mean."""
    n, (first, second, profits) = problem.n, problem.pairs
    rank = next(rank for most, rank in _RANKS if n <= most)
    factor, spins = random.standard_normal((n + 1, rank)), np.r_[1.0, np.clip(2 * x - 1, -0.9, 0.9)]
    factor *= (np.sqrt(1 - spins**2) / np.linalg.norm(factor[:, 1:], axis=1))[:, None]
    factor[:, 0] = spins
    huge = np.zeros(len(profits), dtype=bool)
    if problem.rows.size and len(profits):
        huge = np.abs(profits) > _PENALTY_RATIO * np.quantile(np.abs(profits), 0.25)
    ordinary = np.where(huge, 0.0, profits) / (8 * problem.scale)
    mean = ordinary.sum() / max(n * (n - 1) / 2, 1)
    spread = max(2 * (ordinary @ ordinary) / n - 0.9 * (n - 1) * mean**2, 0.0)
    unit = problem.scale * math.sqrt(spread) + 0.01 * float(np.median(np.abs(problem.linear)))
    unit = max(unit, 1e-6 * problem.scale) if unit else problem.scale
    # X_ij >= 0 for a conflict, and otherwise X_ij <= x_i for the end that is penalised alone.
    i, j, gains = first[huge], second[huge], np.flatnonzero(profits[huge] > 0)
    values = np.ones((len(i), 3))
    values[gains, np.where(problem.linear[i] < problem.linear[j], 2, 1)[gains]] = -1.0
    places = np.c_[np.zeros_like(i), i + 1, j + 1].astype(np.int64).ravel()
    vectors = Vectors(3 * np.arange(len(i) + 1), places, values.ravel())
    squares, none = Squares(vectors, np.abs(profits[huge]) / (8 * unit)), NO_PRODUCTS.owners
    pulls = np.zeros((0, rank), dtype=np.float32)
    return FactoredStart(
        unit, factor, squares, none, NO_PRODUCTS, NO_PRODUCTS, none, pulls, np.zeros(n + 1)
    )
