"""Compiled work at one node of a board: tighten, fix and probe.

`threshold` is the bound below which a node holds nothing of interest, in the board's scale.
"""

import numpy as np

from qkpbound.certify import board as layout
from qkpbound.certify.board import CAPACITY, FREE_COUNT, IF_IN, IF_OUT, WEIGHT, Board, Side, fix
from qkpbound.certify.dense import certify_board
from qkpbound.relaxations.rows.side import enforce_rows
from qkpbound.relaxations.rows.sweeps import start, sweep
from qkpbound.support.jit import kernel

# Sweeps come in batches, which go on while a few more at the last rate would reach the threshold.
_BATCH = 3
_MOST_BATCHES = 30
# Fixing this share of the items is worth another round before branching.
ANOTHER_ROUND = 0.15


@kernel
def propagate(board: Board, side: Side | None) -> None:
    """Drop the items that no longer fit, and fix what the rows decide."""
    while board.totals[CAPACITY] >= 0.0:
        for place in range(int(board.totals[FREE_COUNT]) - 1, -1, -1):
            if board.exact[WEIGHT, place] > board.totals[CAPACITY]:
                fix(board, place, np.bool_(False))
        count = board.totals[FREE_COUNT]
        if side is not None:
            enforce_rows(board, side)
        if board.totals[FREE_COUNT] == count:
            break


@kernel
def tighten(board: Board, side: Side | None, threshold: float, patience: float) -> float:
    """Sweep while the threshold seems within reach, and return the certified bound."""
    start(board, side)
    before = np.inf
    for _ in range(_MOST_BATCHES if board.totals[FREE_COUNT] else 0):
        least = np.inf
        for _ in range(_BATCH):
            estimate = sweep(board, side, 1.0)
            least = min(least, estimate)
            if estimate < threshold:
                break
        if least < threshold or not (before - least) * patience > least - threshold:
            break
        before = least
    return certify_board(board, side)


@kernel
def settle(board: Board, side: Side | None, threshold: float, patience: float) -> float:
    """Bound a node and fix what its reduced costs allow. Below the threshold it is finished."""
    upper = np.inf
    propagate(board, side)
    while board.totals[CAPACITY] >= 0.0:
        count = int(board.totals[FREE_COUNT])
        upper = min(upper, tighten(board, side, threshold, patience))
        if upper < threshold:
            return upper
        for place in range(count - 1, -1, -1):
            if min(board.exact[IF_OUT, place], board.exact[IF_IN, place]) < threshold:
                fix(board, place, board.exact[IF_OUT, place] < threshold)
        propagate(board, side)
        enough = board.totals[FREE_COUNT] < (1.0 - ANOTHER_ROUND) * count
        if board.totals[CAPACITY] >= 0.0 and not enough:
            return upper
    return -np.inf


@kernel
def probe(
    board: Board,
    side: Side | None,
    snapshots: layout.Snapshots,
    item: int,
    taken: bool,
    threshold: float,
    patience: float,
) -> float:
    """Bound the selections with an item in or out, and fix it the other way if none is left.

    Returns NaN if the item is not free. Whatever the bound says holds only from the threshold up.
    """
    for place in range(int(board.totals[FREE_COUNT])):
        if board.items[place] == item:
            top = np.int64(0)  # a literal would compile its callees once more
            layout.snapshot(board, snapshots, top)
            fix(board, place, taken)
            upper = settle(board, side, threshold, patience)
            layout.rewind(board, snapshots, top)
            if upper < threshold:
                fix(board, place, not taken)
            return upper
    return np.nan


@kernel
def promise(x: float, stake: float) -> float:
    """For branching: the most pair profit at stake, leaning to the items that are nearly taken."""
    return (x + 0.2) * (1.7 - x) * stake * stake
