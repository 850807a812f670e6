"""The last bound, and the steps that refine it: "Bounds" in the specification."""

from collections import Counter, defaultdict
from itertools import pairwise

from .algebra import combination, dot, loss, maximum, plus, round_up, rounded_up
from .arguments import matrix, pieces, require_exponent, require_not_negative, require_same_length
from .errors import require
from .rows import item_and_value, opposite
from .terms import current_form


class LastBound:
    """The line that `B` puts above a form, with the form's places and last `L`.

    `pair_costs` maps places a < b to {(value of a, value of b): cost}.
    """

    def __init__(self, form, bits, splits):
        self.places = form.places
        self.factor = form.factor
        self.point_length = len(form.factor.lines[0]) if form.factor else 0
        self.line = list(form.function.line)
        self.pair_costs = {}
        for ((a, b), p), split in zip(sorted(form.function.pairs.items()), splits, strict=True):
            share = abs(p) * split >> bits
            if p >= 0:
                self.line[a] += share
                self.line[b] += p - share
                self.pair_costs[a, b] = {(1, 0): share, (0, 1): p - share}
            else:
                self.line[0] += share
                self.line[a] -= share
                self.line[b] -= share
                self.pair_costs[a, b] = {(0, 0): share, (1, 1): -p - share}

    def tangent(self, point):
        if self.factor is None:
            return self.line
        change = [-2 * dot(point, line) for line in self.factor.lines]
        change[0] += dot(point, point)
        return plus(self.line, rounded_up(change, self.factor.e))

    def maxima_by_literal(self, line):
        """For each literal of this bound's items, the maximum of a line with it true."""
        top = maximum(line)
        return {
            2 * item + value: top - loss(line[place], value)
            for item, place in self.places.place_of.items()
            for value in (0, 1)
        }

    def cost(self, literals):
        """The cost of one or two literals of places, in rising order, being true."""
        places, values = zip(*map(item_and_value, literals), strict=True)
        if len(literals) == 1:
            return loss(self.line[places[0]], values[0])
        require(places in self.pair_costs, "a chain leaves the last bound's pairs")
        return self.pair_costs[places].get(values, 0)


def needed_last_bound(known):
    require(known.last_bound is not None, "there is no last bound")
    return known.last_bound


def tighten(known, new_limits):
    """Lower limits to these (literal, limit) pairs, and then the node's bound."""
    for literal, limit in new_limits:
        known.limits[literal] = min(known.limits[literal], limit)
    for item in known.last_bound.places.items:
        known.lower_bound_to(max(known.limit(2 * item), known.limit(2 * item + 1)))


def bound_by_line(known, bits, splits):
    """`B`: replace the form's pairs, and bound the node by the line that is left."""
    form = current_form(known)
    require(0 <= bits <= 30, "the bits must be from 0 to 30")
    require(all(0 <= split <= 2**bits for split in splits), "a split must be from 0 to 2^bits")
    count = len(form.function.pairs)
    require(len(splits) in (1, count), "there must be a split for each pair, or one for all")
    last = LastBound(form, bits, splits * count if len(splits) == 1 else splits)
    known.last_bound = last
    known.lower_bound_to(maximum(last.line))
    tighten(known, last.maxima_by_literal(last.line).items())


def tighten_by_tangents(known, literals, points):
    """`T`: a tangent for each literal."""
    last = needed_last_bound(known)
    require(last.factor is not None, "the last bound has no L")
    require(len(literals) <= 2 * last.places.order, "there are too many literals")
    points = matrix(points, len(literals), last.point_length)
    new_limits = []
    for literal, point in zip(literals, points, strict=True):
        maxima = last.maxima_by_literal(last.tangent(point))
        require(literal in maxima, "a literal is not of the last bound's items")
        new_limits.append((literal, maxima[literal]))
    tighten(known, new_limits)


def tighten_by_count(known, e, row, k, prices):
    """`n`: either at most k items are taken, or more."""
    last = needed_last_bound(known)
    require_exponent(e)
    require(len(prices) == 4, "there must be four prices")
    require_not_negative(prices, "prices")
    order = last.places.order
    slack = last.places.slack(known.row(row))

    def maxima_with(count_slack, two_prices):
        term = combination(two_prices, [count_slack, slack], order)
        return last.maxima_by_literal(plus(last.line, rounded_up(term, e)))

    few = maxima_with([k] + [-1] * (order - 1), prices[:2])
    many = maxima_with([-k - 1] + [1] * (order - 1), prices[2:])
    tighten(known, [(literal, max(few[literal], many[literal])) for literal in few])


def tighten_by_chains(known, e, lengths, literals, flows):
    """`J`: chains of literals, each of which meets a cost if its first is true."""
    last = needed_last_bound(known)
    require_exponent(e)
    require_same_length(lengths, flows)
    require_not_negative(flows, "flows")
    require(all(2 <= literal < 2 * last.places.order for literal in literals), "no such literal")
    chains_from = defaultdict(list)
    for chain, flow in zip(pieces(literals, lengths), flows, strict=True):
        chains_from[chain[0]].append((chain, round_up(flow, e)))
    new_limits = []
    for first, chains in chains_from.items():
        place, value = item_and_value(first)
        literal = 2 * last.places.item_at(place) + value
        new_limits.append((literal, maximum(last.line) - payment(last, chains)))
    tighten(known, new_limits)


def payment(last, chains):
    """What these (chain, flow) pairs, which begin with the same literal, pay together."""
    drawn = Counter()
    for chain, flow in chains:
        met = {tuple(sorted((literal, opposite(after)))) for literal, after in pairwise(chain)}
        if chain[-1] != opposite(chain[0]):
            met.add((chain[-1],))
        for literals in met:
            drawn[literals] += flow
    overdrawn = sum(max(amount - last.cost(literals), 0) for literals, amount in drawn.items())
    return sum(flow for _, flow in chains) - overdrawn
