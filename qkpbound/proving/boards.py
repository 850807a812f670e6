"""Row-knapsack bounds, probes and dives that leave their steps in a journal."""

import math
from typing import Any

import numpy as np

from qkpbound.bounding.incumbent import Incumbent
from qkpbound.bounding.probing import probed
from qkpbound.certify import Certificate, round_down
from qkpbound.certify import board as layout
from qkpbound.certify.dense import certify_board
from qkpbound.model.problem import Problem
from qkpbound.proving import descent
from qkpbound.proving.journal import Journal
from qkpbound.proving.node import LoggedNode
from qkpbound.proving.preparation import NO_ROW, Ground
from qkpbound.proving.tape import Tape, record
from qkpbound.relaxations.rows import start_board
from qkpbound.relaxations.rows.tuning import RowKnapsacks
from qkpbound.search.descent import DEPTH, FINISHED, FOUND
from qkpbound.search.dive import Dive
from qkpbound.support.stop import Stop
from qkpbound.support.types import Ints

# One node's rounds shrink geometrically. So they write less than this for each entry of the board,
# and there are fewer than so many, each with less than so many bytes for an item or a row.
_BYTES_PER_ENTRY, _MOST_ROUNDS, _BYTES_PER_LINE = 8, 80, 40


def _new_tape(ground: Ground, problem: Problem, side: layout.Side | None) -> Tape:
    rows, n, sides = problem.rows, problem.n, ground.sides_at(problem)
    count, (least, most) = np.full(2, NO_ROW), problem.count_range
    for r in np.flatnonzero(rows.lengths == n).tolist():
        if (rows.row(r)[1] == 1).all():
            count = np.where([rows.high[r] == most, rows.low[r] == least], sides[r], count)
    priced = ground.sides[side.priced.ids] if side is not None else sides[:0]
    if side is not None:  # a limit that fixing has made idle gets no price
        priced = np.where(np.isfinite(np.c_[side.priced.high, side.priced.low]), priced, NO_ROW)
    room = _BYTES_PER_ENTRY * n * n + _MOST_ROUNDS * _BYTES_PER_LINE * (n + rows.size + 10)
    data, end = np.empty(descent.FULL + room, np.uint8), np.zeros(1, np.int64)
    scale, weight = (math.frexp(x)[1] - 1 for x in (problem.scale, layout.weight_unit(problem)))
    table = np.vstack([sides[-1], count, priced]).astype(np.int64)
    return Tape(data, end, problem.items.astype(np.int64), table, scale - ground.exponent, weight)


def _unload(tape: Tape, journal: Journal) -> None:
    journal.write(tape.data[: tape.end[0]].data)
    tape.end[0] = 0


def log_board(node: LoggedNode, tuned: RowKnapsacks, threshold: float) -> None:
    """Give a node the bound of a board on which nothing is fixed."""
    board, side, scale = tuned.board, tuned.side, node.problem.scale
    tape = _new_tape(node.ground, node.problem, side)
    upper = record(board, side, tape, certify_board(board, side), threshold / scale)
    limits = board.exact[[layout.IF_OUT, layout.IF_IN], : node.problem.n] * scale
    node.accept(Certificate(upper * scale, *limits), tape.data[: tape.end[0]].data)


def log_probes(node: LoggedNode, incumbent: Incumbent, stop: Stop, effort: float) -> None:
    """One pass of probes. The node shrinks to what they leave."""
    problem, threshold, journal = node.problem, incumbent.threshold, Journal()
    tuned, name = start_board(problem, node.memory), node.ground.file.names(1)
    board, tape = tuned.board, _new_tape(node.ground, problem, tuned.side)

    def probe(*arguments: Any) -> float:
        _, side, snapshots, item, *rest = arguments
        place = int(np.argmax(board.items == item))
        if place >= board.totals[layout.FREE_COUNT]:
            return math.nan
        upper = descent.probe(board, side, snapshots, tape, name, place, *rest)
        _unload(tape, journal)
        return upper

    node.absorb(probed(node, threshold, stop, effort, tuned, probe))
    if board.totals[layout.FREE_COUNT] < problem.n:
        node.journal.append(journal)
        node.pruned = max(node.pruned, round_down(problem, math.nextafter(threshold, -math.inf)))
        node.certificate = Certificate.flat(node.certificate.upper, problem.n)
        node.move_to(layout.state_of(board))
        node.shrink(incumbent)


class LoggedDive(Dive):
    """Its `journal` follows on from its node's, and may also be thrown away."""

    def __init__(self, node: LoggedNode, incumbent: Incumbent) -> None:
        super().__init__(node, incumbent)
        self.journal, self._tape = Journal(), _new_tape(node.ground, node.problem, self._side)
        self._names = node.ground.file.names(node.problem.n + 1)

    def kept_parts(self) -> list[tuple[Ints, float, int]]:
        """End the dive: its open parts, each with the name under which the checker keeps it."""
        if self.finished:
            return []
        depth = int(self._path.counters[DEPTH])
        levels = [*np.flatnonzero(self._path.others[:depth] >= 0).tolist(), self._problem.n]
        self.journal.step("K", self._names + levels[-1])
        named = zip(self.open_parts(), levels, strict=True)
        return [(state, upper, self._names + level) for (state, upper), level in named]

    def _advance(self, threshold: float, work: float, nodes: int) -> bool:
        board, problem = self._board, self._problem
        common = self._snapshots, self._path, self._tape, self._names, threshold
        outcome = descent.descend(board, self._side, *common, (float(work), nodes))
        _unload(self._tape, self.journal)
        if outcome != FOUND:
            return outcome == FINISHED
        chosen = layout.state_of(board) == 1
        self._incumbent.offer(problem, chosen)
        self.journal.step("X", np.r_[problem.taken, problem.items[chosen]])
        finished = not descent.turn(board, *common)
        _unload(self._tape, self.journal)
        return finished
