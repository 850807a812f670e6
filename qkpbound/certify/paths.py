"""Reduced-cost fixing bounds, from chains of implications.

Splits write the objective as a bound less terms that are never negative: a cost for one choice of
each item, and a cost for two of the four choices of each pair. Given one choice, avoiding a pair's
cost forces the next. A chain that ends in a costly choice, or against the first, must pay
somewhere. So chains that together draw no more from any term than it has are all paid for. A chain
that crosses a term both ways draws on it once, since one broken link is all that it needs.

A literal is twice an item, plus 1 if it is taken.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from qkpbound.certify.knapsack import Certificate, break_ratio, close
from qkpbound.certify.splits import split_profits, sum_error
from qkpbound.model.problem import Problem
from qkpbound.support.jit import kernel
from qkpbound.support.stop import Stop
from qkpbound.support.types import Floats, Ints

# A probe looks at so many implications in all, and draws on terms so many times.
_MOST_LOOKS = _MOST_DRAWS = 4000
_PROBES_BETWEEN_LOOKS = 1000
# A term below this share of what is wanted is not worth a chain.
_CRUMB = 1e-3


class _Network(NamedTuple):
    """Literal u forces `heads[k]` or pays term `terms[k]`, for k from `starts[u]` on.

    The first terms are the literals' own.
    """

    starts: Ints
    heads: Ints
    terms: Ints
    costs: Floats


@dataclass
class Chains:
    """For a proof: the price of capacity, and batches of chains' lengths, literals and flows."""

    ratio: float = 0.0
    batches: list[tuple[Ints, Ints, Floats]] = field(default_factory=list)


@np.errstate(all="ignore")
def from_paths(
    problem: Problem, splits: Floats, threshold: float, stop: Stop, chains: Chains | None = None
) -> Certificate:
    """As `from_splits`, with fixing bounds that are lowered until they fall below the threshold."""
    splits = np.clip(np.nan_to_num(splits), 0.0, 1.0)
    profits, constant, error = split_profits(problem, splits)
    plain = close(problem, profits, constant, error)
    ratio = break_ratio(profits, problem.weights, problem.capacity)
    if chains is not None:
        chains.ratio = ratio
    if not threshold <= plain.upper < np.inf or threshold == -np.inf:
        return plain
    surplus = profits - ratio * problem.weights
    network = _network(problem, splits, surplus)
    margin = error + sum_error(_MOST_DRAWS, float(network.costs.sum()) + abs(plain.upper))
    wanted = (plain.upper - threshold) * (1 + 10 * _CRUMB) + 2 * margin
    paid, literals = np.zeros(2 * problem.n), 2 * np.arange(problem.n) + (surplus < 0)
    room = 0 if chains is None else min(problem.n, _PROBES_BETWEEN_LOOKS) * (_MOST_DRAWS + 1)
    found = np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room)
    for start in range(0, problem.n, _PROBES_BETWEEN_LOOKS):
        if not stop:
            origins = literals[start : start + _PROBES_BETWEEN_LOOKS]
            count, size = _probe(network, origins, wanted, paid, found)
            if chains is not None:
                lengths, members = found[0][:count].astype(int), found[1][:size].astype(int)
                chains.batches.append((lengths, members, np.minimum(found[2][:count], wanted)))
    limits = plain.upper + margin - paid
    return plain.joined(Certificate(plain.upper, limits[0::2], limits[1::2]))


def _network(problem: Problem, splits: Floats, surplus: Floats) -> _Network:
    """A gain costs where just one of its items is taken, and a loss where none or both are."""
    first, second, profits = problem.pairs
    gain, sizes = profits >= 0, np.abs(profits)
    one, other = np.r_[2 * first + gain, 2 * first + ~gain], np.r_[2 * second, 2 * second + 1]
    own = np.maximum(np.c_[surplus, -surplus], 0.0).ravel()
    tails = np.r_[one, other]
    order = np.argsort(tails, kind="stable")
    starts = np.r_[0, np.cumsum(np.bincount(tails, minlength=len(own)))]
    costs = np.r_[own, sizes * splits, sizes * (1 - splits)]
    return _Network(
        starts, np.r_[other, one][order] ^ 1, len(own) + order % max(len(one), 1), costs
    )


@kernel
def _probe(
    network: _Network, literals: Ints, wanted: float, paid: Floats, found: tuple[Ints, Ints, Floats]
) -> tuple[int, int]:
    """Pack chains from each literal, shortest first, and then restore the terms.

    They are put in `found` unless that is empty. Returns their number, and that of their literals.
    """
    (starts, heads, terms, costs), (lengths, members, flows) = network, found
    count = filled = 0
    seen, search, crumb = np.zeros(len(paid), dtype=np.int64), 0, _CRUMB * wanted
    tree = np.zeros((_MOST_LOOKS + 2, 3), dtype=np.int64)  # a literal, its parent, the term between
    drawn, before = np.empty(_MOST_DRAWS, dtype=np.int64), np.empty(_MOST_DRAWS)
    for origin in literals:
        total, looks, draws, last = costs[origin], 0, 0, -1.0
        if len(flows) and total < wanted:
            lengths[count], members[filled], flows[count] = 1, origin, total
            count, filled = count + 1, filled + 1
        while last < total < wanted and looks < _MOST_LOOKS:
            last, search, size, place = total, search + 1, 1, 0
            tree[0, 0], seen[origin] = origin, search
            while place < size and total < wanted:
                for k in range(starts[tree[place, 0]], starts[tree[place, 0] + 1]):
                    looks, head = looks + 1, heads[k]
                    if looks > _MOST_LOOKS:
                        break
                    if seen[head] == search or costs[terms[k]] <= crumb:
                        continue
                    tree[size, 0], tree[size, 1], tree[size, 2] = head, place, terms[k]
                    seen[head], size = search, size + 1
                    against = head == origin ^ 1
                    flow, link, length = wanted if against else costs[head], size - 1, 1
                    while link and flow > 0.0:
                        flow = min(flow, costs[tree[link, 2]])
                        link, length = tree[link, 1], length + 1
                    if flow <= 0.0 or draws + length > _MOST_DRAWS:
                        continue
                    total, link, term = total + flow, size - 1, head
                    if len(flows):
                        lengths[count], flows[count] = length, flow
                        count, filled = count + 1, filled + length
                    for back in range(length):
                        if len(flows):
                            members[filled - 1 - back] = tree[link, 0]
                        drawn[draws], before[draws] = term, costs[term]
                        costs[term], draws = max(costs[term] - flow, 0.0), draws + 1
                        term, link = tree[link, 2], tree[link, 1]
                place += 1
        paid[origin] = total
        for k in range(draws - 1, -1, -1):
            costs[drawn[k]] = before[k]
    return count, filled
