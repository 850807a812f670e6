"""The LP of the rows and the standard linearisation, by HiGHS's dual simplex method.

A pair is a row whose violation costs the size of its profit: x_j <= x_i for a gain, which x_j then
earns, and x_i + x_j <= 1 for a loss. Its dual, over that cost, is the pair's split. Pairs and short
rows enter only once they are violated. Only the duals and the Farkas ray go into the bound.
"""

from collections.abc import Callable
from itertools import islice
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from qkpbound import certify
from qkpbound.certify.prices import with_prices
from qkpbound.cuts import cliques
from qkpbound.model.pairs import FREE
from qkpbound.model.problem import Problem, power_of_two
from qkpbound.model.rows import NO_ROWS, Rows, stacked
from qkpbound.model.transfer import Transfer, carried
from qkpbound.relaxations.linearisation import Multipliers
from qkpbound.relaxations.pricing import RowPrices
from qkpbound.relaxations.protocol import Relaxed
from qkpbound.support import highs
from qkpbound.support.stop import Stop
from qkpbound.support.types import Bools, Floats, Ints

# A row's key is its id. The keys of cuts and of pairs begin here.
FIRST_CUT, _PAIRS = 1 << 31, 1 << 32
_VIOLATED = 1e-6
# Inequalities of up to so many items wait until they are violated.
_SHORT = 3
# A round adds as many violated rows as there are items at most, and so many cuts of each family.
_MOST_CUTS = 100
# Presolve would leave no basis, and steepest edge would solve for every row at each node.
_OPTIONS = {"presolve": "off", "simplex_dual_edge_weight_strategy": 1, "simplex_scale_strategy": 0}
# The work of building a model for each entry, and of an iteration for each row and column.
_ENTRY_WORK, _MODEL_WORK, _ITERATION_WORK = 300, 4e6, 30
# Given the items of a cut, the cut and an unused number, it returns the cut's number or None.
Admit = Callable[[Ints, cliques.Inequality, int], int | None]


class LpStart(NamedTuple):
    """A basis: the status of each item, and of the rows in use and their pairs' violations."""

    columns: Ints
    keys: Ints
    statuses: Ints
    cuts: Rows

    def moved(self, move: Transfer, problem: Problem) -> "LpStart":
        """With the cuts that can still be broken."""
        return self._replace(columns=move.vector(self.columns), cuts=_moved(self.cuts, move))


def _moved(cuts: Rows, move: Transfer) -> Rows:
    return cuts.restricted(np.where(move.places >= 0, FREE, move.taken).astype(np.int8)) or NO_ROWS


def _pair_rows(problem: Problem) -> Rows:
    (first, second, profits), count = problem.pairs, len(problem.pair_ids)
    signs = np.c_[np.where(profits > 0, -1.0, 1.0), np.ones(count)].ravel()
    entries = signs, np.c_[first, second].ravel(), 2 * np.arange(count + 1)
    limits = np.full(count, -np.inf), 1.0 * (profits <= 0)
    rows = Rows.of(sp.csr_array(entries, (count, problem.n)), *limits)
    return rows._replace(ids=_PAIRS + problem.pair_ids.astype(np.int64))


