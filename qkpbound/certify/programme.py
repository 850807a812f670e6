"""A bound and a selection from a dynamic programme that keeps a limited number of states.

Each selection follows a state that is kept to the end, one that dominates it, or one that was
dropped with a bound. So the result holds whatever the price, the width and the threshold.
"""

import math
from typing import NamedTuple

import numpy as np

from qkpbound.certify.moves import Plan
from qkpbound.certify.states import BOUND, ORIGIN, PRICED, ROOM, TRAIL, VALUE, States, advance
from qkpbound.support.stop import Stop
from qkpbound.support.types import Bools, Ints

_TRAIL_BITS = 62
# Checkpoints take 16 bytes for each of these.
_MOST_SAVED_STATES = 15_000_000
_WORK_BETWEEN_LOOKS, _MOVE_WORK = 200_000, 500
# Among equal bounds, this share of the value favours the states that fill the knapsack.
_TIE_BREAK = 1e-7


class Answer(NamedTuple):
    """`chosen` is the best selection seen. A `crowded` run dropped states for want of width."""

    upper: float
    chosen: Bools | None
    crowded: bool
    work: int


class _Trails:
    """The choices that lead to each state: the latest in its own bits, the rest in checkpoints."""

    def __init__(self) -> None:
        self.moves: list[int] = []
        self.checkpoints: list[Ints] = []
        self.saved = 0

    def begin(self, move: int, codes: Ints) -> None:
        if self.moves and len(self.moves) % _TRAIL_BITS == 0:
            self.checkpoints.append(codes[:, TRAIL:].copy())
            self.saved += len(codes)
            codes[:, TRAIL], codes[:, ORIGIN] = 0, np.arange(len(codes))
        self.moves.append(move)

    def made(self, length: int, trail: int, origin: int) -> list[int]:
        """The moves, among the first so many, that a state has made."""
        made = []
        for turn in range(length - 1, -1, -1):
            if trail & 1:
                made.append(self.moves[turn])
            trail >>= 1
            if turn and turn % _TRAIL_BITS == 0:
                trail, origin = self.checkpoints[turn // _TRAIL_BITS - 1][origin].tolist()
        return made


def programme(
    plan: Plan, threshold: float, grain: float, enough: float, width: int, stop: Stop
) -> Answer:
    """Look for selections that reach the threshold, and end early if one is worth `enough`."""
    old, new = (States(np.empty((2 * width, 4)), np.empty((2 * width, 3), np.int64)) for _ in "ab")
    old.numbers[0], old.codes[0] = plan.first, 0
    top, error, trails = plan.first[BOUND], plan.error, _Trails()
    if not math.isfinite(top + error):
        return Answer(math.inf, None, False, 0)
    level, best, dropped, leader = threshold - 2 * error, -math.inf, -math.inf, None
    count, crowded, work, next_look = 1, False, 0, 0
    for move, priced in enumerate(plan.moves.numbers[:, PRICED].tolist()):
        if move > plan.linked and top + priced < level:
            dropped = max(dropped, top + priced)
            continue
        if work >= next_look:
            next_look = work + _WORK_BETWEEN_LOOKS
            if stop or trails.saved > _MOST_SAVED_STATES:
                dropped, crowded = top, False
                break
        trails.begin(move, old.codes[:count])
        count, short, fitting = advance(plan.moves, move, old, count, new, level, plan.least_room)
        old, new, dropped, work = new, old, max(dropped, short), work + count + _MOVE_WORK
        if move >= plan.linked and fitting >= 0 and old.numbers[fitting, VALUE] > best:
            best = float(old.numbers[fitting, VALUE])
            leader = len(trails.moves), *old.codes[fitting, TRAIL:].tolist()
            level = max(level, best + max(grain - 2 * error, 0.0))
            if best >= enough:
                dropped = top
                break
        if count > width:
            count, short = _thin(old, count, (3 * width + 3) // 4, abs(top))
            dropped, crowded = max(dropped, short), True
        if count == 0:
            break
    chosen = None if leader is None else plan.start ^ np.isin(plan.owners, trails.made(*leader))
    return Answer(min(top, max(best, dropped)) + error, chosen, crowded, work)


def _thin(states: States, count: int, keep: int, size: float) -> tuple[int, float]:
    """Keep the most promising states, in order. Returns their number, and a bound on the rest."""
    bounds, misfits = states.numbers[:count, BOUND], np.abs(states.numbers[:count, ROOM])
    ranked = np.argpartition(misfits * (_TIE_BREAK * size / (misfits.max() + 1)) - bounds, keep)
    kept, short = np.sort(ranked[:keep]), float(bounds[ranked[keep:]].max())
    for part in states:
        part[:keep] = part.take(kept, axis=0)
    return keep, short
