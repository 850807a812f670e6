"""The Lagrangian bound of Caprara, Pisinger and Toth, on a dense workspace."""

from typing import NamedTuple

import numpy as np

from qkpbound.certify import workspace as layout
from qkpbound.certify.dense import from_workspace
from qkpbound.model.problem import Problem
from qkpbound.model.transfer import Transfer, carried
from qkpbound.relaxations.lagrangian.sweeps import run_sweeps
from qkpbound.relaxations.protocol import Relaxed
from qkpbound.support.stop import Stop
from qkpbound.support.types import Floats, Ints

# Entries swept between two looks at the clock.
_SLICE = 50_000_000
_DAMPING, _LEAST_DAMPING = 0.85, 0.2
# Multipliers from far larger profits must still fit in a float32.
_MOST_RLT = 1e30


class LagrangianStart(NamedTuple):
    """x and the multipliers, in the problem's own units."""

    x: Floats
    rlt: Floats
    gains: Floats
    losses: Floats
    row_ids: Ints
    prices: Floats

    def moved(self, move: Transfer, problem: Problem) -> "LagrangianStart":
        """New items start undecided, and new pairs evenly split."""
        splits = move.matrix(self.gains, 0.5), move.matrix(self.losses, 0.5)
        return LagrangianStart(move.vector(self.x, 0.5), move.vector(self.rlt), *splits, *self[4:])


class Lagrangian:
    """A workspace and its multipliers. `splits` from the linearisation make a cold start warmer."""

    def __init__(
        self, problem: Problem, start: LagrangianStart | None = None, splits: Floats | None = None
    ) -> None:
        n = problem.n
        self.problem = problem
        self.space = space = layout.new_workspace(problem)
        self.side = layout.new_side(problem)
        self._rlt_unit = problem.scale / layout.weight_unit(problem)
        self._damping, self._best = 1.0, np.inf
        self._kept: list[tuple[Floats, Floats]] = []
        if start is not None:
            space.quick[layout.X, :n] = start.x
            space.quick[layout.RLT, :n] = np.clip(start.rlt / self._rlt_unit, -_MOST_RLT, _MOST_RLT)
            space.gains[:, :n], space.losses[:, :n] = start.gains, start.losses
            if self.side is not None:
                prices = carried(start.prices, start.row_ids, self.side.priced.ids)
                self.side.by_row[layout.ROW_PRICE] = prices / problem.scale
        elif splits is not None:
            first, second, _ = problem.pairs
            space.gains[first, second], space.gains[second, first] = splits, 1 - splits

    def advance(self, sweeps: int, stop: Stop, *, keep_best: bool = False) -> Relaxed:
        """Sweep so many times, or until stopped, and certify the result.

        The bound is not monotone, so a proof wants to `keep_best`, and later `restore_best`.
        """
        at_once = max(_SLICE // self.problem.n**2, 1)
        for done in range(0, sweeps, at_once):
            if stop:
                break
            run_sweeps(self.space, self.side, min(at_once, sweeps - done), self._damping)
        certificate = from_workspace(self.problem, self.space, self.side)
        if certificate.upper >= self._best:  # the kinks are close now, and long steps only circle
            self._damping = max(self._damping * _DAMPING, _LEAST_DAMPING)
        elif keep_best:
            live = [self.space.gains, self.space.losses, self.space.quick, self.space.totals]
            live += [] if self.side is None else [self.side.by_row]
            self._kept = [(array, array.copy()) for array in live]
        self._best = min(self._best, certificate.upper)
        return Relaxed(certificate, self.by_item(layout.X), multipliers=self)

    def restore_best(self) -> None:
        """Go back to the multipliers that were kept."""
        for array, copy in self._kept:
            array[:] = copy

    def snapshot(self) -> LagrangianStart:
        """A start from which another run can go on, for the items that are still free."""
        space, count = self.space, int(self.space.totals[layout.FREE_COUNT])
        splits, order = (space.gains[:, :count], space.losses[:, :count]), self._order()
        if count < self.problem.n:
            splits = space.gains[order][:, order], space.losses[order][:, order]
        ids, prices = self.problem.rows.ids, self.problem.rows.low  # both empty
        if self.side is not None:
            ids, prices = self.side.priced.ids, np.nan_to_num(self.side.by_row[layout.ROW_PRICE])
        rlt = self.by_item(layout.RLT) * self._rlt_unit
        return LagrangianStart(
            self.by_item(layout.X), rlt, *splits, ids, prices * self.problem.scale
        )

    def by_item(self, row: int) -> Floats:
        """A row of the workspace's `quick`, for its free items in the problem's order."""
        values = self.space.quick[row, self._order()].astype(float)
        return np.where(np.isfinite(values), values, 0.0)

    def _order(self) -> Ints:
        return np.argsort(self.space.items[: int(self.space.totals[layout.FREE_COUNT])])
