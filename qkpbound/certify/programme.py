"""A bound and a selection from a dynamic programme that keeps a limited number of states.

Each selection follows a state that is kept to the end, one that dominates it, or one that was
dropped with a bound. So the result holds whatever the price, the width and the threshold.
"""

import math
from typing import NamedTuple

import numpy as np

from qkpbound.certify.moves import Plan
from qkpbound.certify.states import (
    BOUND,
    ORIGIN,
    PRICED,
    TRAIL,
    VALUE,
    States,
    advance,
    settle,
    thin,
)
from qkpbound.certify.sums import NO_SUMS, Sums
from qkpbound.model.ordering import Ordering
from qkpbound.model.problem import Problem
from qkpbound.support.jit import kernel
from qkpbound.support.stop import Stop
from qkpbound.support.types import Bools, Ints

_TRAIL_BITS = 62
# Checkpoints take 16 bytes for each of these.
_MOST_SAVED_STATES = 15_000_000
_WORK_BETWEEN_LOOKS, _MOVE_WORK = 200_000, 500


class Answer(NamedTuple):
    """`chosen` is the best selection seen. A `crowded` run dropped states for want of width."""

    upper: float
    chosen: Bools | None
    crowded: bool
    work: int


class Tabulated(NamedTuple):
    """A bound on a core, and what a proof needs of the runs behind it.

    The `penalty` is that of the two-item rows, and the `price` that of capacity.
    """

    upper: float
    core: Problem
    penalty: float = 0.0
    sums: Sums = NO_SUMS
    order: Ordering | None = None
    price: float = 0.0
    plan: Plan | None = None
    counts: Ints | None = None  # the most states after each move


class _Tally(NamedTuple):
    """A run before its next `move`. It has `made` so many, and skipped the others.

    The `leader`, of value `best`, is given by the moves made until then, its trail and its origin.
    """

    move: int
    made: int
    states: int
    level: float
    best: float
    leader: tuple[int, int, int]
    dropped: float
    crowded: bool
    work: int


class _Trails:
    """The choices that lead to each state: the latest in its own bits, the rest in checkpoints."""

    def __init__(self, most_moves: int) -> None:
        self.moves = np.empty(most_moves, dtype=np.int64)
        self.checkpoints: list[Ints] = []
        self.saved = 0

    def spare_bits(self, made: int, codes: Ints) -> int:
        """How many further moves the trails can hold, after a checkpoint if they are full."""
        if made == (len(self.checkpoints) + 1) * _TRAIL_BITS:
            self.checkpoints.append(codes[:, TRAIL:].copy())
            self.saved += len(codes)
            codes[:, TRAIL], codes[:, ORIGIN] = 0, np.arange(len(codes))
        return _TRAIL_BITS - made % _TRAIL_BITS

    def taken(self, length: int, trail: int, origin: int) -> Ints:
        """The moves, among the first so many, that a state has taken."""
        turns = []
        for turn in range(length - 1, -1, -1):
            if trail & 1:
                turns.append(turn)
            trail >>= 1
            if turn and turn % _TRAIL_BITS == 0:
                trail, origin = self.checkpoints[turn // _TRAIL_BITS - 1][origin].tolist()
        return self.moves[turns]


def programme(
    plan: Plan,
    threshold: float,
    granularity: float,
    enough: float,
    width: int,
    stop: Stop,
    counts: Ints | None = None,
) -> Answer:
    """Look for selections that reach the threshold, and end early if one is worth `enough`.

    The `counts` rise to the number of states after each move.
    """
    both = tuple(States(np.empty((2 * width, 4)), np.empty((2 * width, 3), np.int64)) for _ in "ab")
    both[0].numbers[0], both[0].codes[0] = plan.first, (plan.first_key, 0, 0)
    top, error, length = plan.first[BOUND], plan.error, len(plan.moves.codes)
    if not math.isfinite(top + error):
        return Answer(math.inf, None, False, 0)
    counts = np.zeros(length, dtype=np.int64) if counts is None else counts
    trails, step = _Trails(length), max(granularity - 2 * error, 0.0)
    tally = _Tally(0, 0, 1, threshold - 2 * error, -math.inf, (0, 0, 0), -math.inf, False, 0)
    while tally.move < length and tally.states:
        if stop or trails.saved > _MOST_SAVED_STATES:
            tally = tally._replace(dropped=top, crowded=False)
            break
        spare = trails.spare_bits(tally.made, both[tally.made % 2].codes[: tally.states])
        logs = trails.moves[: tally.made + spare], counts
        tally = _stretch(plan, tally, both, logs, step, float(enough))
    chosen = None
    if tally.best > -math.inf:
        made = np.zeros(length + 1, dtype=bool)  # the last is for items that no move owns
        made[trails.taken(*tally.leader)] = True
        chosen = plan.start ^ made[plan.owners]
    upper = min(top, max(tally.best, tally.dropped)) + error
    return Answer(upper, chosen, tally.crowded, tally.work)


@kernel
def _stretch(
    plan: Plan,
    tally: _Tally,
    both: tuple[States, ...],
    logs: tuple[Ints, Ints],
    step: float,
    enough: float,
) -> _Tally:
    """Make moves until their log is full, or it is time to look at the clock."""
    move, made, count, level, best, leader, dropped, crowded, work = tally
    moves, top, width = plan.moves, plan.first[BOUND], len(both[0].codes) // 2
    (log, counts), look = logs, work + _WORK_BETWEEN_LOOKS
    while move < len(moves.codes) and count and made < len(log) and work < look:
        if move > moves.linked and top + moves.numbers[move, PRICED] < level:
            counts[move] = max(counts[move], count)
            move, dropped = move + 1, max(dropped, top + moves.numbers[move, PRICED])
            continue
        old, new, log[made] = both[made % 2], both[1 - made % 2], move
        if move == moves.linked and len(moves.fields):
            count = settle(moves.fields, old, count)
        count, short, fitting = advance(moves, move, old, count, new, level, plan.least_room)
        made, dropped, work = made + 1, max(dropped, short), work + count + _MOVE_WORK
        counts[move] = max(counts[move], count)
        if move >= moves.linked and fitting >= 0 and new.numbers[fitting, VALUE] > best:
            best = new.numbers[fitting, VALUE]
            leader = made, new.codes[fitting, TRAIL], new.codes[fitting, ORIGIN]
            level = max(level, best + step)
            if best >= enough:
                count, dropped = 0, top
        if count > width:
            count, short = thin(new, count, (3 * width + 3) // 4, abs(top))
            dropped, crowded = max(dropped, short), True
        move += 1
    return _Tally(move, made, count, level, best, leader, dropped, crowded, work)
