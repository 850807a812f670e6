"""Taking the cuts' slacks off an overestimator again, once fixings have made them linear.

A semidefinite certificate has added each cut's slack, times its multiplier, to the objective. Any
of these terms may be left out. A polygon's is linear when one of its items is left, and a product
of a row's slack with a literal is when that literal is true.
"""

from typing import NamedTuple

import numpy as np

from qkpbound.certify.signs import NO_PRODUCTS, Products, Squares
from qkpbound.certify.splits import sum_error
from qkpbound.certify.tangent import Overestimator
from qkpbound.cuts.vectors import NO_VECTORS
from qkpbound.model.pairs import FREE
from qkpbound.support.jit import inlined
from qkpbound.support.types import Floats, Index, Ints


class Slacks(NamedTuple):
    """The polygons through place p are `owners[starts[p]:starts[p + 1]]`.

    `products[l, r]` is the multiplier of row r's slack times literal l, as in `Products`.
    """

    squares: Squares
    starts: Ints
    owners: Ints
    products: Floats


def with_slacks(
    shape: Overestimator,
    count: int,
    squares: Squares | None = None,
    products: Products = NO_PRODUCTS,
) -> tuple[Overestimator, Slacks]:
    """For terms that `signs.with_cuts` has added. The `products` are owned by the upper limits of
    the `count` rows, or else by -1.
    """
    order, (vectors, multipliers) = len(shape.terms), squares or (NO_VECTORS, np.zeros(0))
    owners = np.repeat(np.arange(vectors.size), np.diff(vectors.starts))
    lengths = np.bincount(owners, np.abs(vectors.values), vectors.size)
    broken = np.bincount(owners, vectors.values % 1, vectors.size)
    multipliers = np.where((multipliers > 0) & (lengths % 2 == 1) & (broken == 0), multipliers, 0.0)
    places, owners = vectors.places[multipliers[owners] > 0], owners[multipliers[owners] > 0]
    starts = np.r_[0, np.cumsum(np.bincount(places, minlength=order))]
    table, used = np.zeros((2 * order, count)), (products.owners >= 0) & (products.multipliers > 0)
    # A literal and a slack are each twice their value. Less is taken, as their sums are rounded.
    shares = 4 * (1 - sum_error(order, 1.0)) * products.multipliers[used]
    table[products.literals[used], products.owners[used]] = shares
    size, terms = 2 * float(multipliers @ lengths**2), shape.terms.copy()
    terms[0] += sum_error(vectors.size, shape.size + size)
    slacks = Slacks(Squares(vectors, multipliers), starts, owners[np.argsort(places)], table)
    return Overestimator(terms, table[0].copy(), shape.factor, shape.size + size), slacks


@inlined
def take_back(shape: Overestimator, slacks: Slacks, signs: Floats, state: Ints) -> int:
    """Update `terms` and `floors` for the fixings that `signs` lacks. Returns the polygons seen.

    `signs` is 1 at place 0, and 0 for an item that has been free so far.
    """
    (starts, places, values), multipliers = slacks.squares
    seen = 0
    last: Index
    for p in range(1, len(signs)):
        if signs[p] or state[p - 1] == FREE:
            continue
        signs[p], literal = 2.0 * state[p - 1] - 1.0, 2 * p + 1 - state[p - 1]
        for r in range(len(shape.floors)):
            shape.floors[r] += slacks.products[literal, r]
        for entry in range(np.uint64(slacks.starts[p]), np.uint64(slacks.starts[p + 1])):
            v, total, free, last = np.uint64(slacks.owners[entry]), 0.0, 0, np.uint64(0)
            for k in range(np.uint64(starts[v]), np.uint64(starts[v + np.uint64(1)])):
                sign = signs[np.uint64(places[k])]
                total, free = total + values[k] * sign, free + (sign == 0.0)
                last = k if sign == 0.0 else last
            if free == 1:  # (total + b (2x - 1))^2 - 1
                shape.terms[0] -= multipliers[v] * ((total - values[last]) ** 2 - 1.0)
                shape.terms[places[last]] -= 4.0 * multipliers[v] * total * values[last]
        seen += slacks.starts[p + 1] - slacks.starts[p]
    return seen
