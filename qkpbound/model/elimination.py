"""Eliminating the items of the graph of pairs by the minimum-fill rule."""

import heapq
from typing import Any, NamedTuple

import numpy as np

from qkpbound.model.problem import Adjacency, Problem
from qkpbound.support.jit import kernel
from qkpbound.support.types import Bools, Index, Ints

# No table has more items. One that has more neighbours waits, ranked by their number alone.
_WIDEST = 40
_signed: Any = np.int64


class Bags(NamedTuple):
    """When `items[t]` was removed, its neighbours were `others[starts[t]:starts[t + 1]]`."""

    items: Ints
    starts: Ints
    others: Ints


def eliminate(problem: Problem, most_entries: float, also: Ints | None = None) -> Bags | None:
    """Remove the item whose neighbours lack the fewest pairs, and join those, in turn.

    It takes the items that have pairs, and `also` these. None means that tables over their
    neighbours would have more entries.
    """
    wanted = np.diff(problem.adjacency.starts) > 0
    wanted[problem.items[:0] if also is None else also] = True
    bags = Bags(*_eliminate(problem.adjacency, wanted, float(most_entries)))
    return bags if len(bags.items) == np.count_nonzero(wanted) else None


@kernel
def _eliminate(lists: Adjacency, left: Bools, most_entries: float) -> tuple[Ints, Ints, Ints]:
    """Neighbours are linked lists of (item, next), from which those that have gone are dropped."""
    n, left, degrees = len(left), left.copy(), lists.starts[1:] - lists.starts[:-1]
    heads, links, edges = np.full(n, -1), [(0, 0)], {-1}
    for i in range(n):
        for k in range(lists.starts[i], lists.starts[i + 1]):
            j = _signed(lists.neighbours[k])
            edges.add(min(i, j) * n + max(i, j))
            links.append((j, heads[i]))
            heads[i] = len(links) - 1
    ranks, around = np.full(n, -1), np.empty(_WIDEST, dtype=np.int64)
    heap, items, starts, others = [(-1, i) for i in range(n) if left[i]], [0], [0], [0]
    while heap:
        rank, item = heapq.heappop(heap)
        if not left[item] or rank != ranks[item]:
            continue
        degree = degrees[item]
        ranks[item] = _WIDEST**3 + degree
        if degree <= _WIDEST:
            _list_neighbours(links, heads, left, item, around)
            ranks[item] = degree
            for a in range(degree):
                for b in range(a):
                    key = min(around[a], around[b]) * n + max(around[a], around[b])
                    ranks[item] += 0 if key in edges else _WIDEST
        if ranks[item] > rank:
            heapq.heappush(heap, (ranks[item], item))
            continue
        most_entries -= 2.0 ** min(degree, 99)
        if most_entries < 0 or degree > _WIDEST:
            break
        left[item] = False
        for a in range(degree):
            i = around[a]
            for j in around[:a]:
                if min(i, j) * n + max(i, j) not in edges:
                    edges.add(min(i, j) * n + max(i, j))
                    for one, other in ((i, j), (j, i)):
                        links.append((other, heads[one]))
                        heads[one], degrees[one] = len(links) - 1, degrees[one] + 1
            degrees[i], ranks[i] = degrees[i] - 1, -1
            heapq.heappush(heap, (-1, i))
            others.append(i)
        items.append(item)
        starts.append(len(others) - 1)
    return np.array(items)[1:], np.array(starts), np.array(others)[1:]


@kernel
def _list_neighbours(
    links: list[tuple[Index, Index]], heads: Ints, left: Bools, item: Index, around: Ints
) -> None:
    link: Index = heads[item]
    count, heads[item] = 0, -1
    while link >= 0:
        other, following = links[link]
        if left[other]:
            around[count], links[link], heads[item] = other, (other, heads[item]), link
            count += 1
        link = following
