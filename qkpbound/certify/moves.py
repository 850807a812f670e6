"""A problem as the moves of a dynamic programme, for any price of capacity.

The items with pairs come first. Those without begin as the continuous knapsack has them, and are
changed in turn from its break outwards, so that the ratios of those ahead bound each state.
"""

from typing import NamedTuple

import numpy as np

from qkpbound.certify.elimination import eliminated
from qkpbound.certify.splits import sum_error
from qkpbound.certify.states import Moves
from qkpbound.certify.sums import NO_SUMS, Sums, packed
from qkpbound.model.ordering import Ordering
from qkpbound.model.problem import Problem
from qkpbound.support.types import Bools, Floats, Ints

# A ratio this near to the price is tied with it.
_TIED = 1e-9


class Plan(NamedTuple):
    """Move `owners[i]`, if that is not -1, changes item i from how it is in `start`.

    `first` is the state before any move,
    and no sum of the programme is wrong by more than `error`.
    """

    moves: Moves
    start: Bools
    owners: Ints
    first: tuple[float, float, float, float]
    first_key: int
    least_room: float
    error: float


def lone_items(problem: Problem, order: Ordering) -> Ints:
    """Those with no pair and some profit, by falling profit per weight. The identical adjoin."""
    wanted = problem.linear > 0
    wanted[order.items] = False
    items = np.flatnonzero(wanted)
    profits, weights = problem.linear[items], problem.weights[items]
    with np.errstate(divide="ignore", over="ignore"):
        return items[np.lexsort((profits, weights, -profits / weights))]


def usable_capacity(problem: Problem) -> float:
    """Rounded down to a multiple of the weights' common divisor."""
    divisor = float(np.gcd.reduce(problem.weights.astype(np.int64))) or 1.0
    return problem.capacity // divisor * divisor


@np.errstate(all="ignore")
def planned(problem: Problem, order: Ordering, price: float, sums: Sums = NO_SUMS) -> Plan:
    """The moves and their bounds."""
    price = price if 0 < price < np.inf else 0.0
    tables, capacity = eliminated(problem, order, price), usable_capacity(problem)
    items, linked = lone_items(problem, order), len(order.items)
    profits, weights = problem.linear[items], problem.weights[items]
    ratios, fitting = profits / weights, np.cumsum(weights) <= capacity - tables.weight
    taken = (ratios > price * (1 + _TIED)) | ((ratios >= price * (1 - _TIED)) & fitting)
    start, owners = np.zeros(problem.n, dtype=bool), np.full(problem.n, -1)
    start[items] = taken

    bundles = _bundles(profits, weights, taken)
    _, heads, sizes = np.unique(bundles, return_index=True, return_counts=True)
    outwards = np.argsort(abs(np.arange(len(heads)) - taken[heads].sum() + 0.25))
    owners[order.items] = np.arange(linked)
    owners[items] = linked + 1 + np.argsort(outwards)[bundles]
    heads, inside = heads[outwards], taken[heads[outwards]]
    # An empty move parts the two groups, and bounds the states by the ratios at the break.
    signed = np.where(inside, -1, 1) * sizes[outwards]
    gains = np.concatenate((problem.linear[order.items], [0.0], signed * profits[heads]))
    loads = np.concatenate((problem.weights[order.items], [0.0], signed * weights[heads]))
    priced, level = gains - price * loads, np.full(linked, price)
    low = np.maximum.accumulate(np.append(np.where(inside, 0.0, ratios[heads]), 0.0)[::-1])
    high = np.minimum.accumulate(np.append(np.where(inside, ratios[heads], np.inf), np.inf)[::-1])
    slopes = np.concatenate((level, low[::-1])), np.concatenate((level, high[::-1]))
    numbers = np.column_stack((gains, loads, priced, *slopes))

    codes = np.zeros((len(gains), 6), dtype=np.int64)
    ends = order.starts[:-1], order.starts[1:]
    first_key, fields, additions = packed(sums, order)
    kept = order.kept | (-2 << order.slots.max(initial=0))  # with all the bits above the slots
    codes[:linked] = np.column_stack([1 << order.slots, kept, tables.starts[:-1], *ends, additions])
    codes[linked:, 2] = tables.starts[-1] + np.arange(len(gains) - linked)
    advantages = np.concatenate((tables.advantages, priced[linked:]))
    moves = Moves(
        numbers, codes, order.slots[order.contexts], order.profits, advantages, linked, fields
    )

    held = float(weights @ taken)
    room, value = capacity - held, problem.offset + float(profits @ taken)
    rest = tables.value + float(np.maximum(priced[linked:], 0.0).sum())
    size = abs(problem.offset) + problem.size + price * (capacity + problem.weights.sum())
    size += float(np.abs(fields[:, -1]) @ 2 ** fields[:, 1])
    error = sum_error(2 * problem.n + len(problem.pair_ids), float(size)) + 1e-300
    first = room, value, rest, value + rest + price * room
    return Plan(moves, start, owners, first, first_key, -held, error)


def _bundles(profits: Floats, weights: Floats, taken: Bools) -> Ints:
    """Number bundles of 1, 2, 4 and so on identical items, which can make up any count of them."""
    places, fresh = np.arange(len(profits)), np.ones(len(profits), dtype=bool)
    fresh[1:] = (np.diff(profits) != 0) | (np.diff(weights) != 0) | np.diff(taken)
    ranks = places - np.maximum.accumulate(places * fresh)
    return np.cumsum(ranks & (ranks + 1) == 0) - 1
