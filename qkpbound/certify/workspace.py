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

# Rows of `Workspace.exact`. Those before PROFIT follow their item through swaps.
LINEAR, WEIGHT, IF_OUT, IF_IN, PROFIT, RLT_COPY = range(6)
# Rows of `Workspace.quick`. Those before LEAD follow their item through swaps. RLT has the
# multipliers of x_i (c - w'x) >= 0.
X, RLT, SIZE, PACE, SLOPE, LEAD, LIVE, SHARE, LOAD, SPREAD, TRIAL, RATE, AHEAD = range(13)
# Entries of `Workspace.totals`.
FREE_COUNT, CAPACITY, OFFSET, PRICE, COUNT_PRICE, MOST_ITEMS, LEAST_COUNT, MOST_COUNT = range(8)
# UNCHECKED is the free count when the rows were last propagated. FILLED is 0 or 1.
UNCHECKED, FILLED, WORK = range(8, 11)
# Rows of `by_row`: each priced row's multiplier, its limits on the free items, and its step.
ROW_PRICE, ROW_LOW, ROW_HIGH, ROW_RATE = range(4)


class SideConstraints(NamedTuple):
    """The rows beside a workspace's knapsack. Items here are the problem's own, not places."""

    rows: Rows
    columns: Columns
    priced: Rows
    by_row: Floats
    state: Ints  # as of the last `look`
    places: Ints
    scratch: Ints  # for a queue of items, and then one of rows


class Workspace(NamedTuple):
    """A problem, divided by its scale, with the state of its Lagrangian multipliers."""

    pairs: Floats  # float64, in the problem's own order
    ceilings: Floats  # the pairs in workspace order, rounded up to float32
    gains: Floats  # how a pair is split while its changed profit is positive
    losses: Floats  # and while it is negative
    exact: Floats
    quick: Floats
    totals: Floats
    items: Ints
    origins: Ints  # for a fixed place, where its item came from
    values: Ints  # and whether it was taken


class Snapshots(NamedTuple):
    """Saved states of a workspace, one for each level of a search."""

    totals: Floats
    linear: Floats
    quick: Floats


def weight_unit(problem: Problem) -> float:
    """What a workspace divides the weights by."""
    return power_of_two(problem.weights.max(initial=0.0))


def new_workspace(problem: Problem) -> Workspace:
    """A workspace with every item free and every pair split evenly."""
    n = problem.n
    width = -(-n // LANES) * LANES
    pairs = problem.pair_matrix()
    pairs /= problem.scale
    ceilings = np.zeros((n, width), dtype=np.float32)
    _round_up(pairs, ceilings)
    unit = weight_unit(problem)
    exact, quick = np.zeros((RLT_COPY + 1, width)), np.zeros((AHEAD + 1, width), dtype=np.float32)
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
    return Workspace(pairs, ceilings, *splits, exact, quick, totals, *order)


def new_side(problem: Problem) -> SideConstraints | None:
    """The rows with no prices yet, or None if there are no rows."""
    rows, n = problem.rows, problem.n
    if not rows.size:
        return None
    # The cardinality multiplier, COUNT_PRICE, prices a row of all ones, and does it better.
    counts = (rows.lengths == n) & (rows.totals((rows.values == 1).astype(float)) == n)
    priced = rows.chosen(~rows.folded & ~counts)
    state, scratch = np.full(n, FREE, dtype=np.int8), np.zeros(n + 2 * rows.size, dtype=np.int64)
    by_row = np.zeros((ROW_RATE + 1, priced.size))
    return SideConstraints(rows, rows.by_item(n), priced, by_row, state, np.arange(n), scratch)


def new_snapshots(space: Workspace, levels: int) -> Snapshots:
    """Room for so many saved states."""
    n = len(space.items)
    return Snapshots(
        np.empty((levels, WORK)), np.empty((levels, n)), np.empty((levels, SIZE, n), np.float32)
    )


def state_of(space: Workspace, free_count: int | None = None) -> Ints:
    """Each item's value or FREE, now or back when so many were free."""
    count = int(space.totals[FREE_COUNT]) if free_count is None else free_count
    state = np.full(len(space.items), FREE, dtype=np.int8)
    state[space.items[count:]] = space.values[count:]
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
def _swap_with_last(space: Workspace, place: int, last: int) -> None:
    if place == last:
        return
    _swap_in_matrix(space.ceilings, place, last, last + 1)
    _swap_in_matrix(space.gains, place, last, last + 1)
    _swap_in_matrix(space.losses, place, last, last + 1)
    exact, quick, items = space.exact, space.quick, space.items
    for row in range(PROFIT):
        exact[row, place], exact[row, last] = exact[row, last], exact[row, place]
    for row in range(LEAD):
        quick[row, place], quick[row, last] = quick[row, last], quick[row, place]
    items[place], items[last] = items[last], items[place]


@kernel
def fix(space: Workspace, place: int, taken: bool | np.bool_) -> None:
    """Fix the item at a place. The last free item moves into that place."""
    last = int(space.totals[FREE_COUNT]) - 1
    _swap_with_last(space, place, last)
    space.origins[last], space.values[last] = place, taken
    space.totals[FREE_COUNT] = last
    if taken:
        space.totals[CAPACITY] -= space.exact[WEIGHT, last]
        space.totals[LEAST_COUNT] -= 1.0
        space.totals[MOST_COUNT] -= 1.0
        space.totals[OFFSET] = add_up(space.totals[OFFSET], space.exact[LINEAR, last])
        item = space.items[last]
        for j in range(last):
            pair = space.pairs[item, space.items[j]]
            space.exact[LINEAR, j] = add_up(space.exact[LINEAR, j], pair)


@kernel
def snapshot(space: Workspace, snapshots: Snapshots, level: int | np.int64) -> None:
    """Save the state, but for the splits: those settle again within a few sweeps."""
    for k in range(WORK):
        snapshots.totals[level, k] = space.totals[k]
    for j in range(int(space.totals[FREE_COUNT])):
        snapshots.linear[level, j] = space.exact[LINEAR, j]
        snapshots.quick[level, X, j] = space.quick[X, j]
        snapshots.quick[level, RLT, j] = space.quick[RLT, j]


@kernel
def rewind(space: Workspace, snapshots: Snapshots, level: int | np.int64) -> None:
    """Free every item that was fixed since `snapshot`. Sums are restored, so no error builds up."""
    count = int(snapshots.totals[level, FREE_COUNT])
    for last in range(int(space.totals[FREE_COUNT]), count):
        _swap_with_last(space, space.origins[last], last)
    for k in range(WORK):
        space.totals[k] = snapshots.totals[level, k]
    for j in range(count):
        space.exact[LINEAR, j] = snapshots.linear[level, j]
        space.quick[X, j] = snapshots.quick[level, X, j]
        space.quick[RLT, j] = snapshots.quick[level, RLT, j]


@kernel
def look(space: Workspace, side: SideConstraints) -> None:
    """Bring each item's state and place up to date."""
    count = int(space.totals[FREE_COUNT])
    for place in range(len(space.items)):
        side.places[space.items[place]] = place
        side.state[space.items[place]] = FREE if place < count else space.values[place]
