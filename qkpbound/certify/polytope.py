"""The lifted polytopes (44) and (45) of Fampa et al., and cuts, as sparse rows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from qkpbound.cuts.protocol import Cut
from qkpbound.model.problem import Problem, power_of_two
from qkpbound.model.rows import Rows
from qkpbound.support.types import Floats, Ints, Matrix

Terms = Sequence[tuple[Ints, Floats | float]]


class Inequalities(NamedTuple):
    """matrix @ v <= rhs."""

    matrix: Matrix
    rhs: Floats

    def sizes(self) -> Floats:
        """The sum of the absolute values in each row, the right side included."""
        return abs(self.matrix).sum(axis=1) + np.abs(self.rhs)


def cut_rows(cuts: Sequence[Cut], x_columns: Ints, X_columns: Ints, width: int) -> Inequalities:
    """Lay cuts out over variables in which x[i] and X[i, j] have the given columns."""
    if not cuts:
        return Inequalities(sp.csr_array((0, width)), np.zeros(0))
    numbers = np.arange(len(cuts))
    items, linear, first, second, products = (
        np.concatenate([getattr(cut, part) for cut in cuts])
        for part in ("items", "linear", "first", "second", "products")
    )
    rows = [
        np.repeat(numbers, [len(cut.items) for cut in cuts]),
        np.repeat(numbers, [len(cut.first) for cut in cuts]),
    ]
    columns = [x_columns[items], X_columns[first, second]]
    entries = np.concatenate([linear, products]), (np.concatenate(rows), np.concatenate(columns))
    matrix = sp.csr_array(entries, shape=(len(cuts), width), dtype=float)
    return Inequalities(matrix, np.array([cut.rhs for cut in cuts]))


def one_sided(rows: Rows, x_columns: Ints, width: int) -> Inequalities:
    """A problem's rows, each scaled by a power of two to about 1."""
    units = np.ldexp(
        1.0, -np.frexp(rows.totals(np.abs(rows.values)) / np.maximum(rows.lengths, 1))[1]
    )
    values = rows.values * np.repeat(units, rows.lengths)
    matrix = sp.csr_array((values, x_columns[rows.items], rows.starts), shape=(rows.size, width))
    upper, lower = np.isfinite(rows.high), np.isfinite(rows.low)
    rhs = np.r_[(rows.high * units)[upper], -(rows.low * units)[lower]]
    return Inequalities(sp.vstack([matrix[upper], -matrix[lower]], format="csr"), rhs)


class Polytope:
    """Variables v = (x, upper triangle of X) in the unit box, with `rows`.

    In (45) the diagonal of X is x itself. The `bare` polytope (44) has only the linear rows,
    and a diagonal of its own. The problem's further rows begin at `first_further`, and those
    of the cuts come last, in their order.
    """

    def __init__(
        self,
        problem: Problem,
        cuts: Sequence[Cut] = (),
        *,
        bare: bool = False,
        all_pairs: bool = False,
    ) -> None:
        n = problem.n
        self.problem = problem
        first, second = np.triu_indices(n, 0 if bare else 1)
        self.width = n + len(first)
        self.columns = np.diag(np.arange(n))
        self.columns[first, second] = self.columns[second, first] = np.arange(n, self.width)
        # A power of two keeps the rows exact, and near 1 for the solvers.
        unit = power_of_two(problem.weights.max(initial=0.0))
        weights, capacity = problem.weights / unit, problem.capacity / unit
        blocks = [self._block([(np.arange(n)[None], weights[None])], np.array([capacity]))]
        if not bare:
            blocks += self._capacity_products(weights, capacity) + self._mccormick(
                first, second, all_pairs
            )
        self.first_further = sum(len(block.rhs) for block in blocks)
        blocks += [one_sided(problem.rows, np.arange(n), self.width), self.rows_of(cuts)]
        self.rows = Inequalities(
            sp.vstack([block.matrix for block in blocks], format="csr"),
            np.concatenate([block.rhs for block in blocks]),
        )

    def rows_of(self, cuts: Sequence[Cut]) -> Inequalities:
        """Cuts as rows over this polytope's variables."""
        return cut_rows(cuts, np.arange(self.problem.n), self.columns, self.width)

    def costs(self, matrix: Floats, linear: Floats | None = None) -> Floats:
        """trace(matrix X) + linear'x as a vector over the variables."""
        costs = np.bincount(self.columns.ravel(), matrix.ravel(), self.width).astype(float)
        if linear is not None:
            costs[: self.problem.n] += linear
        return costs

    def point(self, variables: Floats) -> tuple[Floats, Floats]:
        """x and the symmetric X."""
        variables = np.clip(variables, 0.0, 1.0)
        return variables[: self.problem.n], variables[self.columns]

    def _capacity_products(self, weights: Floats, capacity: float) -> list[Inequalities]:
        """The capacity row times each x_i, and times each 1 - x_i."""
        n = self.problem.n
        items, others = np.arange(n)[:, None], np.tile(np.arange(n), (n, 1))
        times_x: Terms = [(self.columns, weights), (items, -capacity)]
        times_rest: Terms = [(others, weights), (self.columns, -weights), (items, capacity)]
        return [self._block(times_x, np.zeros(n)), self._block(times_rest, np.full(n, capacity))]

    def _mccormick(self, first: Ints, second: Ints, all_pairs: bool) -> list[Inequalities]:
        """X_ij <= x_i and x_j, and X_ij >= x_i + x_j - 1 for all pairs or for the negative ones."""
        pair, zeros = self.columns[first, second][:, None], np.zeros(len(first))
        blocks = [self._block([(pair, 1), (end[:, None], -1)], zeros) for end in (first, second)]
        negative = self.problem.pairs.profits < 0
        ends = (first, second) if all_pairs else [end[negative] for end in self.problem.pairs[:2]]
        i, j = (end[:, None] for end in ends)
        return [*blocks, self._block([(i, 1), (j, 1), (self.columns[i, j], -1)], np.ones(len(i)))]

    def _block(self, terms: Terms, rhs: Floats) -> Inequalities:
        """Rows from (columns, coefficients) terms, with one line of columns for each row."""
        columns = np.hstack([where for where, _ in terms])
        values = np.hstack([np.broadcast_to(value, where.shape) for where, value in terms])
        rows = np.repeat(np.arange(len(rhs)), columns.shape[1])
        entries = values.ravel().astype(float), (rows, columns.ravel())
        matrix = sp.csr_array(entries, shape=(len(rhs), self.width))
        matrix.eliminate_zeros()
        return Inequalities(matrix, rhs)
