"""The arrays on which ejection chains work, and how they are built from a problem."""

from typing import NamedTuple

import numpy as np

from qkpbound.heuristics.local import gains_at
from qkpbound.model.problem import Adjacency, Problem
from qkpbound.model.rows import Rows
from qkpbound.support.types import Bools, Floats, Ints

NOISE, RECALLED = 1 << 12, 7
# A row's sum less the middle of its range, half that range, its violation before the chain, and
# the price of a unit of violation, which is 0 in one of the last two.
LEVEL, HALF, EXCESS, HARD, SOFT = range(5)
VALUE, RECORD, WORK, BROKEN, HEAT = range(5)

# The pair profits get a matrix of up to 64 MB, if it has at most so many entries for each pair.
_DENSE_ENTRIES, _DENSE_ENTRIES_PER_PAIR = 1 << 23, 100


class Model(NamedTuple):
    """`dense` has the pair profits, or no rows if they are to be looked up in `lists`.

    The literal 2i + v says that x_i = v. It implies `implied[k]`, for k from its `implied_starts`.
    Item i has `values[k]` in `rows[k]`, for the entries k from its `starts`. `noise` has draws of
    an exponential variable.
    """

    lists: Adjacency
    dense: Floats
    implied_starts: Ints
    implied: Ints
    starts: Ints
    rows: Ints
    values: Floats
    noise: Floats


class Sides(NamedTuple):
    """Row r's items whose flip raises its sum stand from `limits[2r]`, the others from the next.

    `entries` has the entry at each place, and `places` is its inverse.
    """

    limits: Ints
    items: Ints
    entries: Ints
    places: Ints


class Walk(NamedTuple):
    """A selection. `trial` and the rows' levels also have the flips of the chain under way."""

    chosen: Bools
    trial: Bools
    gains: Floats
    forced: Ints  # how many further flips each literal would imply
    rows: Floats
    totals: Floats
    seed: Ints
    chain: Ints
    worse: Ints  # the rows that the chain has made worse, which are `listed`
    listed: Bools
    # Of the last chain that began with an item and lost: a count and then so many of its literals,
    # and its gain less those items' own.
    recalled: Ints
    rests: Floats
    joints: Ints  # by a hash of two rows, the item that last mended them both


def model_of(problem: Problem, rows: Rows, rules: Rows, random: np.random.Generator) -> Model:
    """With some two-item `rules` as implications, beside the other rows."""
    n, pairs, columns = problem.n, len(problem.pair_ids), rows.by_item(problem.n)
    small = n * n <= min(_DENSE_ENTRIES, _DENSE_ENTRIES_PER_PAIR * pairs)
    dense = problem.pair_matrix() if small else np.zeros((0, 0))
    lists = _unsigned(*_implications(rules, n), columns.starts, columns.rows)
    noise = random.standard_exponential(NOISE)
    return Model(problem.adjacency, dense, *lists, columns.values, noise)  # type: ignore[call-arg, arg-type]


def _implications(rules: Rows, n: int) -> tuple[Ints, Ints]:
    """Of two literals that a rule forbids together, each implies the opposite of the other."""
    ends = [2 * np.array(rules.broken_at(a, b)) + [[a], [b]] for a in (0, 1) for b in (0, 1)]
    first, second = np.hstack(ends)
    pairs = np.unique(np.r_[first, second] * 2 * n + (np.r_[second, first] ^ 1))
    return np.searchsorted(pairs, np.arange(2 * n + 1) * 2 * n), pairs % (2 * n)


def sides_at(model: Model, x: Bools, count: int) -> Sides:
    """Of so many rows, at a selection."""
    items = np.repeat(np.arange(len(x)), np.diff(model.starts))
    sides = 2 * model.rows + ((model.values > 0) == x[items])
    entries = np.argsort(sides, kind="stable")
    places = np.empty_like(entries)
    places[entries] = np.arange(len(entries))
    limits = np.r_[0, np.cumsum(np.bincount(sides, minlength=2 * count))]
    return Sides(*_unsigned(limits, items[entries], entries, places))


def walk_at(
    problem: Problem, model: Model, rows: Rows, prices: Floats, x: Bools, seed: int
) -> Walk:
    """`prices` has the columns `HARD` and `SOFT`."""
    n, table = problem.n, np.empty((rows.size, 5))
    low = np.maximum(rows.low, rows.totals(np.minimum(rows.values, 0)))
    high = np.minimum(rows.high, rows.totals(np.maximum(rows.values, 0)))
    table[:, LEVEL] = rows.totals(rows.values * x[rows.items]) - (low + high) / 2
    table[:, HALF], table[:, HARD:] = (high - low) / 2, prices
    table[:, EXCESS] = np.maximum(np.abs(table[:, LEVEL]) - table[:, HALF], 0)
    gains = gains_at(problem, x)
    value, broken = (gains + problem.linear) @ x / 2, np.count_nonzero(table[:, EXCESS])
    true = np.repeat(np.c_[~x, x].ravel(), np.diff(model.implied_starts))
    return Walk(
        chosen=x.copy(),
        trial=x.copy(),
        gains=gains,
        forced=np.bincount(model.implied[true] ^ 1, minlength=2 * n),
        rows=table,
        totals=np.array([value, -np.inf, 0, broken, 0]),
        seed=np.array([seed]),
        chain=np.zeros(n, np.uint32),
        worse=np.zeros(rows.size, np.uint32),
        listed=np.zeros(rows.size, bool),
        recalled=np.zeros((n, RECALLED + 1), np.uint32),
        rests=np.full(n, np.inf),
        joints=np.zeros(16 << n.bit_length(), np.uint32),
    )


def _unsigned(*parts: Ints) -> list[Ints]:
    return [part.astype(np.uint32) for part in parts]
