"""An order in which few of the items behind any point have pairs with items ahead of it."""

import heapq
from typing import NamedTuple

import numpy as np

from qkpbound.model.elimination import Bags, eliminate
from qkpbound.model.problem import Problem
from qkpbound.support.jit import kernel
from qkpbound.support.stop import Stop
from qkpbound.support.types import Floats, Ints

# The choices that are still needed are the bits of one signed integer.
_SLOTS = 62


class Ordering(NamedTuple):
    """The items that have pairs, in depth-first order of their elimination tree.

    The context of place k is `contexts[starts[k]:starts[k + 1]]`: the earlier places, in order,
    that have a pair with it or with a place below it. The last is its parent. `profits` holds its
    own pairs with them. Its choice is kept in bit `slots[k]`, and the bits `kept[k]` outlast it.
    """

    items: Ints
    starts: Ints
    contexts: Ints
    profits: Floats
    slots: Ints
    kept: Ints


def narrow_ordering(
    problem: Problem, most_entries: float, stop: Stop, also: Ints | None = None
) -> Ordering | None:
    """None if tables over the contexts would have more entries, or on a stop.

    It `also` has these items, whether they have pairs or not.
    """
    if stop or (bags := eliminate(problem, most_entries, also)) is None:
        return None
    items, sizes = _depth_first(bags, problem.n), np.diff(bags.starts)
    places, lengths = np.zeros((2, problem.n), dtype=np.int64)
    places[items], lengths[bags.items] = np.arange(len(items)), sizes
    codes = np.sort(np.repeat(places[bags.items], sizes) * problem.n + places[bags.others])
    early, late = np.sort([places[end] for end in problem.pairs[:2]], axis=0)
    profits = np.zeros(len(codes))
    profits[np.searchsorted(codes, late * problem.n + early)] = problem.pairs.profits
    last_use = np.arange(len(items))
    np.maximum.at(last_use, early, late)
    slots, kept = np.zeros((2, len(items)), dtype=np.int64)
    if not _assign_bits(last_use, slots, kept):
        return None
    starts = np.r_[0, np.cumsum(lengths[items])]
    return Ordering(items, starts, codes % problem.n, profits, slots, kept)


@kernel
def _depth_first(bags: Bags, n: int) -> Ints:
    """Smaller branches come first, so that few ancestors wait at any time."""
    count, turns = len(bags.items), np.zeros(n, dtype=np.int64)
    parents, sizes = np.full(count, count), np.ones(count + 1, dtype=np.int64)
    for turn in range(count):
        turns[bags.items[turn]] = turn
    for turn in range(count):
        for other in bags.others[bags.starts[turn] : bags.starts[turn + 1]]:
            parents[turn] = min(parents[turn], turns[other])
        sizes[parents[turn]] += sizes[turn]
    # From the largest down, so a parent precedes its children, and each fills its parent's end.
    ends, order = sizes - 1, np.empty(count, dtype=np.int64)
    heap = [(-sizes[turn], -turn) for turn in range(count)]
    heapq.heapify(heap)
    while heap:
        turn = -heapq.heappop(heap)[1]
        ends[turn] = ends[parents[turn]]
        ends[parents[turn]] -= sizes[turn]
        order[ends[parents[turn]]] = bags.items[turn]
    return order


@kernel
def _assign_bits(last_use: Ints, slots: Ints, kept: Ints) -> bool:
    ending, used = np.zeros(len(last_use), dtype=np.int64), 0
    for place, last in enumerate(last_use):
        while used >> slots[place] & 1:
            slots[place] += 1
        if slots[place] >= _SLOTS:
            return False
        ending[last] |= 1 << slots[place]
        kept[place] = used = (used | 1 << slots[place]) & ~ending[place]
    return True
