"""A dense problem in which items can be fixed, and freed again, in time linear in its size.

The free items always come first. Fixing one swaps it to the end of that prefix, so kernels run
over contiguous memory, and undoing the swaps in reverse restores the order.
"""

from typing import NamedTuple

import numpy as np

from qkpbound.model.problem import FREE, Problem, power_of_two
from qkpbound.model.rows import Columns, Rows
from qkpbound.support.jit import kernel
from qkpbound.support.rounding import add_up
from qkpbound.support.types import Floats, Ints

# Rows are padded to whole vectors of this many float32, so that loops have no scalar tail.
LANES = 16

# Rows of `Board.exact`. Those before PROFIT follow their item through swaps.
LINEAR, WEIGHT, IF_OUT, IF_IN, PROFIT, ROW_COPY = range(6)
# Rows of `Board.quick`. Those before LEAD follow their item through swaps.
X, ROW, SIZE, PACE, SLOPE, LEAD, LIVE, SHARE, LOAD, SPREAD, TRIAL, RATE, AHEAD = range(13)
# Entries of `Board.totals`.
FREE_COUNT, CAPACITY, OFFSET, PRICE, FEE, MOST_ITEMS, LEAST_COUNT, MOST_COUNT = range(8)
# UNCHECKED is the free count when the rows were last propagated. FILLED is 0 or 1.
UNCHECKED, FILLED, WORK = range(8, 11)
# Rows of `Side.by_row`: each priced row's multiplier, its limits on the free items, and its step.
ROW_PRICE, ROW_LOW, ROW_HIGH, ROW_RATE = range(4)


class Side(NamedTuple):
    """The rows beside a board's knapsack. Items here are the problem's own, not places."""

    rows: Rows
    columns: Columns
    priced: Rows
    by_row: Floats
    state: Ints  # as of the last `look`
    places: Ints
    scratch: Ints  # for a queue of items, and then one of rows


class Board(NamedTuple):
    """A problem, divided by its scale, with the state of its row-knapsack multipliers."""

    pairs: Floats  # float64, in the problem's own order
    ceilings: Floats  # the pairs in board order, rounded up to float32
    gains: Floats  # how a pair is split while its changed profit is positive
    losses: Floats  # and while it is negative
    exact: Floats
    quick: Floats
    totals: Floats
    items: Ints
    origins: Ints  # for a fixed place, where its item came from
    values: Ints  # and whether it was taken


class Snapshots(NamedTuple):
    """Saved states of a board, one for each level of a search."""

    totals: Floats
    linear: Floats
    quick: Floats


def weight_unit(problem: Problem) -> float:
    """What a board divides the weights by."""
    return power_of_two(problem.weights.max(initial=0.0))


