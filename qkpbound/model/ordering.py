"""An order in which few of the items behind any point have pairs with items ahead of it."""

import heapq
from typing import NamedTuple

import numpy as np

from qkpbound.model.problem import Problem
from qkpbound.support.stop import Stop
from qkpbound.support.types import Floats, Ints

# The choices that are still needed are the bits of one signed integer.
_SLOTS = 62
_ITEMS_BETWEEN_LOOKS = 4096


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


def narrow_ordering(problem: Problem, most_entries: float, stop: Stop) -> Ordering | None:
    """None if tables over the contexts would have more entries, or on a stop."""
    if (eliminated := _eliminate(problem, most_entries, stop)) is None:
        return None
    items = _depth_first(eliminated)
    places = np.zeros(problem.n, dtype=np.int64)
    places[items] = np.arange(len(items))
    lengths = np.array([len(eliminated[item]) for item in items], dtype=np.int64)
    owners = np.repeat(np.arange(len(items)), lengths)
    others = places[[other for item in items for other in eliminated[item]]]
    codes = np.sort(owners * problem.n + others)
    early, late = np.sort([places[end] for end in problem.pairs[:2]], axis=0)
    profits = np.zeros(len(codes))
    profits[np.searchsorted(codes, late * problem.n + early)] = problem.pairs.profits
    last_use = np.arange(len(items))
    np.maximum.at(last_use, early, late)
    if (bits := _bits(last_use.tolist())) is None:
        return None
    starts = np.r_[0, np.cumsum(lengths)]
    return Ordering(np.array(items, dtype=np.int64), starts, codes % problem.n, profits, *bits)


def _eliminate(problem: Problem, most_entries: float, stop: Stop) -> dict[int, set[int]] | None:
    """Remove an item of least degree and join its neighbours, in turn. Gives those neighbours."""
    starts, neighbours = (part.tolist() for part in problem.adjacency[:2])
    linked = np.flatnonzero(np.diff(problem.adjacency.starts)).tolist()
    graph = {item: set(neighbours[starts[item] : starts[item + 1]]) for item in linked}
    heap = [(len(around), item) for item, around in graph.items()]
    heapq.heapify(heap)
    eliminated: dict[int, set[int]] = {}
    while graph:
        degree, item = heapq.heappop(heap)
        if item not in graph or len(graph[item]) != degree:
            continue
        most_entries -= 1 << min(degree, _SLOTS)
        if most_entries < 0 or (len(graph) % _ITEMS_BETWEEN_LOOKS == 0 and stop):
            return None
        around = eliminated[item] = graph.pop(item)
        for other in around:
            theirs = graph[other]
            theirs |= around
            theirs -= {item, other}
            heapq.heappush(heap, (len(theirs), other))
    return eliminated


def _depth_first(eliminated: dict[int, set[int]]) -> list[int]:
    """Smaller branches come first, so that few ancestors wait at any time."""
    turns = {item: turn for turn, item in enumerate(eliminated)}
    sizes = dict.fromkeys([*eliminated, -1], 1)
    children: dict[int, list[int]] = {item: [] for item in sizes}
    for item, around in eliminated.items():
        parent = min(around, key=turns.__getitem__, default=-1)
        children[parent].append(item)
        sizes[parent] += sizes[item]
    order, stack = [], [-1]
    while stack:
        order.append(stack.pop())
        stack += sorted(children[order[-1]], key=sizes.__getitem__, reverse=True)
    return order[1:]


def _bits(last_use: list[int]) -> tuple[Ints, Ints] | None:
    slots, kept, ending, used = [], [], [0] * len(last_use), 0
    for place, last in enumerate(last_use):
        slot = (~used & (used + 1)).bit_length() - 1
        if slot >= _SLOTS:
            return None
        ending[last] |= 1 << slot
        used = (used | 1 << slot) & ~ending[place]
        slots.append(slot)
        kept.append(used)
    return np.array(slots, dtype=np.int64), np.array(kept, dtype=np.int64)
