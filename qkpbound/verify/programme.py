"""The rule that solves a node under a few rows, by a dynamic programme that the checker runs.

The rows' slacks are priced into the objective. Eliminating the items, last first, writes that as
its maximum less a loss for each item, which depends on the item's context of earlier ones. Then
states are carried forwards. Each has the choices that are in a later context, slacks, and a loss.
"""

import math
from functools import partial
from typing import Any

import numpy as np

from qkpbound.verify.form import Form
from qkpbound.verify.integers import Wholes, fitted, largest, norm
from qkpbound.verify.stream import CALL, require

# The choices that a state holds are the bits of an int64.
_SLOTS = 62
# The work of sorting and comparing a state, for each of its numbers.
STATE_WORK = 10


def programme(form: Form, bits: int, level: int, loose: int, order: Wholes, *arrays: Wholes) -> int:
    """The larger of the level and the optimum. The first `loose` rows are only priced.

    The last row has the dominance and the `shifts` of its price. Prices are in units of 2^-bits.
    """
    (rows, prices, shifts), core, n = arrays, form.core, len(order)
    require(sorted(order.tolist()) == list(range(form.order - 1)), "the order is not of the items")
    require(0 <= loose < len(rows) == len(prices) and len(shifts) == 2 * n, "wrong lengths")
    lowest = int(prices[-1]) + int(shifts.min(initial=0))
    require(min(bits, int(prices.min()), lowest) >= 0, "a price is negative")
    slacks, turns = form.slacks(rows)[:, np.r_[0, order + 1]], np.argsort(order)
    slacks[:, 0] -= np.array([b % (math.gcd(*a) or 1) for b, *a in slacks.tolist()], slacks.dtype)
    size = 4 * (norm(core.linear) + norm(core.profits) + 1 << bits)
    size += 4 * (largest(prices) + largest(shifts) + 1) * (norm(slacks) + 1)
    fill = partial(form.budget.fill, bits=size.bit_length())
    fill(slacks.size + len(core.profits))
    slacks, prices, shifts = (fitted(each, size) for each in (slacks, prices, shifts))
    linear = (fitted(core.linear[order], size) << bits) + prices @ slacks[:, 1:]
    pairs = np.c_[turns[core.first], turns[core.second]], fitted(core.profits, size) << bits
    top, scopes, tables = _eliminated(linear, *pairs, fill)
    top += (core.constant << bits) + int(prices @ slacks[:, 0])
    carried = slacks[loose:], prices[loose:], shifts.reshape(n, 2)
    return -(_least_loss(scopes, tables, top - (level << bits), fill, *carried) - top >> bits)


def _eliminated(linear: Wholes, ends: Wholes, profits: Wholes, fill: Any) -> tuple[int, Any, Any]:
    """Bucket elimination. A table has an axis for each item of its scope, the latest first."""
    buckets = [[([k], table)] for k, table in enumerate(np.outer(linear, [0, 1]))]
    for scope, table in zip(ends.tolist(), np.outer(profits, [0, 0, 0, 1]), strict=True):
        buckets[max(scope)].append((scope, table))
    top, held, scopes, losses = 0, 0, [], []
    while buckets:
        bucket = sorted(buckets.pop(), key=lambda each: len(each[0]))
        scopes.append(scope := sorted({k for own, _ in bucket for k in own}, reverse=True))
        fill(held := held + (1 << len(scope)), passes=0)
        fill(CALL // 4 + (1 << len(scope)), passes=len(bucket) + 2)
        parts = (table.reshape([1 + (k in own) for k in scope]) for own, table in bucket)
        table = np.reshape(sum(parts), (2, -1))
        losses.append((best := np.maximum(*table)) - table)
        if len(scope) > 1:
            buckets[scope[1]].append((scope[1:], best))
        else:
            top += int(best[0])
    return top, scopes[::-1], losses[::-1]


def _least_loss(scopes: Any, tables: Any, gap: int, fill: Any, *rows: Wholes) -> int:
    """Of the selections that obey the rows, with their priced slacks. It is at most the gap."""
    (slacks, prices, shifts), slots, live = rows, [], 0
    last = {k: turn for turn, scope in enumerate(scopes) for k in scope}
    least = np.array([table.min(axis=1) for table in tables], slacks.dtype).reshape(-1, 2).T
    gains, left = slacks[:, 1:].clip(0).sum(axis=1), np.count_nonzero(slacks[:, 1:], axis=1)
    keys, rooms, losses = np.zeros(1, np.int64), slacks[None, :, 0], np.zeros(1, slacks.dtype)
    for k, (scope, uses) in enumerate(zip(scopes, slacks.T[1:], strict=True)):
        if gap <= 0 or not len(keys):
            return gap
        fill(CALL + 2 * len(keys) * (len(uses) + 2), passes=STATE_WORK)
        slots.append((~live & live + 1).bit_length() - 1)  # the lowest free bit
        require(slots[k] < _SLOTS, "the order is too wide")
        live ^= 1 << slots[k] ^ sum(1 << slots[j] for j in scope if last[j] == k)
        entries = sum(((keys >> slots[j] & 1) << b for b, j in enumerate(scope[:0:-1])), 0 * keys)
        keys, rooms = np.append(keys, keys | 1 << slots[k]) & live, np.vstack([rooms, rooms + uses])
        gains, left = gains - uses.clip(0), left - (uses != 0)
        # A row with no item left gives back its priced slack.
        losses = (losses + tables[k][:, entries]).ravel() + rooms @ (prices * (left == 0))
        kept, rooms = (rooms + gains >= 0).all(axis=1) & (losses < gap), rooms * (left > 0)
        for shift in shifts[k][shifts[k] != 0]:  # the bound at another price of the last row
            fill(len(scopes))
            rest = np.minimum(least[0], least[1] - shift * slacks[-1, 1:])[k + 1 :].sum()
            kept &= losses - shift * rooms[:, -1] + rest < gap
        keys, rooms, losses = _undominated(keys[kept], rooms[kept], losses[kept], prices[-1])
    return min([gap, *(losses + rooms @ prices)[(rooms >= 0).all(axis=1)].tolist()])


def _undominated(keys: Wholes, rooms: Wholes, losses: Wholes, price: int) -> tuple[Wholes, ...]:
    """Of states that differ only in their value and the last row's slack, the Pareto front."""
    ranks = np.unique(-losses - price * rooms[:, -1], return_inverse=True)[1]
    order = np.lexsort((-ranks, -rooms[:, -1], *rooms.T[:-1], keys))
    changes = (np.diff(np.c_[keys, rooms[:, :-1]][order], axis=0) != 0).any(axis=1)
    records = np.maximum.accumulate(ranks[order] + len(keys) * np.append(0, np.cumsum(changes)))
    order = order[np.diff(records, prepend=-1) > 0]
    return keys[order], rooms[order], losses[order]
