"""A node that is handed to Python: a dive's work there, and probes of the item to branch on.

Most branchings close one side at once. Finding that out in compiled code saves two nodes.
"""

import math

import numpy as np

from qkpbound.bounding.settling import probe, promise, settle
from qkpbound.bounding.subproblem import Subproblem
from qkpbound.certify import Certificate
from qkpbound.certify import board as layout
from qkpbound.certify.board import FREE_COUNT, Board, Side, Snapshots
from qkpbound.model.problem import FREE
from qkpbound.relaxations.protocol import Relaxed
from qkpbound.relaxations.rows import start_board
from qkpbound.support.jit import kernel
from qkpbound.support.types import Floats

# As in a dive, and the board work, about 20 ms, after which no further probe is begun.
_PATIENCE, _MOST_WORK = 6.0, 4e7


def looked_ahead(node: Subproblem, threshold: float) -> Relaxed:
    """Fixings on the board rest on the threshold, so nothing is proved below it."""
    problem, pruned = node.problem, math.nextafter(threshold, -math.inf)
    rows = start_board(problem, node.memory)
    board, found = rows.board, np.empty((4, problem.n))
    snapshots, level = layout.new_snapshots(board, 1), threshold / problem.scale
    upper = _look_ahead(board, rows.side, snapshots, level, found) * problem.scale
    if not upper >= threshold:
        return Relaxed(Certificate.flat(pruned, problem.n), node.x)
    limits = np.maximum(found[:2] * problem.scale, pruned)
    node.memory.keep(problem, rows.snapshot(), places=np.flatnonzero(found[3] != FREE))
    return Relaxed(Certificate(upper, limits[0], limits[1]), found[2], scores=found[3])


@kernel
def _look_ahead(
    board: Board, side: Side | None, snapshots: Snapshots, threshold: float, found: Floats
) -> float:
    """Fill in, by item: its limits out and in, x, and its promise, which is -1 if it is fixed."""
    upper, totals = np.inf, board.totals
    while True:
        upper = min(upper, settle(board, side, threshold, _PATIENCE))
        if upper < threshold:
            return upper
        count, best, chosen = int(totals[FREE_COUNT]), -1.0, board.items[0]
        for place in range(len(board.items)):
            item = board.items[place]
            if place < count:
                found[0, item] = board.exact[layout.IF_OUT, place]
                found[1, item] = board.exact[layout.IF_IN, place]
                x = board.quick[layout.X, place]
                score = promise(x, board.quick[layout.SPREAD, place])
                found[2, item], found[3, item] = (
                    x if x > 0.0 else 0.0,
                    score if score > 0.0 else 0.0,
                )
                if found[3, item] > best:
                    best, chosen = found[3, item], item
            else:
                value = board.values[place]
                found[value, item], found[1 - value, item] = upper, -np.inf
                found[2, item], found[3, item] = value, FREE
        if count == 0 or totals[layout.WORK] > _MOST_WORK:
            return upper
        far = found[2, chosen] < 0.5
        for taken in (far, not far):
            limit = probe(board, side, snapshots, chosen, taken, threshold, _PATIENCE)
            found[int(taken), chosen] = min(limit, found[int(taken), chosen])
            if limit < threshold:
                break
        if totals[FREE_COUNT] == count:
            return upper
