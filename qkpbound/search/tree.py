"""Compiled node processing on a board: tighten, fix, probe, and search depth first.

`bar` is the bound below which a node holds nothing of interest, in the board's scale.
"""

from typing import NamedTuple

import numpy as np

from qkpbound._jit import kernel
from qkpbound._types import Floats, Ints
from qkpbound.relaxations.board import (
    CAPACITY,
    FREE_COUNT,
    IF_IN,
    IF_OUT,
    SPREAD,
    WEIGHT,
    WORK,
    Board,
    Marks,
    X,
    fix,
    mark,
    rewind,
)
from qkpbound.relaxations.certify.nodes import certify_board
from qkpbound.relaxations.sweeps import start, sweep

# Sweeps come in batches, and go on while so many more batches at the last rate would reach the bar.
_BATCH = 3
_MOST_BATCHES = 30
# Fixing this share of the items is worth another round before branching.
_ANOTHER_ROUND = 0.15


class Path(NamedTuple):
    """The branches of a depth-first search, by level."""

    places: Ints
    others: Ints  # the value still to try, or -1
    bounds: Floats  # with the item out, and in
    counters: Ints  # DEPTH and NODES


DEPTH, NODES = range(2)
PAUSED, FINISHED, FOUND = range(3)
# The work that a node costs beyond its sweeps.
_NODE_WORK = 1000
# Nodes of a search are cheaper to branch on than to tighten for long.
_SEARCH_PATIENCE = 4.0


@kernel
def _drop_heavy(board: Board) -> None:
    for place in range(int(board.totals[FREE_COUNT]) - 1, -1, -1):
        if board.exact[WEIGHT, place] > board.totals[CAPACITY]:
            fix(board, place, np.bool_(False))


@kernel
def tighten(board: Board, bar: float, patience: float) -> float:
    """Sweep while the bar seems within reach, and return the certified bound."""
    start(board)
    before = np.inf
    for _ in range(_MOST_BATCHES if board.totals[FREE_COUNT] else 0):
        least = np.inf
        for _ in range(_BATCH):
            estimate = sweep(board, 1.0)
            least = min(least, estimate)
            if estimate < bar:
                break
        if least < bar or not (before - least) * patience > least - bar:
            break
        before = least
    return certify_board(board)


@kernel
def settle(board: Board, bar: float, patience: float) -> float:
    """Bound a node and fix what its reduced costs allow. Below the bar, the node is finished."""
    upper = np.inf
    while board.totals[CAPACITY] >= 0.0:
        _drop_heavy(board)
        count = int(board.totals[FREE_COUNT])
        upper = min(upper, tighten(board, bar, patience))
        if upper < bar:
            return upper
        for place in range(count - 1, -1, -1):
            if min(board.exact[IF_OUT, place], board.exact[IF_IN, place]) < bar:
                fix(board, place, board.exact[IF_OUT, place] < bar)
        if board.totals[CAPACITY] >= 0.0:
            _drop_heavy(board)
            if board.totals[FREE_COUNT] >= (1.0 - _ANOTHER_ROUND) * count:
                return upper
    return -np.inf


@kernel
def branching_place(board: Board) -> int:
    """The free item with most pair profit at stake, leaning to those nearly taken."""
    best, chosen = -1.0, 0
    for place in range(int(board.totals[FREE_COUNT])):
        x, stake = board.quick[X, place], board.quick[SPREAD, place]
        score = (x + 0.2) * (1.7 - x) * stake * stake
        if score > best:
            best, chosen = score, place
    return chosen


@kernel
def probe(board: Board, marks: Marks, item: int, taken: bool, bar: float, patience: float) -> float:
    """Bound the selections with an item in or out, and fix it the other way if none is left.

    Returns NaN if the item is not free. Whatever the bound says holds only from the bar up.
    """
    for place in range(int(board.totals[FREE_COUNT])):
        if board.items[place] == item:
            top = np.int64(0)  # a literal would compile its callees once more
            mark(board, marks, top)
            fix(board, place, taken)
            upper = settle(board, bar, patience)
            rewind(board, marks, top)
            if upper < bar:
                fix(board, place, not taken)
            return upper
    return np.nan


@kernel
def descend(board: Board, marks: Marks, path: Path, bar: float, work: float, nodes: int) -> int:
    """Go on with a search until it is FINISHED, has FOUND a leaf above the bar, or is PAUSED.

    It pauses when the board's work or the path's node count reaches its limit. The board is then
    at a node that has yet to be looked at.
    """
    counters = path.counters
    while board.totals[WORK] < work and counters[NODES] < nodes:
        counters[NODES] += 1
        board.totals[WORK] += _NODE_WORK
        depth = counters[DEPTH]
        upper = settle(board, bar, _SEARCH_PATIENCE)
        if upper < bar:
            if not backtrack(board, marks, path, bar):
                return FINISHED
        elif board.totals[FREE_COUNT] == 0:
            return FOUND
        else:
            place = branching_place(board)
            taken = board.quick[X, place] >= 0.5
            path.places[depth], path.others[depth] = place, not taken
            path.bounds[depth, 0] = min(upper, board.exact[IF_OUT, place])
            path.bounds[depth, 1] = min(upper, board.exact[IF_IN, place])
            mark(board, marks, depth)
            fix(board, place, taken)
            counters[DEPTH] = depth + 1
    return PAUSED


@kernel
def backtrack(board: Board, marks: Marks, path: Path, bar: float) -> bool:
    """Move to the deepest branch that is still open, if there is one."""
    for depth in range(path.counters[DEPTH] - 1, -1, -1):
        other = path.others[depth]
        if other >= 0 and not path.bounds[depth, other] < bar:
            rewind(board, marks, depth)
            fix(board, path.places[depth], other == 1)
            path.others[depth] = -1
            path.counters[DEPTH] = depth + 1
            return True
    return False