class Simplex:
    """Its candidate rows are `all_rows`, the pairs and the cuts, of which it holds some.

    A `state` over the whole problem may fix some of its items.
    """

    def __init__(
        self, problem: Problem, start: LpStart | None = None, state: Ints | None = None
    ) -> None:
        self.problem, n, (_, second, profits) = problem, problem.n, problem.pairs
        self.cuts, self.x = start.cuts if start else NO_ROWS, np.zeros(n)
        self.ray: Floats | None = None
        own = np.full(n, FREE) if state is None else state[problem.items]
        self._box = 1.0 * (own == 1), 1.0 * (own != 0)
        linear = problem.linear + np.bincount(second, np.maximum(profits, 0.0), n)
        self._unit = power_of_two(float(np.abs(linear).mean()) or problem.scale)
        self._model = highs.new_model(-linear / self._unit, self._box[1], self._box[0], **_OPTIONS)
        rows, pairs = problem.all_rows, _pair_rows(problem)
        self._rows = stacked([rows, pairs, self.cuts])
        self._keys = np.r_[rows.ids % FIRST_CUT, pairs.ids, self.cuts.ids]
        self._costs = np.r_[np.zeros(rows.size), np.abs(profits), np.zeros(self.cuts.size)]
        self._used, self._scales, self.work = np.zeros(0, dtype=np.int64), np.zeros(0), _MODEL_WORK
        wanted = (self._rows.lengths > _SHORT) | (self._rows.low == self._rows.high)
        if start is None:
            self._add(np.flatnonzero(wanted))
        else:
            self._resume(start)

    def _resume(self, start: LpStart) -> None:
        order = np.argsort(self._keys)
        statuses = np.zeros((len(order), 2), dtype=np.int8)
        statuses[order] = carried(start.statuses + 1, start.keys, self._keys[order])
        self._add(np.flatnonzero(statuses[:, 0] > 0))
        statuses = statuses[self._used] - 1
        columns = np.r_[start.columns, statuses[self._costs[self._used] > 0, 1]]
        highs.set_basis(self._model, columns, statuses[:, 0])

    def solve(self, threshold: float, stop: Stop) -> Floats | None:
        """A dual for each candidate, once none is violated or the value is below the threshold."""
        model, n, rows = self._model, self.problem.n, self._rows
        level = (self.problem.offset - threshold) / self._unit
        model.setOptionValue("objective_bound", level + 1e-7 * (1 + abs(level)))
        while True:
            solved = highs.run(model, stop, integer=False)
            iterations = max(model.getInfo().simplex_iteration_count, 1)
            self.work += _ITERATION_WORK * iterations * (4 * len(self._used) + n + 300)
            status, solution = model.getModelStatus().name, model.getSolution()
            x, found = np.array(solution.col_value[:n]), np.array(solution.row_dual)
            if not solved or len(x) < n or len(found) != len(self._used):
                return None
            self.x, duals = np.nan_to_num(x).clip(*self._box), self._by_candidate(found)
            if status == "kInfeasible" and (ray := model.getDualRay())[1]:
                self.ray = self._by_candidate(np.array(ray[2]))
            uses = rows.totals(rows.values * self.x[rows.items])
            excess = np.maximum(uses - rows.high, rows.low - uses)
            excess[self._used] = 0.0
            violated = np.flatnonzero(excess > _VIOLATED)
            if status != "kOptimal" or not len(violated) or stop:
                return duals
            self._add(violated[np.argsort(-excess[violated])[:n]])

    def separate(self, admit: Admit, stop: Stop) -> bool:
        """Add violated cliques and covers, and say whether there were any."""
        rows, x, before = self.problem.all_rows, self.x, self._rows.size
        found: dict[int, tuple[Floats, float]] = {}
        for family in (cliques.cliques, cliques.covers):
            for cut in islice(() if stop else family(rows, x), _MOST_CUTS):
                offer = self.cuts.ids.max(initial=FIRST_CUT) - FIRST_CUT + 1 + len(found)
                if not stop and (number := admit(self.problem.items, cut, int(offer))) is not None:
                    found[FIRST_CUT + number] = cut[:2]
        if found:
            matrix, limits = (np.array(part) for part in zip(*found.values(), strict=True))
            new, ids = Rows.of(matrix, np.full(len(limits), -np.inf), limits), np.array([*found])
            self.cuts = stacked([self.cuts, new])._replace(ids=np.r_[self.cuts.ids, ids])
            self._rows, self._keys = stacked([self._rows, new]), np.r_[self._keys, ids]
            self._costs = np.r_[self._costs, np.zeros(new.size)]
            self._add(before + np.arange(new.size))
        return bool(found)

    @np.errstate(all="ignore")
    def certified(self, core: Problem, duals: Floats, threshold: float) -> Relaxed:
        """The bound on a core within its problem."""
        problem, rows, order = self.problem, core.all_rows, np.argsort(self._keys)
        if self.ray is not None:  # so far along it that any x is charged more than it can earn
            reach = abs(core.offset + core.size - threshold) + core.scale
            duals = self.ray * 2 * reach / max(self._least_charge(self.ray), 1e-300)

        def at(keys: Ints) -> Floats:
            return carried(duals[order], self._keys[order], keys)

        move = Transfer.onto(core, problem.items)
        cuts = _moved(self.cuts, move)
        prices, sizes = at(rows.ids % FIRST_CUT)[: core.rows.size], np.abs(core.pairs.profits)
        splits = at(_PAIRS + core.pair_ids.astype(np.int64)) / np.where(sizes > 0, sizes, 1.0)
        found = Multipliers(splits, prices, RowPrices(cuts.ids, charges := at(cuts.ids)))
        certificate = certify.from_splits(with_prices(core, cuts, charges), splits, None, prices)
        return Relaxed(certificate, move.vector(self.x), multipliers=found)

    def _least_charge(self, prices: Floats) -> float:
        rows = self._rows
        limits = np.where(prices > 0, rows.high, rows.low)
        usable = np.isfinite(limits)
        charges = rows.matrix(self.problem.n).T @ (prices * usable)
        least = np.minimum(charges * self._box[0], charges * self._box[1]).sum()
        return float(least - prices[usable] @ limits[usable])

    def _by_candidate(self, duals: Floats) -> Floats:
        prices = np.zeros(self._rows.size)
        prices[self._used] = -duals * self._scales * self._unit
        return prices

    def _add(self, places: Ints) -> None:
        """Rows are scaled to a largest entry of about 1."""
        wanted = np.zeros(self._rows.size, dtype=bool)
        wanted[places] = True
        rows, costs, first = self._rows.chosen(wanted), self._costs[wanted], len(self._used)
        largest = np.maximum.reduceat(np.append(np.abs(rows.values), 1.0), rows.starts[:-1])
        scales = 2.0 ** -np.frexp(largest)[1] * 2
        scaled = rows._replace(values=rows.values * np.repeat(scales, rows.lengths))
        highs.add_rows(
            self._model, scaled.matrix(self.problem.n), rows.high * scales, rows.low * scales
        )
        soft = np.flatnonzero(costs > 0)
        highs.add_slacks(self._model, first + soft, costs[soft] / self._unit)
        self._used = np.r_[self._used, np.flatnonzero(wanted)]
        self._scales = np.r_[self._scales, scales]
        self.work += _ENTRY_WORK * (len(rows.items) + len(self._rows.items) / 10)

    def basis(self) -> LpStart | None:
        """Without the short rows and the cuts that have slack."""
        basis, n, used = self._model.getBasis(), self.problem.n, self._used
        if not basis.valid:
            return None
        columns, own = (
            np.array(each, dtype=np.int8) for each in (basis.col_status, basis.row_status)
        )
        statuses = np.c_[own, np.zeros_like(own)]
        statuses[self._costs[used] > 0, 1] = columns[n:]
        lasting = (self._rows.lengths[used] > _SHORT) & (self._keys[used] < FIRST_CUT)
        kept: Bools = (own != highs.BASIC) | lasting | (self._rows.low == self._rows.high)[used]
        order = np.argsort(keys := self._keys[used[kept]])
        cuts = self.cuts.chosen(np.isin(self.cuts.ids, keys))
        return LpStart(columns[:n], keys[order], statuses[kept][order], cuts)
