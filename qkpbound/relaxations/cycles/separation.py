"""Finding violated odd cycles by shortest paths (Barahona and Mahjoub).

Each item has two copies. A pair costs z to cross within a copy, and 1 - z to change copies, which
puts it in the odd set. A path between an item's copies that is shorter than 1 is a violated cycle.
"""

import heapq
from typing import NamedTuple

import numpy as np

from qkpbound.certify.cycles import Cycles
from qkpbound.model.problem import Problem
from qkpbound.support.jit import kernel
from qkpbound.support.stop import Stop
from qkpbound.support.types import Floats, Ints

# The triangles imply every cycle through an item this near to 0 or 1.
_DECIDED = 0.01
# Each step is charged this much more, as short cycles are the cheaper and the stronger.
_TOLL, _LEAST_VIOLATION = 0.004, 0.01
_LONGEST = 40
# A search from one item ends after so many cycles, or so many looks at a pair.
_PER_SOURCE, _MOST_LOOKS = 8, 3000
# A round starts from so many items at most, and looks at the clock between batches.
_MOST_SOURCES, _BATCH = 20_000, 500


class _Graph(NamedTuple):
    """The pairs of the undecided items, listed by item."""

    starts: Ints
    heads: Ints
    pairs: Ints
    differences: Floats


def violated(problem: Problem, x: Floats, z: Floats, turn: int, stop: Stop) -> list[Cycles]:
    """Cycles that the point breaks, perhaps with repeats. Each `turn` starts from other items."""
    first, second, _ = problem.pairs
    undecided, total = np.minimum(x, 1 - x) > _DECIDED, x[first] + x[second]
    z = np.clip(z, abs(x[first] - x[second]), np.minimum(total, 2 - total))
    pairs = np.flatnonzero(undecided[first] & undecided[second])
    tails, heads = np.r_[first[pairs], second[pairs]], np.r_[second[pairs], first[pairs]]
    order, degrees = np.argsort(tails, kind="stable"), np.bincount(tails, minlength=problem.n)
    graph = _Graph(
        np.r_[0, np.cumsum(degrees)], heads[order].astype(np.int64), np.tile(pairs, 2)[order], z
    )
    sources = np.roll(np.flatnonzero(degrees > 1), -turn * _MOST_SOURCES)[:_MOST_SOURCES]
    found = []
    for start in range(0, len(sources), _BATCH):
        if not stop:
            starts, steps = _search(graph, sources[start : start + _BATCH])
            found.append(Cycles(starts, steps, np.zeros(len(starts) - 1)))
    return found


@kernel
def _search(graph: _Graph, sources: Ints) -> tuple[Ints, Ints]:
    """By symmetry, a cycle is closed where both copies of one item have been reached."""
    copies = 2 * len(graph.starts)
    distances, stamps = np.empty(copies), np.full(copies, -1)
    links = np.zeros((copies, 3), dtype=np.int64)  # the copy before, the step from it, the depth
    starts = np.zeros(_PER_SOURCE * len(sources) + 1, dtype=np.int64)
    steps, count = np.empty(len(starts) * _LONGEST, dtype=np.int32), 0
    for source in sources:
        heap, looks, most = [(0.0, 2 * source)], 0, count + _PER_SOURCE
        distances[2 * source], stamps[2 * source] = 0.0, source
        links[2 * source, 1], links[2 * source, 2] = -1, 0
        while heap and looks < _MOST_LOOKS and count < most:
            distance, copy = heapq.heappop(heap)
            if distance > distances[copy]:
                continue
            if stamps[copy ^ 1] == source and distance + distances[copy ^ 1] < 1 - _LEAST_VIOLATION:
                if links[copy, 2] + links[copy ^ 1, 2] <= _LONGEST:
                    starts[count + 1] = _trace(links, copy, steps, starts[count])
                    count += 1
                if distances[copy ^ 1] <= distance:
                    continue
            if distance > 0.5:
                break
            for k in range(graph.starts[copy >> 1], graph.starts[(copy >> 1) + 1]):
                looks, z = looks + 1, graph.differences[graph.pairs[k]]
                for odd in range(2):
                    reach = distance + _TOLL + (1.0 - z if odd else z)
                    head = 2 * graph.heads[k] + ((copy & 1) ^ odd)
                    new = stamps[head] != source or reach < distances[head]
                    if new and reach < 1 - distance and graph.pairs[k] != links[copy, 1] >> 1:
                        distances[head], stamps[head] = reach, source
                        links[head, 0], links[head, 1] = copy, 2 * graph.pairs[k] + odd
                        links[head, 2] = links[copy, 2] + 1
                        heapq.heappush(heap, (reach, head))
    return starts[: count + 1], steps[: starts[count]].copy()


@kernel
def _trace(links: Ints, copy: int, steps: Ints, size: int) -> int:
    """Write the steps from both copies back to where their paths join."""
    other = copy ^ 1
    while copy != other:
        if links[copy, 2] < links[other, 2]:
            copy, other = other, copy
        steps[size], size, copy = links[copy, 1], size + 1, links[copy, 0]
    return size
