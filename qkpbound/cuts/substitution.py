"""A cut on the items that fixing has left."""

import numpy as np

from qkpbound.cuts.protocol import Cut
from qkpbound.model.transfer import Transfer
from qkpbound.support.types import EPSILON


def substituted(cut: Cut, move: Transfer) -> Cut:
    """Substitute the fixed items. Every earlier item must be free or fixed now."""
    free, taken = move.places >= 0, move.taken
    first, second, products = cut.first, cut.second, cut.products
    # A product with one factor at 1 is linear in the other.
    lone = taken[first] | taken[second]
    items = np.concatenate([cut.items, np.where(taken[first], second, first)[lone]])
    linear = np.concatenate([cut.linear, products[lone]])
    settled = linear[taken[items]]
    rhs = cut.rhs - float(settled.sum())
    if (settled % 1).any() or (len(settled) and cut.rhs % 1):
        rhs += (len(settled) + 2) * EPSILON * (abs(cut.rhs) + float(np.abs(settled).sum()))
    both, places = free[first] & free[second], move.places
    ends = places[first[both]], places[second[both]]
    left = free[items]
    return Cut(places[items[left]], linear[left], *ends, products[both], rhs, cut.family)
