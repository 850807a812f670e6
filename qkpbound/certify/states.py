"""One step of a dynamic programme over partial selections, with dominance and bounds.

A state's KEY holds the choices that later items have pairs with. Of two states with one key, the
one that is no lighter and no better is dropped. No completion of a state is worth more than

    VALUE + REST + price * ROOM,

where REST is the best priced value of the items ahead. States are sorted by key, then by weight.
"""

from typing import NamedTuple

import numpy as np

from qkpbound.support.jit import kernel
from qkpbound.support.types import Floats, Ints

ROOM, VALUE, REST, BOUND = range(4)
# TRAIL holds the latest choices, and ORIGIN the state in the last checkpoint that they follow.
KEY, TRAIL, ORIGIN = range(3)
# The columns of `Moves.numbers`. The price is LOW where room is left, and HIGH where it is short.
PROFIT, WEIGHT, PRICED, LOW, HIGH = range(5)
# The columns of `Moves.codes`: the move's bit, the bits that outlast it, its table and context.
BIT, KEPT, TABLE, FIRST, LAST = range(5)


class Moves(NamedTuple):
    """The choices to make, one a row. Each part of a context has a slot, and a pair's profit."""

    numbers: Floats
    codes: Ints
    slots: Ints
    profits: Floats
    advantages: Floats


class States(NamedTuple):
    """One state a row."""

    numbers: Floats
    codes: Ints


@kernel
def _branches(moves: Moves, move: int, old: States, count: int) -> tuple[Floats, Ints]:
    """For each run of one key, and each choice: the changes, the new key and the run's ends."""
    changes, runs = np.empty((2 * count, 3)), np.empty((2 * count, 4), dtype=np.int64)
    numbers, codes = moves.numbers[move], moves.codes[move]
    start = size = 0
    while start < count:
        key, end = old.codes[start, KEY], start + 1
        while end < count and old.codes[end, KEY] == key:
            end += 1
        entry, pairs = 0, 0.0
        for k in range(codes[FIRST], codes[LAST]):
            if key >> moves.slots[k] & 1:
                entry |= 1 << (k - codes[FIRST])
                pairs += moves.profits[k]
        advantage = moves.advantages[codes[TABLE] + entry]
        for taken in range(2):
            regret = max(-advantage if taken else advantage, 0.0)
            changes[size, ROOM] = -taken * numbers[WEIGHT]
            changes[size, VALUE] = taken * (numbers[PROFIT] + pairs)
            changes[size, REST] = -taken * (numbers[PRICED] + pairs) - regret
            runs[size, 0] = (key | taken * codes[BIT]) & codes[KEPT]
            runs[size, 1], runs[size, 2], runs[size, 3] = start, end, taken
            size += 1
        start = end
    return changes[:size], runs[:size]


@kernel
def _sorted_by_key(runs: Ints) -> Ints:
    """A radix sort on the bits that differ, which are few."""
    order, spare, differing = np.arange(len(runs)), np.arange(len(runs)), 0
    for r in range(len(runs)):
        differing |= runs[r, 0] ^ runs[0, 0]
    while differing:
        bit, zeros, ones = differing & -differing, 0, 0
        for run in order:
            one = int(runs[run, 0] & bit != 0)
            order[zeros] = spare[ones] = run
            zeros, ones = zeros + 1 - one, ones + one
        for k in range(ones):
            order[zeros + k] = spare[k]
        differing ^= bit
    return order


@kernel
def advance(
    moves: Moves, move: int, old: States, count: int, new: States, level: float, least_room: float
) -> tuple[int, float, int]:
    """Make a move both ways, and keep the states whose bound reaches the level.

    Returns their number, the largest bound that fell short, and the best that fits, or -1.
    """
    changes, runs = _branches(moves, move, old, count)
    order, low, high = _sorted_by_key(runs), moves.numbers[move, LOW], moves.numbers[move, HIGH]
    size, dropped, fitting, first = 0, -np.inf, -1, 0
    while first < len(order):
        key, last, record = runs[order[first], 0], first + 1, -np.inf
        while last < len(order) and runs[order[last], 0] == key:
            last += 1
        begin, live = size, last
        while live > first:
            place, room = first, -np.inf
            for k in range(first, live):
                other = old.numbers[runs[order[k], 1], ROOM] + changes[order[k], ROOM]
                if other > room:
                    place, room = k, other
            if room < least_room:
                break
            r = order[place]
            source = runs[r, 1]
            runs[r, 1] += 1
            if runs[r, 1] == runs[r, 2]:
                live -= 1
                order[place] = order[live]
            value = old.numbers[source, VALUE] + changes[r, VALUE]
            if value <= record:
                continue
            record, rest = value, old.numbers[source, REST] + changes[r, REST]
            bound = value + rest + room * (low if room >= 0.0 else high)
            if bound < level:
                dropped = max(dropped, bound)
                continue
            size -= size > begin and new.numbers[size - 1, ROOM] == room
            new.numbers[size, ROOM], new.numbers[size, VALUE] = room, value
            new.numbers[size, REST], new.numbers[size, BOUND] = rest, bound
            new.codes[size, KEY], new.codes[size, ORIGIN] = key, old.codes[source, ORIGIN]
            new.codes[size, TRAIL] = old.codes[source, TRAIL] << 1 | runs[r, 3]
            fitting = size if room >= 0.0 else fitting
            size += 1
        first = last
    return size, dropped, fitting
