"""Ejection chains (Glover, 1996): compound moves that are derived from the rows.

A chain flips one item, and then all that the two-item rows imply. While another row is left more
broken than it was, the one with the fewest ways out is mended by a further flip of an untouched
item: the flip that leaves the least violation of the hard rows, and then the best penalised value.
So a group gives a change of choice, an assignment an exchange, an ordering an insertion, a flow a
detour, and a conflict the loss of the neighbours.

Indices are unsigned, which spares numba a test for negative ones. A unit of work is about 2.5 ns.
"""

from typing import Any

import numpy as np

from qkpbound.heuristics import walk as layout
from qkpbound.heuristics.walk import Model, Sides, Walk
from qkpbound.support.jit import inlined
from qkpbound.support.types import Index

_u: Any = np.uint32

# Of a side with more than 2 sqrt(n) items, such as a budget's, only so many are looked at.
_SAMPLE = 8
_HASH = 40_503  # 2^16 over the golden ratio


@inlined
def drawn(walk: Walk, count: Index) -> Index:
    """A random index, by Knuth's linear congruential generator."""
    walk.seed[0] = walk.seed[0] * 6364136223846793005 + 1442695040888963407
    return _u(((walk.seed[0] >> 33) & 0x7FFFFFFF) * count >> 31)


@inlined
def _excess(walk: Walk, r: Index, change: float) -> float:
    return max(abs(walk.rows[r, layout.LEVEL] + change) - walk.rows[r, layout.HALF], 0.0)


@inlined
def _pair(model: Model, i: Index, j: Index) -> float:
    if len(model.dense):
        return float(model.dense[i, j])
    lists = model.lists
    first, count = lists.starts[i], lists.starts[i + 1] - lists.starts[i]
    while count > 1:
        first += count >> 1 if lists.neighbours[first + (count >> 1)] <= j else 0
        count -= count >> 1
    return float(lists.profits[first]) if count and lists.neighbours[first] == j else 0.0


@inlined
def _gain(model: Model, walk: Walk, length: Index, item: Index) -> float:
    """What flipping an item adds to the objective, after so many of the chain's flips."""
    gain = float(walk.gains[item])
    for k in range(length if len(model.lists.profits) else 0):
        other = walk.chain[k]
        gain += (1.0 - 2.0 * walk.chosen[other]) * _pair(model, other, item)
    return -gain if walk.chosen[item] else gain


@inlined
def _damage(model: Model, walk: Walk, item: Index) -> tuple[float, float]:
    """What a flip adds to the hard rows' violation and the implied flips, and to the penalty."""
    sign, soft = 1.0 - 2.0 * walk.chosen[item], 0.0
    hard = float(walk.forced[_u(2 * item + (sign > 0.0))])
    for k in range(model.starts[item], model.starts[_u(item + 1)]):
        r = model.rows[k]
        change = _excess(walk, r, sign * model.values[k]) - _excess(walk, r, 0.0)
        hard, soft = (
            hard + walk.rows[r, layout.HARD] * change,
            soft + walk.rows[r, layout.SOFT] * change,
        )
    return hard, soft


@inlined
def mender(model: Model, sides: Sides, walk: Walk, length: Index, r: Index) -> Index:
    """The best item to flip towards a broken row's limits, or -1."""
    side = _u(2 * r + (walk.rows[r, layout.LEVEL] > 0.0))
    first, last = sides.limits[side], sides.limits[side + 1]
    count = _u(last - first)
    if count == 1:
        item = sides.items[first]
        return np.int64(item) if walk.trial[item] == walk.chosen[item] else -1
    place, luck = _u(first + drawn(walk, count)), drawn(walk, layout.NOISE)
    if count * count > 4 * len(walk.chosen):
        count = _u(min(count, _SAMPLE))
    chosen, least, best, work = np.int64(-1), np.inf, -np.inf, np.int64(0)
    for turn in range(count):
        item, place = sides.items[place], _u(place + 1) if place + 1 < last else first
        if walk.trial[item] != walk.chosen[item]:
            continue
        hard, soft = _damage(model, walk, item)
        work += np.int64(model.starts[_u(item + 1)] - model.starts[item])
        if hard <= least:
            score = _gain(model, walk, length, item) - soft
            score += walk.totals[layout.HEAT] * model.noise[_u((luck + turn) & (layout.NOISE - 1))]
            work += 2 + length
            if hard < least or score > best:
                chosen, least, best = np.int64(item), hard, score
    walk.totals[layout.WORK] += work + count
    return chosen


