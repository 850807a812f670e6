"""`settle`, `probe` and `descend`, with every bound, fixing and branch put on a tape."""

import numpy as np

from qkpbound.bounding.settling import ANOTHER_ROUND, propagate, tighten
from qkpbound.certify.board import (
    CAPACITY,
    FREE_COUNT,
    IF_IN,
    IF_OUT,
    WORK,
    Board,
    Side,
    Snapshots,
    fix,
    rewind,
    snapshot,
)
from qkpbound.proving.tape import DIVIDE, FIX, IMPLY, OPEN, Tape, literals_since, put_step, record
from qkpbound.search import descent
from qkpbound.search.descent import DEPTH, NODES, Path, backtrack, branch
from qkpbound.support.jit import kernel

# A descent pauses when its tape holds so many bytes.
FULL = 1 << 20


@kernel
def _settle(
    board: Board, side: Side | None, tape: Tape, threshold: float, patience: float
) -> float:
    upper, totals, enough = np.inf, board.totals, np.inf
    while True:
        count = int(totals[FREE_COUNT])
        propagate(board, side)
        if totals[CAPACITY] < 0.0:
            put_step(tape, np.int64(IMPLY), np.empty(0, np.int64))
            return -np.inf
        if totals[FREE_COUNT] < count:
            put_step(tape, np.int64(IMPLY), literals_since(board, tape, count))
        if not totals[FREE_COUNT] < enough:
            return upper
        count, unrounded = int(totals[FREE_COUNT]), tighten(board, side, threshold, patience)
        upper = min(upper, record(board, side, tape, unrounded, threshold))
        if upper < threshold:
            return upper
        for place in range(count - 1, -1, -1):
            out_is_lost = board.exact[IF_OUT, place] < threshold
            if out_is_lost or board.exact[IF_IN, place] < threshold:
                fix(board, place, out_is_lost)
        if totals[FREE_COUNT] < count:
            put_step(tape, np.int64(FIX), literals_since(board, tape, count))
        enough = (1.0 - ANOTHER_ROUND) * count


@kernel
def _put_division(board: Board, tape: Tape, name: int) -> None:
    """On the item that was fixed last."""
    literal = literals_since(board, tape, int(board.totals[FREE_COUNT]) + 1)[0]
    put_step(tape, np.int64(DIVIDE), np.array([literal, name]))


@kernel
def probe(
    board: Board,
    side: Side | None,
    snapshots: Snapshots,
    tape: Tape,
    name: int,
    place: int,
    taken: bool,
    threshold: float,
    patience: float,
) -> float:
    """A probe that succeeds is a branch that is closed at once. One that fails leaves no trace."""
    top, start = np.int64(0), tape.end[0]
    snapshot(board, snapshots, top)
    fix(board, place, taken)
    _put_division(board, tape, name)
    upper = _settle(board, side, tape, threshold, patience)
    rewind(board, snapshots, top)
    if upper < threshold:
        put_step(tape, np.int64(OPEN), np.array([name]))
        fix(board, place, not taken)
    else:
        tape.end[0] = start
    return upper


@kernel
def turn(
    board: Board, snapshots: Snapshots, path: Path, tape: Tape, names: int, threshold: float
) -> bool:
    """`backtrack`. The half that was kept at a level has the name `names` plus that level."""
    if not backtrack(board, snapshots, path, threshold):
        return False
    put_step(tape, np.int64(OPEN), np.array([names + path.counters[DEPTH] - 1]))
    return True


@kernel
def descend(
    board: Board,
    side: Side | None,
    snapshots: Snapshots,
    path: Path,
    tape: Tape,
    names: int,
    threshold: float,
    limits: tuple[float, int],
) -> int:
    """As in the search without a proof, within `limits` on the work and the nodes."""
    while (
        board.totals[WORK] < limits[0] and path.counters[NODES] < limits[1] and tape.end[0] < FULL
    ):
        path.counters[NODES] += 1
        board.totals[WORK] += descent.NODE_WORK
        upper = _settle(board, side, tape, threshold, descent.SEARCH_PATIENCE)
        if upper >= threshold and upper > -np.inf:
            if board.totals[FREE_COUNT] == 0:
                return descent.FOUND
            branch(board, snapshots, path, upper)
            _put_division(board, tape, names + path.counters[DEPTH] - 1)
        elif not turn(board, snapshots, path, tape, names, threshold):
            return descent.FINISHED
    return descent.PAUSED
