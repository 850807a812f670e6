"""The row-knapsack Lagrangian bound of Caprara, Pisinger and Toth, on a dense board."""

from typing import NamedTuple

import numpy as np

from qkpbound.certify import board as layout
from qkpbound.certify.dense import from_board
from qkpbound.model.problem import Problem
from qkpbound.model.transfer import Transfer, carried
from qkpbound.relaxations.protocol import Relaxed
from qkpbound.relaxations.rows.sweeps import run_sweeps
from qkpbound.support.stop import Stop
from qkpbound.support.types import Floats, Ints

# Entries swept between two looks at the clock.
_SLICE = 50_000_000
_DAMPING, _LEAST_DAMPING = 0.85, 0.2


class RowsStart(NamedTuple):
    """x and the multipliers, in the problem's own units."""

    x: Floats
    rows: Floats
    gains: Floats
    losses: Floats
    row_ids: Ints
    prices: Floats

    def moved(self, move: Transfer, problem: Problem) -> "RowsStart":
        """New items start undecided, and new pairs evenly split."""
        splits = move.matrix(self.gains, 0.5), move.matrix(self.losses, 0.5)
        return RowsStart(move.vector(self.x, 0.5), move.vector(self.rows), *splits, *self[4:])


class RowKnapsacks:
    """A board and its multipliers. `splits` from the linearisation make a cold start warmer."""

    def __init__(
        self, problem: Problem, start: RowsStart | None = None, splits: Floats | None = None
    ) -> None:
        n = problem.n
        self.problem = problem
        self.board = board = layout.new_board(problem)
        self.side = layout.new_side(problem)
        self._row_unit = problem.scale / layout.weight_unit(problem)
        self._damping, self._best = 1.0, np.inf
        if start is not None:
            board.quick[layout.X, :n] = start.x
            board.quick[layout.ROW, :n] = start.rows / self._row_unit
            board.gains[:, :n], board.losses[:, :n] = start.gains, start.losses
            if self.side is not None:
                prices = carried(start.prices, start.row_ids, self.side.priced.ids)
                self.side.by_row[layout.ROW_PRICE] = prices / problem.scale
        elif splits is not None:
            first, second, _ = problem.pairs
            board.gains[first, second], board.gains[second, first] = splits, 1 - splits

    def advance(self, sweeps: int, stop: Stop) -> Relaxed:
        """Sweep so many times, or until stopped, and certify the result."""
        at_once = max(_SLICE // self.problem.n**2, 1)
        for done in range(0, sweeps, at_once):
            if stop:
                break
            run_sweeps(self.board, self.side, min(at_once, sweeps - done), self._damping)
        certificate = from_board(self.problem, self.board, self.side)
        if certificate.upper >= self._best:  # the kinks are close now, and long steps only circle
            self._damping = max(self._damping * _DAMPING, _LEAST_DAMPING)
        self._best = min(self._best, certificate.upper)
        return Relaxed(certificate, self.by_item(layout.X))

    def snapshot(self) -> RowsStart:
        """A start from which another run can go on, for the items that are free on the board."""
        board, count = self.board, int(self.board.totals[layout.FREE_COUNT])
        splits, order = (board.gains[:, :count], board.losses[:, :count]), self._order()
        if count < self.problem.n:
            splits = board.gains[order][:, order], board.losses[order][:, order]
        ids, prices = self.problem.rows.ids, self.problem.rows.low  # both empty
        if self.side is not None:
            ids, prices = self.side.priced.ids, np.nan_to_num(self.side.by_row[layout.ROW_PRICE])
        rows = self.by_item(layout.ROW) * self._row_unit
        return RowsStart(self.by_item(layout.X), rows, *splits, ids, prices * self.problem.scale)

    def by_item(self, row: int) -> Floats:
        """A row of the board's `quick`, for its free items in the problem's order."""
        values = self.board.quick[row, self._order()].astype(float)
        return np.where(np.isfinite(values), values, 0.0)

    def _order(self) -> Ints:
        return np.argsort(self.board.items[: int(self.board.totals[layout.FREE_COUNT])])