@inlined
def _next_flip(
    model: Model, sides: Sides, walk: Walk, length: Index, r: Index, count: Index
) -> Index:
    """The `mender` of a row. If just two are broken, the item that mends both is often known."""
    paired, slot = count == 2 and walk.rows[r, layout.HARD] > 0.0, _u(0)
    if paired:
        one, other = min(walk.worse[0], walk.worse[1]), max(walk.worse[0], walk.worse[1])
        sense = (walk.rows[one, layout.LEVEL] > 0.0) + 2 * (walk.rows[other, layout.LEVEL] > 0.0)
        slot = _u(((one * _HASH + other) * 4 + sense) & (len(walk.joints) - 1))
        known = walk.joints[slot]
        if walk.trial[known] == walk.chosen[known] and _damage(model, walk, known)[0] <= -2:
            return np.int64(known)
    item = mender(model, sides, walk, length, r)
    if paired and item >= 0 and _damage(model, walk, _u(item))[0] <= -2:
        walk.joints[slot] = item
    return item


@inlined
def _with_implied(model: Model, walk: Walk, item: Index, length: Index) -> Index:
    """Append what a flip implies. Returns the new length, negated if that would undo a flip."""
    literal = _u(2 * item + walk.trial[item])
    first, last = model.implied_starts[literal], model.implied_starts[_u(literal + 1)]
    walk.totals[layout.WORK] += (last - first) / 2
    for k in range(first, last):
        other, value = _u(model.implied[k] >> 1), model.implied[k] & 1
        if walk.trial[other] != value:
            if walk.chosen[other] == value:
                return -length
            walk.chain[length], walk.trial[other] = other, value
            length += 1
    return length


@inlined
def _load(model: Model, walk: Walk, item: Index, count: Index) -> tuple[float, float, Index]:
    """Put a flip into the rows' levels, and list those that it makes worse after `count` others.

    Returns what it adds to the hard and the soft penalty, and the new count.
    """
    sign, hard, soft = 1.0 - 2.0 * walk.chosen[item], 0.0, 0.0
    first, last = model.starts[item], model.starts[_u(item + 1)]
    for k in range(first, last):
        r = model.rows[k]
        before = _excess(walk, r, 0.0)
        walk.rows[r, layout.LEVEL] += sign * model.values[k]
        after = _excess(walk, r, 0.0)
        if after != before:
            hard += walk.rows[r, layout.HARD] * (after - before)
            soft += walk.rows[r, layout.SOFT] * (after - before)
            if after > walk.rows[r, layout.EXCESS] and not walk.listed[r]:
                walk.worse[count], walk.listed[r] = r, True
                count += 1
    walk.totals[layout.WORK] += 6 + count + 1.5 * (last - first)
    return hard, soft, count


@inlined
def _narrowest(sides: Sides, walk: Walk, count: Index) -> tuple[Index, Index, Index]:
    """Strike the mended rows off the list.

    Returns the one to mend next, hard before soft, and how many are left, and how many are hard.
    """
    still, hard, narrowest, fewest = 0, 0, np.int64(-1), np.int64(1 << 62)
    for k in range(count):
        r = walk.worse[k]
        walk.listed[r] = _excess(walk, r, 0.0) > walk.rows[r, layout.EXCESS]
        if walk.listed[r]:
            walk.worse[still], side = r, _u(2 * r + (walk.rows[r, layout.LEVEL] > 0.0))
            still, hard = still + 1, hard + (walk.rows[r, layout.HARD] > 0.0)
            ways = np.int64(sides.limits[side + 1]) - np.int64(sides.limits[side])
            ways += (walk.rows[r, layout.HARD] == 0.0) << 40
            if ways <= fewest:
                narrowest, fewest = np.int64(r), ways
    return narrowest, still, hard


