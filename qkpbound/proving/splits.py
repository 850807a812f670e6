"""Rounding a workspace's splits to a few bits, in the order and the encoding of a proof."""

from functools import partial

import numpy as np

from qkpbound.certify.workspace import Workspace
from qkpbound.support.jit import VECTOR_MATH, compiled, kernel
from qkpbound.support.types import Floats, Index, Ints

# Counting the references to each row's slices would take as long as its sums.
_row_kernel = partial(compiled, fastmath=set(VECTOR_MATH), _nrt=False, no_cpython_wrapper=True)


@kernel
def split_bytes(bits: Index) -> Index:
    """For whole numbers up to 2^bits, with their sign."""
    return (bits + 1) // 8 + 1


@kernel
def share_rounded(
    space: Workspace, order: Ints, terms: tuple[Floats, Floats, Floats], bits: Index, out: Ints
) -> tuple[float, float]:
    """Round each pair's split into `out`, and share it out. Returns the constant and the size.

    `terms` has the RLT multipliers, the weights and the profits, for the places in this `order`.
    """
    indices = np.empty((4, len(order) + 1), np.uint32)
    for k in range(len(order)):
        indices[0, k], indices[1, k] = space.items[order[k]], order[k]
    return _share(space, terms, bits, out, indices, np.zeros((3, len(order))))


@_row_kernel
def _share(
    space: Workspace,
    terms: tuple[Floats, Floats, Floats],
    bits: Index,
    out: Ints,
    indices: Ints,
    scratch: Floats,
) -> tuple[float, float]:
    """Only the items' totals matter, so a split is rounded whichever way evens out their errors.

    Most need no rounding, and the passes over all of them have no branches.
    """
    (rlt, weights, profits), whole, step = terms, float(1 << bits), 0.5**bits
    items, places, units, inexact = indices[0], indices[1], indices[2], indices[3]
    own, rests, errors, count = scratch[0], scratch[1], scratch[2], len(profits)
    constant, size, at, width = 0.0, 0.0, 0, split_bytes(bits)
    for a in range(count):
        pairs, gains, losses = (
            space.pairs[items[a]],
            space.gains[places[a]],
            space.losses[places[a]],
        )
        later, own_rlt, weight = range(np.uint64(a + 1), np.uint64(count)), rlt[a], weights[a]
        for b in later:
            pair, gain, loss = pairs[items[b]], gains[places[b]], losses[places[b]]
            own[b], size = pair - own_rlt * weights[b] - rlt[b] * weight, size + abs(pair)
            rests[b] = gain if own[b] > 0.0 else loss
        for b in later:
            split = min(rests[b] * whole if rests[b] > 0.0 else 0.0, whole)
            units[b] = below = np.int32(split)
            rests[b] = split - below
        found, error, earned = np.uint64(0), errors[a], 0.0
        for b in later:
            inexact[found] = b
            found += np.uint64(rests[b] > 0.0)
        for b in inexact[:found]:
            piece, other = own[b] * step, 1.0 - 2.0 * (own[b] > 0.0)
            up = error * piece < ((2.0 * rests[b] - 1.0) * piece - other * errors[b]) * piece
            change = (up - rests[b]) * piece
            error, errors[b], units[b] = error + change, errors[b] + other * change, units[b] + up
        for b in later:
            share = own[b] * (np.int32(units[b]) * step)
            lost = share if share < 0.0 else 0.0
            earned, constant = earned + share, constant - lost
            profits[b] += (own[b] if own[b] > 0.0 else 0.0) - share + 2.0 * lost
        profits[a] += earned
        _put_units(units[a + 1 : count], width, out[at:])
        at += width * (count - a - 1)
    return constant, size


@_row_kernel
def _put_units(units: Ints, width: Index, out: Ints) -> None:
    if width == 1:
        for b in range(len(units)):
            out[b] = units[b]
    else:
        for k in range(width):
            for b in range(len(units)):
                out[np.uint64(b * width + k)] = (units[b] >> 8 * k) & 255
