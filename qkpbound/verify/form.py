"""The rule that bounds a node: add terms that are not negative there, then split every pair.

Places count in y = (1, x) over the node's free items. Each term comes with an exponent e, and is
added times 2^e with its coefficients rounded up, which is safe because y is never negative.
"""

from itertools import product
from typing import Any

import numpy as np

from qkpbound.verify.integers import LIMIT, Wholes, dot, fitted, largest, norm, scaled, totals
from qkpbound.verify.model import Core, Rows
from qkpbound.verify.stream import CALL, LOOP, Budget, owners, require, within

# These limit the memory and the time that one step can take.
MOST_DENSE_ITEMS, MOST_CORNERS, _MOST_STATES = 6000, 16, 1000
# For the budget: `dot` splits its numbers into pieces of about so many bits, and multiplies so
# many of those in the time of one operation on an entry.
_PIECE_BITS, _PRODUCTS = 32, 16
_INT_BITS = LIMIT.bit_length() - 1


class Form:
    """`vector`'y, plus the `profits` of the objective's pairs, plus y'`matrix` y."""

    def __init__(self, rows: Rows, core: Core, multiply: Any = dot) -> None:
        self.rows, self.core, self.order = rows, core, len(core.items) + 1
        self.budget, self._multiply = rows.budget, multiply
        self.vector = np.array([core.constant, *core.linear.tolist()], dtype=object)
        self.matrix: Wholes | None = None
        self.factor: tuple[Wholes, int] | None = None
        # The size is at least the sum of the sizes of all pair terms.
        self.profits, self.size = core.profits, norm(core.profits)

    def prices(self, exponent: int, rows: Wholes, prices: Wholes) -> None:
        """Multiples of the rows' slacks."""
        known = self.rows
        require(len(rows) == len(prices) and (prices >= 0).all(), "a price is negative or missing")
        size = (norm(prices) + 1) * (known.size + 1)
        self.budget.fill(len(known.items) + len(known.limits), size.bit_length())
        self.budget.spend(LOOP * self.order)
        by_row = totals(within(rows, len(known.limits), "row"), prices, len(known.limits))
        by_row = fitted(by_row, size)
        charges = totals(known.items, by_row[known.owners] * known.values, known.n)
        room = int((by_row * known.limits).sum()) - int(charges[self.core.state == 1].sum())
        terms = np.append(np.array(room, object), -charges[self.core.items])
        self.vector += scaled(terms, exponent)

    def count(self, exponent: int, row: int, price: int) -> None:
        """A multiple of k - sum x, where a row has room for no more than k free items."""
        require(price >= 0, "a price is negative")
        slack = self.rows.slack(row, self.core)
        most = int(np.flatnonzero(np.cumsum(np.sort(-slack[1:])) <= slack[0]).max(initial=-1)) + 1
        self.vector += scaled(price * np.array([most] + [-1] * (self.order - 1), object), exponent)

    def products(self, exponent: int, rows: Wholes, literals: Wholes) -> None:
        """Each row's slack times its own sum of literals."""
        require(len(literals) == len(rows) * self.order > 0, "wrong lengths")
        slacks, factors = self.slacks(rows), _affine(literals.reshape(-1, self.order)).T
        self._add(self.dot(factors, slacks, exponent), exponent)

    def squares(self, exponent: int, places: Wholes, values: Wholes, multipliers: Wholes) -> None:
        """Multiples of t (t - 1), where t = values'y[places] is a whole number."""
        width = len(places) // max(len(multipliers), 1)
        require(len(places) == len(values) == width * len(multipliers) > 0, "wrong lengths")
        require(width <= MOST_CORNERS and (multipliers >= 0).all(), "a square is not allowed")
        size = (norm(multipliers) + 1) * (width * largest(values) + 1) ** 2 * 2
        self.budget.fill(width * len(places) + self.order**2, size.bit_length())
        places = within(places, self.order, "place").reshape(-1, width)
        values = fitted(values, size).reshape(-1, width)
        weighed, total = values * fitted(multipliers, size)[:, None], self._zeros(values.dtype)
        np.subtract.at(total[0], places, weighed)
        for k in range(width):
            np.add.at(total, (places[:, k : k + 1], places), weighed[:, k : k + 1] * values)
        self._add(total, exponent)

    def semidefinite(self, exponent: int, entries: Wholes) -> None:
        """|L'y|^2, for any matrix L."""
        rank, rest = divmod(len(entries), self.order)
        require(not rest and 0 < rank <= self.order <= MOST_DENSE_ITEMS + 1, "wrong lengths")
        self.factor = factor, _ = entries.reshape(self.order, rank), exponent
        self._add(self.dot(factor, factor.T, exponent), exponent)

    def cut(self, exponent: int, row: int, a: Wholes, b: Wholes, c: Wholes, g: Wholes) -> None:
        """h = sum of c y_a y_b, which a row keeps from being negative, times some literals."""
        require(len(a) == len(b) == len(c) <= 2 * self.order == 2 * len(g), "wrong lengths")
        a, b = within(a, self.order, "place"), within(b, self.order, "place")
        require((a == 0).all() or not g[1:].any(), "a cut is not quadratic")
        used = np.flatnonzero(g).tolist()
        given = {used[0]: int(g[used[0]] > 0)} if len(used) == 1 and used[0] else {}
        terms = list(zip(a.tolist(), b.tolist(), c.tolist(), strict=True))
        slack = self.rows.slack(row, self.core).tolist()
        follows = _never_negative(terms, slack, given, self.budget)
        require(follows, "a cut does not follow from its row")
        factors = _affine(g[None])[0]
        for place in np.flatnonzero(factors).tolist():
            coefficients = c.astype(object) * int(factors[place])
            self._add(coefficients, exponent, (np.maximum(a, place), b))

    def cycles(self, exponent: int, lengths: Wholes, ends: Wholes, odd: Wholes, m: Wholes) -> None:
        """Around a closed walk, the ends of an even number of steps differ. So for an odd set F,
        |F| - 1 less the differences in F plus the other differences is not negative.
        """
        walk, odd = owners(lengths, len(odd), len(m)), within(odd, 2, "mark")
        require(len(ends) == 2 * len(odd) and (m >= 0).all(), "a multiplier is negative or missing")
        self.budget.fill(len(ends), largest(m).bit_length() + max(exponent, 64), 4)
        a, b = np.sort(within(ends, self.order, "place").reshape(-1, 2)).T
        visits = np.unique(ends + self.order * np.repeat(walk, 2), return_counts=True)[1]
        marked, m = totals(walk, odd, len(m)), scaled(m, exponent).astype(object)
        require((marked % 2).all() and not (visits % 2).any(), "a cycle is not closed and odd")
        charges = m[walk] * (2 * odd - 1)
        if self.matrix is None:
            self.size += 2 * norm(charges)
            self.profits = self.pairs()[2] + totals(self.find(a, b), 2 * charges, len(self.profits))
        else:
            self._add(2 * charges, 0, (a, b))
        self.vector -= totals(ends, np.repeat(charges, 2), self.order)
        self.vector[0] += (m * (marked - 1)).sum()

    def slacks(self, rows: Wholes) -> Wholes:
        """Of some rows, one in each line."""
        self.budget.fill(len(rows) * self.order, self.rows.size.bit_length())
        lines = [self.rows.slack(row, self.core) for row in rows.tolist()]
        return np.array(lines, self.rows.values.dtype).reshape(-1, self.order)

    def pairs(self) -> tuple[Wholes, Wholes, Wholes]:
        """The pairs' places and profits: the objective's own, or all if any term has pairs."""
        first, second, profits = self.core.first + 1, self.core.second + 1, self.profits
        if self.matrix is None:
            return first, second, fitted(profits, 4 * self.size)
        self.budget.fill(self.order**2, (4 * self.size).bit_length(), 2)
        both = self.matrix + self.matrix.T
        both[first, second] += fitted(profits, 4 * self.size)
        first, second = np.nonzero(~np.tri(self.order - 1, dtype=bool))
        return first + 1, second + 1, both[first + 1, second + 1]

    def find(self, first: Wholes, second: Wholes) -> Wholes:
        """Where some pairs of places are among `pairs`."""
        ends, wanted = self.pairs(), first * self.order + second
        self.budget.fill(4 * (len(ends[0]) + self.order), max(self.size.bit_length(), 64))
        codes = np.append(ends[0] * self.order + ends[1], self.order**2)
        require((codes[found := np.searchsorted(codes, wanted)] == wanted).all(), "no such pair")
        return found

    def dot(self, left: Wholes, right: Wholes, exponent: int) -> Wholes:
        """The product, paid for at the length that it has once it is scaled."""
        a, b = largest(left).bit_length(), largest(right).bit_length()
        pieces = (1 + a // _PIECE_BITS) * (1 + b // _PIECE_BITS)
        entries = len(left) * right.shape[1]
        self.budget.fill(entries, a + b + len(right).bit_length() + max(exponent, 0), pieces)
        self.budget.spend(pieces * (CALL + right.size + entries * len(right) // _PRODUCTS))
        return self._multiply(left, right)

    def _zeros(self, dtype: Any) -> Wholes:
        require(self.order <= MOST_DENSE_ITEMS + 1, "a node is too large for products")
        return np.zeros((self.order, self.order), dtype)

    def _add(self, terms: Wholes, exponent: int, places: tuple[Wholes, ...] = ()) -> None:
        self.budget.spend(CALL)
        self.budget.fill(terms.size, max(largest(terms).bit_length() + exponent, 0))
        terms, bits = scaled(terms, exponent), (4 * self.size).bit_length()
        self.size += norm(terms)
        if not places or self.matrix is None or bits <= _INT_BITS < (4 * self.size).bit_length():
            self.budget.fill(self.order**2, (4 * self.size).bit_length())
        self.matrix = self._zeros(int) if self.matrix is None else self.matrix
        self.matrix, terms = fitted(self.matrix, 4 * self.size), fitted(terms, 4 * self.size)
        if places:
            np.add.at(self.matrix, places, terms)
        else:
            self.matrix += terms


def _affine(literals: Wholes) -> Wholes:
    """Over y, where g_0 >= 0 counts 1, g_j > 0 counts x_j, and g_j < 0 counts 1 - x_j."""
    require((literals[:, 0] >= 0).all(), "a multiplier is negative")
    result = fitted(literals, norm(literals)).copy()
    result[:, 0] -= np.minimum(result, 0).sum(axis=1)
    return result


def _never_negative(
    terms: list[tuple[int, int, int]], slack: list[int], given: dict[int, int], budget: Budget
) -> bool:
    """Whether sum of c y_a y_b >= 0 wherever slack'y >= 0. Its products must be disjoint.

    Unless it is plainly at least the slack, it is minimised by dynamic programming over its items
    and pairs, keeping for each value the most room that can be left.
    """
    budget.spend(4 * LOOP * len(slack))
    own, paired = [0] * len(slack), dict[tuple[int, int], int]()
    for a, b, c in terms:
        if a:
            paired[a, b] = paired.get((a, b), 0) + c
        else:
            own[b] += c
    ends = [place for pair in paired for place in pair]
    require(len({0, *ends}) == len(ends) + 1, "the products of a cut are not disjoint")
    choices = [(given[j],) if j in given else (0, 1) if j else (1,) for j in range(len(slack))]
    excess = (min((own[j] - slack[j]) * y for y in ys) for j, ys in enumerate(choices))
    if not paired and sum(excess) >= 0:
        return True
    blocks = [
        [(own[j] * y, slack[j] * y) for y in choices[j]] for j in set(range(len(own))) - set(ends)
    ]
    for (a, b), c in paired.items():
        cases = product(choices[a], choices[b])
        blocks.append(
            [(own[a] * y + own[b] * z + c * y * z, slack[a] * y + slack[b] * z) for y, z in cases]
        )
    rooms = {0: sum(max(room for _, room in block) for block in blocks)}
    for block in (block for block in blocks if any(value for value, _ in block)):
        budget.spend(LOOP * len(rooms) * len(block))
        most, before, rooms = max(room for _, room in block), rooms, {}
        for (total, left), (value, room) in product(before.items(), block):
            if left + room - most > rooms.get(total + value, -1):
                rooms[total + value] = left + room - most
        require(len(rooms) <= _MOST_STATES, "a cut has too many values")
    return min(rooms, default=0) >= 0
