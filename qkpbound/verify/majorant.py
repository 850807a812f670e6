"""A linear function that is nowhere below the objective at a node, and the rules that refine it.

Each gives limits: a line for each of the form's items, with a bound for it out and one for it in.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from qkpbound.verify.form import Form
from qkpbound.verify.integers import Wholes, fitted, largest, plus, scaled, totals
from qkpbound.verify.model import FREE
from qkpbound.verify.stream import CALL, owners, require, within

# The product of two numbers of so many bits fits in an int64.
_MOST_SPLIT_BITS = 30


class Majorant:
    """`line`'y is nowhere below the form. It comes from a share s of each pair's profit p:

    p x_i x_j <= s x_i + (p - s) x_j if 0 <= s <= p, and -p x_i x_j <= s (1 - x_i - x_j).
    """

    def __init__(self, form: Form, bits: int, splits: Wholes) -> None:
        self.form, self.budget, (first, second, profits) = form, form.budget, form.pairs()
        require(0 <= bits <= _MOST_SPLIT_BITS and len(splits) in (1, len(profits)), "wrong splits")
        self.budget.fill(len(profits), (4 * form.size).bit_length())
        splits, sizes = within(splits, (1 << bits) + 1, "split"), np.abs(profits)
        shares = (sizes >> bits) * splits + ((sizes & (1 << bits) - 1) * splits >> bits)
        losses, line = profits < 0, np.zeros(form.order, profits.dtype)
        np.add.at(line, first, np.where(losses, -shares, shares))
        np.add.at(line, second, np.where(losses, -shares, profits - shares))
        line[0] = shares[losses].sum()
        if form.matrix is not None:
            line[1:] += form.matrix[0, 1:] + form.matrix[1:, 0]
            line += form.matrix.diagonal()
        self.line, self._profits, self._shares = form.vector + line, profits, shares

    def counted(self, exponent: int, row: int, k: int, prices: Wholes) -> Wholes:
        """The larger limits of two cases: at most k items are taken, or at least k + 1."""
        require(len(prices) == 4 and (prices >= 0).all(), "a price is negative or missing")
        slack = self.form.rows.slack(row, self.form.core).astype(object)
        self.budget.fill(len(slack), largest(prices).bit_length() + max(exponent, 64), 8)
        few, many = np.array([[k, -k - 1]] + [[-1, 1]] * (len(slack) - 1), object).T
        cases = prices[0] * few + prices[1] * slack, prices[2] * many + prices[3] * slack
        return np.maximum(*(on_cube(self.line + scaled(each, exponent))[1] for each in cases))

    def chains(self, exponent: int, lengths: Wholes, literals: Wholes, flows: Wholes) -> Wholes:
        """The form is the line's maximum less costs: of literals, and of pairs of them.

        If a chain's first literal is true, so is its last, or one whose successor is false. So it
        incurs one of its costs. Its flow is taken off, less what the chains overdraw of any cost.
        """
        chain, width = owners(lengths, len(literals), len(flows)), 2 * self.form.order
        require((flows >= 0).all(), "a flow is negative")
        self.budget.fill(len(chain), largest(flows).bit_length() + max(exponent, 0) + 30, 20)
        terms = within(literals - 2, width - 2, "literal") + 2
        origins, inner = terms[np.cumsum(lengths) - lengths], np.diff(chain, append=-1) == 0
        a, b = np.sort([terms[inner], np.roll(terms, -1)[inner] ^ 1], axis=0)
        terms[inner] = width + 4 * self.form.find(a >> 1, b >> 1) + 2 * (a & 1) + (b & 1)
        own, rest, gains = self._shares, abs(self._profits) - self._shares, self._profits >= 0
        by_pair = np.c_[own * ~gains, rest * gains, own * gains, rest * ~gains]
        costs = np.append(np.c_[self.line, -self.line].clip(0), by_pair)
        costs, flows = fitted(costs, largest(costs)), scaled(flows, exponent)
        # A chain that ends against its first literal needs no cost there. None draws on one twice.
        drawn = np.sort((chain * len(costs) + terms)[terms != origins[chain] ^ 1])
        chain, terms = np.divmod(drawn[np.diff(drawn, prepend=-1) > 0], len(costs))
        keys, places = np.unique(origins[chain] * len(costs) + terms, return_inverse=True)
        excess = totals(places, flows[chain], len(keys)) - costs[keys % len(costs)]
        paid = totals(origins, flows, width) - totals(keys // len(costs), excess.clip(0), width)
        return (on_cube(self.line)[0] - paid.astype(object)).reshape(-1, 2)[1:]

    def tangents(self, literals: Wholes, points: Wholes) -> Wholes:
        """A limit for each literal, from a tangent of its own."""
        items, count = self.form.core.items, len(literals)
        require(self.form.factor and count <= 2 * self.form.order, "there are no such tangents")
        require(np.isin(literals >> 1, items).all(), "no such literal")
        lines, places = self._touching(points, count), np.searchsorted(items, literals >> 1)
        boxes = np.where(places[:, None] == np.arange(len(items)), literals[:, None] & 1, FREE)
        limits = np.full((len(items), 2), math.inf, object)
        np.minimum.at(limits, (places, literals & 1), _on_boxes(lines, boxes).astype(object))
        return limits

    def leaves(self, state: Wholes, exponent: int, level: int, *tree: Wholes) -> Iterator[Wholes]:
        """The selections that a tree of boxes below a state does not hold to a level.

        The boxes come breadth first. Each has a tangent and prices, which may also fix its items.
        """
        (rows, codes, points, prices), form, items = tree, self.form, self.form.core.items
        codes, rank = within(codes, 2 * form.order, "place"), len(points) // max(len(codes), 1)
        require(len(prices) == len(codes) * len(rows) and (prices >= 0).all(), "a price is wrong")
        slacks, prices = form.slacks(rows), prices.reshape(len(codes), len(rows))
        boxes, alive, whole = state[items][None], np.ones(1, bool), state.copy()
        while count := len(boxes):
            require(count <= len(codes), "a tree is cut off")
            (places, propagates), own = np.divmod(codes[:count], 2), points[: count * rank]
            charges = scaled(form.dot(prices[:count], slacks, exponent), exponent)
            for k in np.flatnonzero(alive & propagates).tolist():
                whole[items] = boxes[k]
                alive[k] = (found := form.rows.implied(whole)) is not None
                boxes[k] = boxes[k] if found is None else found[items]
            uppers = _on_boxes(lines := plus(self._touching(own, count), charges), boxes)
            decided = (boxes == FREE) & (uppers[:, None] - abs(lines[:, 1:]) <= level)
            boxes[decided], alive = lines[:, 1:][decided] > 0, alive & (uppers > level)
            for whole[items] in boxes[alive & (places == 0)]:
                self.budget.spend(CALL + len(whole))
                require((whole != FREE).all(), "a leaf of a tree is neither closed nor complete")
                yield whole
            parents = np.repeat(np.flatnonzero(places), 2)
            boxes, alive, children = boxes[parents], alive[parents], np.arange(len(parents))
            boxes[children, places[parents] - 1] = children % 2
            codes, points, prices = codes[count:], points[count * rank :], prices[count:]
        require(not len(codes) + len(points), "a tree has nodes to spare")

    def _touching(self, points: Wholes, count: int) -> Wholes:
        """A line for each point v: |L'y|^2 was added, and it is at least 2 v'L'y - |v|^2."""
        factor, exponent = self.form.factor or (np.zeros((self.form.order, 0), int), 0)
        require(len(points) == count * (rank := factor.shape[1]), "wrong lengths")
        self.budget.fill(count * len(factor), largest(self.line).bit_length(), 8)
        points, top = points.reshape(count, rank), largest(points)
        size = rank * top * (top + 2 * largest(factor))
        changes = -2 * fitted(self.form.dot(points, factor.T, exponent), size)
        changes[:, 0] += (fitted(points, size) ** 2).sum(axis=1)
        return plus(scaled(changes, exponent), self.line)


REFINEMENTS: dict[str, Any] = {"n": Majorant.counted, "J": Majorant.chains, "T": Majorant.tangents}


def on_cube(line: Wholes) -> tuple[Any, Wholes]:
    """A line's maximum, and its limits."""
    gains = np.maximum(line[1:], 0)
    upper = line[0] + gains.sum()
    return upper, np.array([upper - gains, upper - gains + line[1:]]).T


def _on_boxes(lines: Wholes, boxes: Wholes) -> Wholes:
    taken = np.where(boxes == FREE, lines[:, 1:] > 0, boxes == 1)
    return lines[:, 0] + (lines[:, 1:] * taken).sum(axis=1)