@inlined
def _keep(model: Model, sides: Sides, walk: Walk, item: Index) -> None:
    """Make a flip of the chain lasting."""
    lists, sign = model.lists, 1.0 - 2.0 * walk.chosen[item]
    walk.chosen[item], walk.rests[item] = walk.trial[item], np.inf
    for literal in range(2 * item, 2 * item + 2 * (len(model.implied) > 0)):
        first, last = model.implied_starts[_u(literal)], model.implied_starts[_u(literal + 1)]
        change = 1 if literal & 1 == walk.chosen[item] else -1
        for k in range(first, last):
            walk.forced[_u(model.implied[k] ^ 1)] += change
        walk.totals[layout.WORK] += (last - first) / 2
    if len(model.dense) and 8 * (lists.starts[item + 1] - lists.starts[item]) > len(walk.gains):
        for j in range(len(walk.gains)):
            walk.gains[j] += sign * model.dense[item, j]
        walk.totals[layout.WORK] += len(walk.gains) / 8
    else:
        for k in range(_u(lists.starts[item]), _u(lists.starts[item + 1])):
            walk.gains[lists.neighbours[k]] += sign * lists.profits[k]
        walk.totals[layout.WORK] += (lists.starts[item + 1] - lists.starts[item]) / 2
    for k in range(model.starts[item], model.starts[_u(item + 1)]):
        r = model.rows[k]
        _change_side(sides, r, k)
        excess = _excess(walk, r, 0.0)
        walk.totals[layout.BROKEN] += 1.0 * (excess > 0.0) - (walk.rows[r, layout.EXCESS] > 0.0)
        walk.rows[r, layout.EXCESS] = excess
        walk.totals[layout.WORK] += 3


@inlined
def _change_side(sides: Sides, r: Index, entry: Index) -> None:
    """Swap an entry with the one at the border of its side, and move the border past it."""
    place, split = sides.places[entry], sides.limits[_u(2 * r + 1)]
    border = _u(split - 1) if place < split else split
    sides.limits[_u(2 * r + 1)] = border if place < split else _u(split + 1)
    other = sides.entries[border]
    sides.items[place], sides.items[border] = sides.items[border], sides.items[place]
    sides.entries[place], sides.entries[border] = other, entry
    sides.places[other], sides.places[entry] = place, border


@inlined
def _undo(model: Model, walk: Walk, length: Index, loaded: Index) -> None:
    for step in range(length):
        item = walk.chain[step]
        walk.trial[item], sign = walk.chosen[item], 1.0 - 2.0 * walk.chosen[item]
        for k in range(model.starts[item], model.starts[_u(item + (step < loaded))]):
            walk.rows[model.rows[k], layout.LEVEL] -= sign * model.values[k]


@inlined
def recalled_gain(walk: Walk, item: Index) -> float:
    """About what an item's last chain would gain now, or infinity if part of it has flipped."""
    gain = float(walk.rests[item])
    for k in range(walk.recalled[item, 0]):
        literal = walk.recalled[item, _u(k + 1)]
        other, value = _u(literal >> 1), literal & 1
        gain += (1.0 - 2.0 * value) * walk.gains[other] if walk.chosen[other] == value else np.inf
    return gain


@inlined
def _remember(walk: Walk, length: Index, gain: float) -> None:
    first = walk.chain[0]
    walk.recalled[first, 0], walk.rests[first] = min(length, layout.RECALLED), 0.0
    for k in range(min(length, layout.RECALLED)):
        walk.recalled[first, k + 1] = 2 * walk.chain[k] + walk.chosen[walk.chain[k]]
    walk.rests[first] = gain - recalled_gain(walk, first)


@inlined
def try_chain(
    model: Model, sides: Sides, walk: Walk, item: Index, least: float, choices: Index
) -> float:
    """Keep the first part of a chain that breaks no hard row and gains `least`, if there is one.

    It may make so many `choices`, beside the flips that they imply. Returns the penalised gain of
    the last part that broke no hard row, or minus infinity.
    """
    length = loaded = sound = count = 0
    gain = hard = soft = 0.0
    result = -np.inf
    while item >= 0 and result < least:
        walk.chain[length], walk.trial[_u(item)] = item, not walk.chosen[_u(item)]
        length, choices = length + 1, choices - 1
        while loaded < length:
            flipped = walk.chain[loaded]
            gain += _gain(model, walk, loaded, flipped)
            more_hard, more_soft, count = _load(model, walk, flipped, count)
            hard, soft, loaded = hard + more_hard, soft + more_soft, loaded + 1
            walk.totals[layout.WORK] += loaded
            if len(model.implied):
                length = _with_implied(model, walk, flipped, length)
        if length < 0:
            break
        if hard < 0.5:  # it is a whole number, but for rounding
            result, sound = gain - soft, length
        if result < least:
            r, count, left = _narrowest(sides, walk, count)
            hopeless = r < 0 or choices == 0 or left > 2 * choices
            item = -1 if hopeless else _next_flip(model, sides, walk, length, _u(r), count)
    for k in range(count):
        walk.listed[walk.worse[k]] = False
    if result >= least:
        walk.totals[layout.VALUE] += gain
        for k in range(length):
            _keep(model, sides, walk, walk.chain[k])
    else:
        _undo(model, walk, abs(length), loaded)
        if sound:
            _remember(walk, sound, result)
    return result