def new_board(problem: Problem) -> Board:
    """A board with every item free and every pair split evenly."""
    n = problem.n
    width = -(-n // LANES) * LANES
    pairs = problem.pair_matrix()
    pairs /= problem.scale
    ceilings = np.zeros((n, width), dtype=np.float32)
    _round_up(pairs, ceilings)
    unit = weight_unit(problem)
    exact, quick = np.zeros((ROW_COPY + 1, width)), np.zeros((AHEAD + 1, width), dtype=np.float32)
    exact[LINEAR, :n] = problem.linear / problem.scale
    exact[WEIGHT, :n] = quick[SIZE, :n] = problem.weights / unit
    quick[X, :n] = problem.level
    quick[PACE] = 1.0
    totals = np.zeros(WORK + 1)
    totals[[FREE_COUNT, CAPACITY]] = n, problem.capacity / unit
    totals[OFFSET], totals[FILLED], totals[UNCHECKED] = (
        problem.offset / problem.scale,
        problem.filled,
        n,
    )
    totals[LEAST_COUNT], totals[MOST_COUNT] = problem.count_range
    gains, losses = np.full_like(ceilings, 0.5), np.full_like(ceilings, 0.5)
    origins, values = np.zeros(n, dtype=np.int64), np.zeros(n, dtype=np.int64)
    splits, order = (gains, losses), (np.arange(n), origins, values)
    return Board(pairs, ceilings, *splits, exact, quick, totals, *order)


def new_side(problem: Problem) -> Side | None:
    """The rows with no prices yet, or None if there are no rows."""
    rows, n = problem.rows, problem.n
    if not rows.size:
        return None
    # The fee prices a row of all ones, and does it better.
    counts = (rows.lengths == n) & (rows.totals((rows.values == 1).astype(float)) == n)
    priced = rows.chosen(~rows.folded & ~counts)
    state, scratch = np.full(n, FREE, dtype=np.int8), np.zeros(n + 2 * rows.size, dtype=np.int64)
    by_row = np.zeros((ROW_RATE + 1, priced.size))
    return Side(rows, rows.by_item(n), priced, by_row, state, np.arange(n), scratch)


def new_snapshots(board: Board, levels: int) -> Snapshots:
    """Room for so many saved states."""
    n = len(board.items)
    return Snapshots(
        np.empty((levels, WORK)), np.empty((levels, n)), np.empty((levels, SIZE, n), np.float32)
    )


def state_of(board: Board, free_count: int | None = None) -> Ints:
    """Each item's value or FREE, now or back when so many were free."""
    count = int(board.totals[FREE_COUNT]) if free_count is None else free_count
    state = np.full(len(board.items), FREE, dtype=np.int8)
    state[board.items[count:]] = board.values[count:]
    return state


@kernel
def _round_up(exact: Floats, out: Floats) -> None:
    for i in range(len(exact)):
        for j in range(len(exact)):
            near = np.float32(exact[i, j])
            out[i, j] = near if near >= exact[i, j] else np.nextafter(near, np.float32(np.inf))


@kernel
def _swap_in_matrix(matrix: Floats, a: int, b: int, count: int) -> None:
    for j in range(count):
        matrix[a, j], matrix[b, j] = matrix[b, j], matrix[a, j]
    for i in range(count):
        matrix[i, a], matrix[i, b] = matrix[i, b], matrix[i, a]


@kernel
def _swap_with_last(board: Board, place: int, last: int) -> None:
    if place == last:
        return
    _swap_in_matrix(board.ceilings, place, last, last + 1)
    _swap_in_matrix(board.gains, place, last, last + 1)
    _swap_in_matrix(board.losses, place, last, last + 1)
    exact, quick, items = board.exact, board.quick, board.items
    for row in range(PROFIT):
        exact[row, place], exact[row, last] = exact[row, last], exact[row, place]
    for row in range(LEAD):
        quick[row, place], quick[row, last] = quick[row, last], quick[row, place]
    items[place], items[last] = items[last], items[place]


@kernel
def fix(board: Board, place: int, taken: bool | np.bool_) -> None:
    """Fix the item at a place. The last free item moves into that place."""
    last = int(board.totals[FREE_COUNT]) - 1
    _swap_with_last(board, place, last)
    board.origins[last], board.values[last] = place, taken
    board.totals[FREE_COUNT] = last
    if taken:
        board.totals[CAPACITY] -= board.exact[WEIGHT, last]
        board.totals[LEAST_COUNT] -= 1.0
        board.totals[MOST_COUNT] -= 1.0
        board.totals[OFFSET] = add_up(board.totals[OFFSET], board.exact[LINEAR, last])
        item = board.items[last]
        for j in range(last):
            pair = board.pairs[item, board.items[j]]
            board.exact[LINEAR, j] = add_up(board.exact[LINEAR, j], pair)


@kernel
def snapshot(board: Board, snapshots: Snapshots, level: int | np.int64) -> None:
    """Save the state, but for the splits: those settle again within a few sweeps."""
    for k in range(WORK):
        snapshots.totals[level, k] = board.totals[k]
    for j in range(int(board.totals[FREE_COUNT])):
        snapshots.linear[level, j] = board.exact[LINEAR, j]
        snapshots.quick[level, X, j] = board.quick[X, j]
        snapshots.quick[level, ROW, j] = board.quick[ROW, j]


@kernel
def rewind(board: Board, snapshots: Snapshots, level: int | np.int64) -> None:
    """Free every item that was fixed since `snapshot`. Sums are restored, so no error builds up."""
    count = int(snapshots.totals[level, FREE_COUNT])
    for last in range(int(board.totals[FREE_COUNT]), count):
        _swap_with_last(board, board.origins[last], last)
    for k in range(WORK):
        board.totals[k] = snapshots.totals[level, k]
    for j in range(count):
        board.exact[LINEAR, j] = snapshots.linear[level, j]
        board.quick[X, j] = snapshots.quick[level, X, j]
        board.quick[ROW, j] = snapshots.quick[level, ROW, j]


@kernel
def look(board: Board, side: Side) -> None:
    """Bring each item's state and place up to date."""
    count = int(board.totals[FREE_COUNT])
    for place in range(len(board.items)):
        side.places[board.items[place]] = place
        side.state[board.items[place]] = FREE if place < count else board.values[place]
