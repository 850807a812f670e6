"""The compiled depth-first search on a board."""

from typing import NamedTuple

import numpy as np

from qkpbound.bounding.settling import promise, settle
from qkpbound.certify import board as layout
from qkpbound.certify.board import FREE_COUNT, WORK, Board, Snapshots, X, fix, rewind, snapshot
from qkpbound.support.jit import kernel
from qkpbound.support.types import Floats, Ints


class Path(NamedTuple):
    """The branches of a depth-first search, by level."""

    places: Ints
    others: Ints  # the value still to try, or -1
    bounds: Floats  # with the item out, and in
    counters: Ints  # DEPTH and NODES


DEPTH, NODES = range(2)
PAUSED, FINISHED, FOUND = range(3)
# The work that a node costs beyond its sweeps.
NODE_WORK = 1000
# Nodes of a search are cheaper to branch on than to tighten for long.
SEARCH_PATIENCE = 4.0


@kernel
def branching_place(board: Board) -> int:
    """The free item of most promise."""
    best, chosen = -1.0, 0
    for place in range(int(board.totals[FREE_COUNT])):
        score = promise(board.quick[X, place], board.quick[layout.SPREAD, place])
        if score > best:
            best, chosen = score, place
    return chosen


@kernel
def branch(board: Board, snapshots: Snapshots, path: Path, upper: float) -> None:
    """Go down into the likelier half of a node with this bound."""
    place, depth = branching_place(board), path.counters[DEPTH]
    taken = board.quick[X, place] >= 0.5
    path.places[depth], path.others[depth] = place, not taken
    path.bounds[depth, 0] = min(upper, board.exact[layout.IF_OUT, place])
    path.bounds[depth, 1] = min(upper, board.exact[layout.IF_IN, place])
    snapshot(board, snapshots, depth)
    fix(board, place, taken)
    path.counters[DEPTH] = depth + 1


@kernel
def _drop_identical(board: Board, snapshots: Snapshots, path: Path, classes: Ints) -> None:
    """If the last branch left an item out, leave out all that are identical to it.

    This is orbital branching: a selection with one of them has its equal in the other branch.
    """
    last = int(snapshots.totals[path.counters[DEPTH] - 1, FREE_COUNT]) - 1
    for place in range(-1 if board.values[last] else last - 1, -1, -1):
        if classes[board.items[place]] == classes[board.items[last]]:
            fix(board, place, np.bool_(False))


@kernel
def descend(
    board: Board,
    side: layout.Side | None,
    classes: Ints,
    snapshots: Snapshots,
    path: Path,
    threshold: float,
    work: float,
    nodes: int,
) -> int:
    """Go on with a search until it is FINISHED, has FOUND a leaf above the threshold, or is PAUSED.

    It pauses when the board's work or the path's node count reaches its limit. The board is then
    at a node that has yet to be looked at. Items of one class are identical; there may be none.
    """
    counters = path.counters
    while board.totals[WORK] < work and counters[NODES] < nodes:
        counters[NODES] += 1
        board.totals[WORK] += NODE_WORK
        if len(classes) and counters[DEPTH]:
            _drop_identical(board, snapshots, path, classes)
        upper = settle(board, side, threshold, SEARCH_PATIENCE)
        if upper < threshold:
            if not backtrack(board, snapshots, path, threshold):
                return FINISHED
        elif board.totals[FREE_COUNT] == 0:
            return FOUND
        else:
            branch(board, snapshots, path, upper)
    return PAUSED


@kernel
def backtrack(board: Board, snapshots: Snapshots, path: Path, threshold: float) -> bool:
    """Move to the deepest branch that is still open, if there is one."""
    for depth in range(path.counters[DEPTH] - 1, -1, -1):
        other = path.others[depth]
        if other >= 0 and not path.bounds[depth, other] < threshold:
            rewind(board, snapshots, depth)
            fix(board, path.places[depth], other == 1)
            path.others[depth] = -1
            path.counters[DEPTH] = depth + 1
            return True
    return False
